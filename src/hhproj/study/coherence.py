"""Whether the sections of a study fit together."""

from operator import attrgetter

from hhproj.model.families.kinship import without_children
from hhproj.model.life_tables.parity import parities
from hhproj.study.model import Model
from hhproj.study.scenarios import lineage
from hhproj.study.section import Key, Mistake, no_repeats
from hhproj.study.study import Study

MOST_INTERVALS = 1000
FEWEST_YEARS = 5
MOST_FITTED_RATES = 3000  # for one sex and area
MOST_RATES = 100_000_000  # in one scenario of one area


def check_coherence(study: Study) -> None:
    _check_histories(study)
    _check_families(study)
    if study.life_courses:
        study.life_courses.steps(study.model.combinations)
    if not study.has_projection:
        _check_without_projection(study)
        return
    if missing := [key for key in ("base_year", "last_year") if key not in study.model_fields_set]:
        raise Mistake("this is missing. Add it.", missing[0])
    interval = study.model.interval
    for name in study.scenarios:
        lineage(study.scenarios, name)
    _check_base_period(study)
    steps, rest = divmod(study.last_year - study.base_year, interval)
    if rest or not 1 <= steps <= MOST_INTERVALS:
        near = study.base_year + interval * min(max(steps + bool(rest), 1), MOST_INTERVALS)
        raise Mistake(f"it must be 1 to {MOST_INTERVALS} whole intervals after base_year, such as {near}.", "last_year")
    space = study.model.space
    if steps * len(space.sexes) * len(space.ages) * len(space.events) > MOST_RATES:
        raise Mistake(
            f"{len(space.events):,} events, {len(space.ages)} age groups and {steps} intervals make more than "
            f"{MOST_RATES:,} rates. List the possible `internal_events`, or take longer or fewer intervals.",
            "model",
        )
    dates = range(study.base_year, study.last_year + 1, interval)
    study.costs.check(interval, space.open_age, dates)
    _check_static_scenarios(study)
    _check_moves(study)
    _check_history(study)
    _check_backtest(study)
    _check_simulation(study)
    if not (study.inputs.rates or study.scenario_rates):
        _refuse(
            study,
            "this divides the entries in a file of `rates`, and there is none. Remove it.",
            "inputs.migration_schedule",
        )
    study.report.check(study.model, tuple(study.scenarios), dates)
    study.estimation.checked_chains(study.model.space)
    _check_alignment(study)
    _ = study.register_model, study.groups, study.pools
    needs_survey: dict[tuple[Key, ...], object] = {
        ("register",): study.register,
        ("estimation", "method"): study.estimation.method == "matrix_log",
        ("estimation", "chains"): study.estimation.chains,
        ("inputs", "survey_births"): study.inputs.survey_births,
        ("inputs", "institutions"): study.inputs.institutions,
    }
    if study.uncertainty:
        needs_survey["uncertainty", "survey_size"] = study.uncertainty.survey_size
        if study.inputs.survey and not study.uncertainty.survey_size:
            advice = "give the survey's effective number of respondents: its counts may be weighted."
            raise Mistake(advice, "uncertainty", "survey_size")
        _ = study.drawn_scenarios
    for keys, used in needs_survey.items():
        if used and not study.has_survey:
            raise Mistake("this needs a survey. Add `survey` to the inputs, or remove this.", *keys)


