"""The rules from the inputs to the projections and their draws. A rolling back-test runs these for each base year."""

import math
from collections.abc import Iterator

from hhproj.pipeline.stage import Rule
from hhproj.stages.base.aggregate import aggregate
from hhproj.stages.base.calibrate import calibrate
from hhproj.stages.base.combine import FROM_REGISTER, combine
from hhproj.stages.base.derive_net_migration import derive_net_migration
from hhproj.stages.base.estimate import estimate
from hhproj.stages.base.estimate_past import estimate_past
from hhproj.stages.base.estimate_survey import estimate_survey
from hhproj.stages.base.history_rates import collect_history_rates, fit_histories, take_history_rates
from hhproj.stages.base.infer_rates import infer_rates
from hhproj.stages.base.pool import pool
from hhproj.stages.base.share_moves import share_moves, share_past_moves
from hhproj.stages.base.smooth import smooth
from hhproj.stages.base.take_rates import take_rates
from hhproj.stages.inputs.read import read
from hhproj.stages.inputs.read_assumptions import read_assumptions
from hhproj.stages.inputs.read_external import read_external
from hhproj.stages.inputs.read_geography import read_boundaries, read_regions
from hhproj.stages.inputs.read_histories import list_areas, read_histories
from hhproj.stages.inputs.read_moves import read_moves
from hhproj.stages.inputs.read_prior import read_prior
from hhproj.stages.inputs.read_profiles import read_profiles
from hhproj.stages.inputs.read_roster import read_roster
from hhproj.stages.inputs.read_survey import read_survey
from hhproj.stages.scenarios.align import align
from hhproj.stages.scenarios.link_areas import link_areas
from hhproj.stages.scenarios.project import project
from hhproj.stages.scenarios.project_static import project_static
from hhproj.stages.scenarios.set_scenario import set_scenario
from hhproj.stages.scenarios.share_goals import share_goals
from hhproj.stages.trends.find_shocks import find_shocks
from hhproj.stages.trends.fit_trends import fit_trends
from hhproj.stages.uncertainty.draw import DRAWS_IN_A_BATCH, draw
from hhproj.stages.uncertainty.find_quantiles import find_quantiles
from hhproj.study.study import Study

COUNTS = "base_events base_moves cohort_stocks net_migration"
SURVEY = "survey survey_births institutions survey_rates survey_person_years"
REGISTER = "register_population register_rates register_person_years"
PAST = "past_rates yearly_population base_rates"
CURVES = "smoothing_fits smoothing_parameters"
ASSUMED = "estimated_rates converted_rates given_goals trends transition_trends share_trends"
LINKS = "destinations arrival_weights"
PLANNED = f"{LINKS} regions base_population base_rates calibrated_rates targets {CURVES} {ASSUMED}"
CALIBRATED = "base_population calibrated_rates targets target_terms"
PROJECTED = f"{CALIBRATED} rates alignment arrivals departure_factors"


def projection_rules(study: Study) -> Iterator[Rule]:
    yield from _inputs(study)
    yield from _base_period(study)
    yield from _history(study)
    yield from _scenarios(study)


def rules_without_population(study: Study) -> Iterator[Rule]:
    yield Rule(read_histories)
    yield Rule(list_areas, reads="histories")
    if not study.is_fitted_in_bands:
        yield Rule(read_survey, reads="histories")
    yield from _sample(study)
    yield Rule(take_history_rates, reads="history_rates history_fits")


def _inputs(study: Study) -> Iterator[Rule]:
    inputs = study.inputs
    if inputs.roster:
        yield Rule(read_roster)
    yield Rule(read, reads="roster")
    if inputs.moves:
        yield Rule(read_moves, reads="yearly_population")
    if inputs.regions:
        yield Rule(read_regions)
    if inputs.boundaries:
        yield Rule(read_boundaries)
    if inputs.histories:
        yield Rule(read_histories)
    if study.has_survey:
        yield Rule(read_survey, reads="histories")
    if inputs.prior:
        yield Rule(read_prior)
    if inputs.totals or inputs.area_targets or inputs.headship:
        yield Rule(read_external, reads="adjustments")
    if inputs.goals or inputs.migration_schedule or study.scenario_rates:
        yield Rule(read_assumptions)
    yield Rule(read_profiles)


def _base_period(study: Study) -> Iterator[Rule]:
    renamed = FROM_REGISTER if study.has_survey else {}
    yield Rule(aggregate, reads="yearly_population yearly_events", renamed=renamed)
    if study.inputs.moves:
        base = renamed.get("base_population", "base_population")
        yield Rule(share_moves, reads=f"yearly_moves yearly_population {base}")
    if study.inputs.events:
        yield Rule(derive_net_migration, reads="base_events base_moves cohort_stocks")
        yield Rule(estimate, reads=COUNTS, renamed=renamed)
    elif study.inputs.rates:
        yield Rule(take_rates, reads="base_population")
    else:
        yield Rule(infer_rates, reads="base_population cohort_stocks prior_rates")
    if study.has_survey:
        yield from _sample(study)
        yield Rule(combine, reads=f"{SURVEY} {REGISTER} net_migration")
    if study.areas.borrow:
        yield Rule(pool, reads="base_population estimated_rates")
    yield Rule(smooth, reads="estimated_rates pooled_rates area_levels")
    yield Rule(calibrate, reads=f"base_population base_rates area_targets {LINKS}")


def _sample(study: Study) -> Iterator[Rule]:
    if study.is_fitted_in_bands:
        yield Rule(fit_histories, reads="histories")
        return
    yield Rule(estimate_survey, reads="survey")
    if study.inputs.histories:
        yield Rule(collect_history_rates, reads="histories survey_rates survey_person_years")


def _history(study: Study) -> Iterator[Rule]:
    if study.history_years and study.inputs.moves:
        yield Rule(share_past_moves, reads="yearly_population yearly_events yearly_moves")
    if study.history_years:
        yield Rule(estimate_past, reads="yearly_population yearly_events past_moves prior_rates")
    if study.trend_starts:
        yield Rule(fit_trends, reads=PAST)


def _scenarios(study: Study) -> Iterator[Rule]:
    every, static = study.scenario_names, list(study.statics)
    if study.has_total_goals:
        yield Rule(share_goals, for_each=every, reads=PLANNED)
    yield Rule(set_scenario, for_each=every, reads=f"{PLANNED} shared_goals")
    if study.inputs.moves:
        yield Rule(link_areas, for_each=every, reads=f"{CALIBRATED} {LINKS} regions rates totals")
    elif study.inputs.totals:
        yield Rule(align, for_each=every, reads=f"{CALIBRATED} rates totals")
    if dynamic := [name for name in every if name not in static]:
        yield Rule(project, for_each=dynamic, reads=f"{PROJECTED} roster_members")
    if static:
        yield Rule(project_static, for_each=static, reads=f"{PROJECTED} yearly_population headship roster_members")


def uncertainty_rules(study: Study) -> Iterator[Rule]:
    if not study.uncertainty:
        return
    if study.uncertainty.history:
        yield Rule(find_shocks, for_each=study.drawn_scenarios, reads=PAST)
    yield Rule(
        draw,
        for_each=study.drawn_scenarios,
        batches=math.ceil(study.uncertainty.draws / DRAWS_IN_A_BATCH),
        reads=f"{COUNTS} {SURVEY} {REGISTER} {PLANNED} pooled_rates area_levels smoothed_rates "
        "area_targets population alignment method_profiles level_shocks share_shocks "
        "history_rates history_correlations history_fits",
    )
    yield Rule(find_quantiles, reads="draws population")