def _check_histories(study: Study) -> None:
    files, estimation = study.inputs.histories, study.estimation
    if not files:
        advice = "this needs records of persons. Add `histories` to the inputs, or remove this."
        if not study.simulation:
            _refuse(study, advice, "life_courses")
        _refuse(study, advice, "estimation.age_bands")
        if estimation.method == "likelihood":
            raise Mistake(advice, "estimation", "method")
        return
    _refuse(study, "the `histories` give the rates between states already. Remove one of the two.", "inputs.survey")
    if mixed := [key for key in ("timing", "exits") if len({getattr(file, key) for file in files}) > 1]:
        raise Mistake(f"all files must have the same `{mixed[0]}`.", "inputs", "histories")
    if study.is_fitted_in_bands:
        advice = "this is for the methods `gill` and `matrix_log`, on yearly waves. Remove it."
        _refuse(study, advice, "estimation.chains")
        if estimation.method == "matrix_log":
            raise Mistake("exact spells give their rates directly. Remove this.", "estimation", "method")
        if study.uncertainty:
            _refuse(
                study, "the fit to the histories has its own standard errors. Remove this.", "uncertainty.survey_size"
            )
    else:
        _refuse(study, "this needs `method: likelihood`. The other methods go by single ages.", "estimation.age_bands")
    if list(estimation.age_bands) != sorted(set(estimation.age_bands)):
        raise Mistake("give the lower limits in rising order, each once.", "estimation", "age_bands")
    rates = max(len(estimation.age_bands), 1) * int(study.model.space.is_departure.sum())
    if estimation.method == "likelihood" and files[0].timing == "waves" and rates > MOST_FITTED_RATES:
        advice = "Take fewer bands, or list the possible `internal_events`."
        raise Mistake(
            f"{rates:,} rates are too many to fit at once; the most is {MOST_FITTED_RATES:,}. {advice}", "estimation"
        )


def _check_families(study: Study) -> None:
    model = study.model
    if study.has_survey or study.estimation.method == "stocks":
        source = "the changes of state in a sample" if study.has_survey else "the changes between stocks"
        _refuse(study, f"{source} include those at births, which would count twice. Remove this.", "model.after_birth")
    _check_newborn(model)
    if study.has_survey and model.space.birth_shares:
        raise Mistake("with a sample, each state of mothers has one state for the child.", "model", "births")
    if study.inputs.roster and study.register and not study.inputs.population:
        raise Mistake(
            "this is missing. A roster has the model's states, and not the register's.", "inputs", "population"
        )


def _check_alignment(study: Study) -> None:
    model, keys = study.model, ("alignment", "families")
    groups, facts = study.alignment.groups(model), model.positions.facts
    if not study.alignment.families:
        if len(groups) and not study.inputs.totals:
            raise Mistake("there is nothing to align to. Add `totals` to the inputs, or remove this.", "alignment")
        return
    if not (facts.children.any() and facts.parents.any()):
        raise Mistake(
            "this must know who are parents and who are children. In `model.roles`, give `children` for the parents, "
            "and `with_two_parents` or `with_one_parent` for the children. To balance partners alone, name their "
            "states under `partners` instead.",
            *keys,
        )
    if model.sexes in (("female",), ("male",)):
        raise Mistake("a model of one sex has only some of the parents and children. Remove this.", *keys)
    if (facts.children[without_children(facts)] == facts.children).all():
        advice = "Add a state for adults without children at home, or check `model.roles`."
        raise Mistake(f"parents who are left without children have nowhere to go. {advice}", *keys)
    if len(study.statics) == len(study.scenarios):
        advice = "Remove this, or add a scenario that is not static."
        raise Mistake(f"static scenarios keep their own shares, and this study has no others. {advice}", *keys)


def _check_without_projection(study: Study) -> None:
    if not study.inputs.histories:
        raise Mistake("this is missing. Add it.", "inputs", "population")
    advice = "a study without a population has no projection. Remove this, or add `population` to the inputs."
    _refuse(study, advice, *(f"inputs.{name}" for name in type(study.inputs).model_fields if name != "histories"))
    _refuse(study, advice, "register", "smoothing", "consistency", "targets", "uncertainty", "backtest", "areas.borrow")
    _refuse(study, advice, "simulation", "alignment.families")
    _refuse(
        study, advice, "household_sizes", "estimation.overrides", "report.tables", "report.rounding", "report.scenario"
    )
    if "scenarios" in study.model_fields_set:
        raise Mistake(advice, "scenarios")
    if study.estimation.method == "stocks":
        raise Mistake(advice, "estimation", "method")
    study.estimation.checked_chains(study.model.space)


def _check_base_period(study: Study) -> None:
    from_stocks = study.estimation.method == "stocks"
    if from_stocks:
        _refuse(
            study,
            "the method `stocks` uses the population alone. Remove this, or the method.",
            *(f"inputs.{name}" for name in ("events", "rates", "survey", "histories")),
        )
    else:
        _refuse(study, "this needs `estimation: {method: stocks}`. Add that, or remove this.", "inputs.prior")
    if study.inputs.rates:
        advice = "with ready-made `rates` nothing is estimated. Remove this, or the rates."
        _refuse(study, advice, "inputs.events", "inputs.survey", "inputs.histories", "observed", "areas.borrow")
        return
    is_static = len(study.statics) == len(study.scenarios)
    if not (study.inputs.events or from_stocks or (is_static and not study.has_survey)):
        advice = "this is missing. Add it, or give ready-made `rates`, or write `estimation: {method: stocks}`."
        raise Mistake(advice, "inputs", "events")
    if not study.inputs.events:
        _check_without_vital_events(study)
        if not from_stocks:
            advice = "a study of static scenarios alone has no rates. Remove this."
            _refuse(study, advice, "observed", "areas.borrow", "smoothing", "consistency", "targets")
            _refuse(study, advice, "estimation.overrides")
            _refuse_in_scenarios(study, advice, "changes", "script", "rates")
            return
    if not study.observed:
        raise Mistake("this is missing. Add it.", "observed")
    first, last, interval = study.observed[0], study.observed[-1], study.model.interval
    if last < first or ((last > first or from_stocks) and (last - first + 1) % interval):
        raise Mistake(
            f"it must be {'' if from_stocks else 'one year or '}whole intervals, first and last year included, "
            f"such as [{first}, {first + interval - 1}].",
            "observed",
        )


def _check_without_vital_events(study: Study) -> None:
    if not study.inputs.totals:
        advice = "without births, deaths and migration, the size of each cohort must come from here. Add it."
        raise Mistake(advice, "inputs", "totals")
    if study.uncertainty and not (study.uncertainty.walks or study.uncertainty.history):
        raise Mistake(
            "without events there is no sampling error, so all draws would be alike. Add `walks`, or `history: true`.",
            "uncertainty",
        )
    _refuse(study, "a study without events has no deaths to follow. Remove this.", "model.widowhood")
    advice = "this needs a life table, and a study without events has no deaths for one. Remove it."
    _refuse(study, advice, "experiences", "inputs.goals")
    _refuse_in_scenarios(study, advice, "goals")


def _check_static_scenarios(study: Study) -> None:
    statics = {name: own.static for name, own in study.scenarios.items() if own.static}
    for name, static in statics.items():
        keys = ("scenarios", name, "static")
        if static.trend_from is not None and static.trend_from >= study.base_year:
            raise Mistake(f"a trend runs up to base_year. Give a year before {study.base_year}.", *keys, "trend_from")
        if static.until is not None and (static.trend_from is None or static.until < study.base_year):
            raise Mistake("this ends a trend. Give `trend_from`, and here a year from base_year on.", *keys, "until")
        if static.trend_from is not None and study.has_survey:
            advice = "with a survey, the model's states are known for the base year only, so there is no trend."
            raise Mistake(f"{advice} Remove this.", *keys, "trend_from")
        if static.headship and not (study.inputs.headship and study.model.households):
            raise Mistake("add `headship` to the inputs, and its types to `model.households`.", *keys, "headship")
    if not any(static.headship for static in statics.values()):
        _refuse(study, "no scenario uses this. Add one with `static: {headship: true}`.", "inputs.headship")


def _check_moves(study: Study) -> None:
    if not study.inputs.events:
        advice = "moves are estimated beside the `events` of the observed years, and this study has none. Remove this."
        _refuse(study, advice, "inputs.moves")
    if not study.inputs.moves:
        advice = "the study has no moves between areas. Add `moves` to the inputs."
        _refuse_in_scenarios(study, advice, "moves", "planned_households")
    for name, scenario in study.scenarios.items():
        no_repeats(tuple(scenario.planned_households), "scenarios", name, "planned_households")
        for area, plan in scenario.planned_households.items():
            keys = ("scenarios", name, "planned_households", area)
            if not study.model.household_weights:
                raise Mistake("the model counts no households. Add `model.households`.", *keys)
            if name in study.statics:
                raise Mistake("a static scenario takes its households from shares. Put the plan in its base.", *keys)
            if min(plan) <= study.base_year or max(plan) < study.base_year + study.model.interval:
                first = study.base_year + study.model.interval
                raise Mistake(f"its years must be after {study.base_year}, and reach {first} at least.", *keys)


def shortest_history(study: Study) -> int:
    """In years: enough to tell a trend from chance, and for one forecast to be tested within it."""
    return max(2 * study.period_length, FEWEST_YEARS)


def _check_history(study: Study) -> None:
    trends = {name: own.trend for name, own in study.scenarios.items() if own.trend}
    users: list[tuple[Key, ...]] = [("scenarios", name, "trend") for name in trends]
    if study.uncertainty and study.uncertainty.history:
        users.append(("uncertainty", "history"))
    if users and not study.observed:
        raise Mistake(
            "this study estimates no rates, so they have no history. It needs `events`, or stocks.", *users[0]
        )
    for name, trend in trends.items():
        keys, last, needed = ("scenarios", name, "trend"), study.observed[-1], shortest_history(study)
        if last + 1 - trend.since < needed:
            raise Mistake(
                f"the history from {trend.since} to the last observed year, {last}, is too short for a trend. It needs "
                f"{needed} years, so from {last + 1 - needed} or earlier.",
                *keys,
                "since",
            )
        if "households" in trend.model_fields_set and study.has_vital_events:
            raise Mistake("this is only for the method `stocks`. Remove it.", *keys, "households")


def _check_newborn(model: Model) -> None:
    """A child inherits every dimension that `births` does not name, and so it would its mother's parity."""
    if not model.after_birth:
        return
    parity = parities(model.space)
    has_had_children = (model.positions.facts.children > 0) | (parity is not None and parity > 0)
    if wrong := [pair for pair in model.space.births if has_had_children[model.states.index(pair[1])]]:
        mother, child = wrong[0]
        raise Mistake(
            f'the baby of a woman in "{mother}" would be born into "{child}", as one who has had children. Name the '
            "child's own value of what `after_birth` changes.",
            "model",
            "births",
        )


def _check_simulation(study: Study) -> None:
    if not study.simulation:
        return
    if not study.has_vital_events:
        raise Mistake(
            "a study without `events` or `rates` has no births and deaths to simulate. Remove this.", "simulation"
        )
    _ = study.simulated_scenarios
    study.simulation.check(study.model)
    if study.life_courses and study.inputs.histories and "observed" in study.simulated_scenarios:
        raise Mistake(
            "among life courses, this name is taken by the `histories`. Choose another.", "scenarios", "observed"
        )
    if study.life_courses and not study.inputs.histories:
        ages, years = study.life_courses.ages, study.last_year - study.base_year
        if ages[1] - ages[0] > years:
            raise Mistake(
                f"the simulation runs for {years} years, so it follows nobody that long. Take fewer ages.",
                "life_courses",
                "ages",
            )


def _check_backtest(study: Study) -> None:
    if not study.backtest:
        return
    reason = "ready-made rates cannot be estimated for another year" if study.inputs.rates else study.why_no_backtest
    if reason:
        raise Mistake(f"there can be no back-test, because {reason}. Remove this.", "backtest")
    if study.backtest.horizon and study.backtest.horizon < study.model.interval:
        raise Mistake(f"it must be at least one interval, {study.model.interval} years.", "backtest", "horizon")
    replayed, years = study.replayed, study.backtest.base_years
    for position, year in enumerate(years):
        keys = ("backtest", "base_years", position)
        if year in years[:position]:
            raise Mistake(f"{year} is there twice. Name each year once.", *keys)
        try:
            _check_history(replayed.as_of(year, year + study.model.interval))
        except Mistake:
            raise Mistake(
                f"the history up to {year} is too short for a trend, which needs {shortest_history(study)} years. "
                "Choose later base years, or an earlier `since`.",
                *keys,
            ) from None


def _refuse(study: Study, advice: str, *keys: str) -> None:
    """Any of these keys, written with dots, that the study uses."""
    if used := [key for key in keys if attrgetter(key)(study)]:
        raise Mistake(advice, *used[0].split("."))


def _refuse_in_scenarios(study: Study, advice: str, *keys: str) -> None:
    if used := [(name, key) for name, scenario in study.scenarios.items() for key in keys if getattr(scenario, key)]:
        raise Mistake(advice, "scenarios", *used[0])
