"""Rates from records of persons, and their place among the study's other rates."""

from collections.abc import Iterator
from typing import Annotated

import numpy as np
import pandas as pd

from hhproj.model.adjustment import ALL_VIEWS, Kind
from hhproj.model.arrays import Array, Index, ratio
from hhproj.model.estimation.rates import from_nearest_age
from hhproj.model.estimation.survey import cohort_weights
from hhproj.model.persons import likelihood
from hhproj.model.persons.bands import in_survey_ages, years_lived
from hhproj.model.space import StateSpace
from hhproj.pipeline.job import Job, Tables
from hhproj.pipeline.settings import FromStudy
from hhproj.pipeline.stage import stage
from hhproj.readers.persons.yearly_waves import pairs_in
from hhproj.stages.base.estimate_survey import SURVEY_PERSON_YEARS, SURVEY_RATES
from hhproj.stages.base.smooth import BASE_RATES
from hhproj.store.catalogue import ADJUSTMENTS, MAYBE_NUMBER, NUMBER, SIZE, WHOLE, table
from hhproj.store.grid import EVENTS, Axis, Grid, adjustment_rows
from hhproj.study.inputs import HistoriesInput
from hhproj.study.model import Model

LIKELIHOOD = "likelihood"

AgeBands = Annotated[list[int], FromStudy("estimation.age_bands")]

_RATE = ["age", "origin", "destination"]
_LEAST_CORRELATION = 0.005
_LAST_AGES = 5  # of yearly waves, whose pooled rates a life table carries on
_A_TRACE = 1e-9  # of a person-year, by which an age without persons still gets the rate of its band

_HISTORY_RATES = table(
    "history_rates",
    "area sex age origin destination",
    value=SIZE,
    standard_error=MAYBE_NUMBER,
    count=SIZE,
    person_years=SIZE,
)
_FITS = table(
    "history_fits",
    "area sex",
    persons=WHOLE,
    intervals=WHOLE,
    effective_size=SIZE,
    youngest=WHOLE,
    oldest=WHOLE,
    log_likelihood=MAYBE_NUMBER,
)

_CARRIED_ON = Kind("life table carried beyond the records", ALL_VIEWS)
_BORROWED = Kind("rate borrowed from another band", ALL_VIEWS)
_VAGUE = Kind("rate not identified", ALL_VIEWS)
_YOUNGER = Kind("younger ages counted in the first band", ALL_VIEWS)
_UNSETTLED = Kind("likelihood not at its maximum", ALL_VIEWS)


@stage(
    _HISTORY_RATES,
    _FITS,
    table(
        "history_correlations", "area sex age origin destination other_age other_origin other_destination", value=NUMBER
    ),
    SURVEY_RATES,
    SURVEY_PERSON_YEARS,
    ADJUSTMENTS,
)
def fit_histories(job: Job, model: Model, histories: list[HistoriesInput], age_bands: AgeBands) -> Tables:
    """Find the rates, constant within age bands, that make the records of persons most likely."""
    space, limits, pairs = model.space, np.array(age_bands or [0], dtype=float), _pairs(job, histories)
    labels, places = departures_of(space), {name: n for n, name in enumerate((*space.states, *space.exits))}

    def numbered(rows: pd.DataFrame) -> tuple[Index, Index]:
        origins, destinations = (rows[end].map(places).fillna(likelihood.ALIVE) for end in _RATE[1:])
        return np.asarray(origins, np.intp), np.asarray(destinations, np.intp)

    events = likelihood.Events(*numbered(labels), len(space.states), len(places))
    cells, is_exact = (
        pd.DataFrame({"age": limits.astype(int)}).merge(labels, how="cross"),
        histories[0].timing == "exact",
    )
    single = Grid(space, (), single_ages=tuple(range(int(pairs["age"].max()) + 1)))
    tables: dict[str, list[pd.DataFrame]] = {}
    for (area, sex), own in pairs.groupby(["area", "sex"]):
        data = likelihood.Intervals(
            own["start"].to_numpy(), own["age"].to_numpy(), *numbered(own), own["weight"].to_numpy()
        )
        fit = (
            likelihood.from_spells(events, limits, data)
            if is_exact
            else likelihood.from_waves(events, limits, data, histories[0].exits == "exact")
        )
        is_seen = fit.person_years > 0
        rates = from_nearest_age(fit.rates.T[..., None], is_seen.T)[..., 0].T
        figures = {"value": rates, "standard_error": fit.errors, "count": fit.events, "person_years": fit.person_years}
        rows = cells.assign(**{name: values.ravel() for name, values in figures.items()})
        by_age = in_survey_ages(limits, len(single.single_ages)) @ rates[:, : len(space.internal_events)]
        made = {
            "history_rates": rows,
            "history_fits": _sizes(own).assign(log_likelihood=fit.log_likelihood),
            "history_correlations": _correlations(cells, fit),
            "survey_rates": single.rows(("age", labels[: by_age.shape[1]]), value=by_age).assign(method=LIKELIHOOD),
            "survey_person_years": single.rows(("age", "state"), count=_exposure(single, data, is_exact)).assign(
                method=LIKELIHOOD
            ),
        }
        keys = {"area": str(area), "sex": str(sex)}
        for name, part in made.items():
            tables.setdefault(name, []).append(part.assign(**keys))
        noted = _adjustments(rows.assign(**keys), fit, bool((data.starts < limits[0]).any()))
        tables.setdefault("adjustments", []).extend(noted)
    return dict(tables)


@stage(_HISTORY_RATES, _FITS)
def collect_history_rates(
    job: Job, model: Model, histories: list[HistoriesInput], method: Annotated[str, FromStudy("estimation.method")]
) -> Tables:
    """Take the rates of yearly waves from the survey's estimator, and add the exits."""
    pairs, space = _pairs(job, histories), model.space
    rates, years = (
        own[own["method"] == method].drop(columns="method")
        for own in map(job.table, ("survey_rates", "survey_person_years"))
    )
    years = years.rename(columns={"state": "origin", "count": "person_years"})
    moves = rates.merge(years).assign(count=pd.col("value") * pd.col("person_years"))
    # An exit belongs to the year of age at whose end the next wave would have been.
    is_halved = pairs["destination"].isin(space.exits) & (histories[0].exits == "waves")
    lived = pairs["weight"] * (pairs["age"] - pairs["start"]) / (1 + is_halved)
    at_risk, keys = (
        pairs.assign(age=(pairs["start"] + 1).astype("int64"), years=lived),
        ["area", "sex", "age", "origin"],
    )
    exits = at_risk.groupby(keys, as_index=False).agg(person_years=("years", "sum"))
    gone = at_risk.groupby([*keys, "destination"], as_index=False).agg(count=("weight", "sum"))
    exits = exits.merge(pd.DataFrame({"destination": space.exits}), "cross").merge(gone, "left").fillna({"count": 0.0})
    exits["value"] = ratio(exits["count"], exits["person_years"])
    rows = pd.concat([moves, exits])
    groups = pairs.groupby(["area", "sex"])
    sizes = pd.concat(_sizes(own).assign(area=str(area), sex=str(sex)) for (area, sex), own in groups)
    unit = (pairs["weight"] ** 2).sum() / pairs["weight"].sum()
    errors = ratio(np.sqrt(unit * rows["count"]), rows["person_years"], np.nan)
    return {"history_rates": rows.assign(standard_error=errors), "history_fits": sizes}


@stage(BASE_RATES, ADJUSTMENTS)
def take_history_rates(job: Job, model: Model, is_fitted_in_bands: bool, age_bands: AgeBands) -> Tables:
    """Turn the rates from records of persons into those of cohorts, for a life table without a population."""
    grid, rows, fits = job.grid(model.space), job.table("history_rates"), job.table("history_fits")
    space, ages = grid.space, model.open_age + model.interval + 1
    limits = np.array(age_bands or [0]) if is_fitted_in_bands else np.arange(max(ages, fits["oldest"].max() + 2))
    axes: list[Axis | pd.DataFrame] = ["area", "sex", pd.DataFrame({"age": limits}), departures_of(space)]
    given = grid.array(rows, axes, "value")
    if is_fitted_in_bands:
        by_age = in_survey_ages(limits.astype(float), ages) @ given
    else:
        beyond = (limits - grid.array(fits, ("area", "sex"), "oldest")[..., None])[..., None]
        events, years = (
            (grid.array(rows, axes, column) * (beyond > -_LAST_AGES)).sum(axis=-2, keepdims=True)
            for column in ("count", "person_years")
        )
        by_age = np.where(beyond > 0, ratio(events, years), given)[..., :ages, :]
    weights, rates = cohort_weights(space, ages), np.zeros((*given.shape[:2], len(space.ages), len(space.events)))
    rates[..., space.is_departure] = weights / weights.sum(axis=1, keepdims=True) @ by_age
    above = "its last band" if is_fitted_in_bands else f"its last {_LAST_AGES} ages"
    short = fits[(fits["youngest"] > 0) | (fits["oldest"] < model.open_age)]
    why = [
        f"the sample runs from age {youngest} to {oldest}; the rates of {above} go on, and are zero below the first"
        for youngest, oldest in zip(short["youngest"], short["oldest"], strict=True)
    ]
    noted = adjustment_rows(_CARRIED_ON, why, short[["area", "sex"]])
    return {"base_rates": grid.rows(EVENTS, value=rates), "adjustments": noted}


def departures_of(space: StateSpace) -> pd.DataFrame:
    """The origin and destination of each event between states, and then of each exit."""
    chosen = [event[1:] for event, own in zip(space.events, space.is_departure & ~space.is_move, strict=True) if own]
    return pd.DataFrame(chosen, columns=["origin", "destination"])


def _pairs(job: Job, histories: list[HistoriesInput]) -> pd.DataFrame:
    return pairs_in(job.table("histories"), histories[0].timing == "exact").query("weight > 0")


def _sizes(pairs: pd.DataFrame) -> pd.DataFrame:
    size = pairs["weight"].sum() ** 2 / (pairs["weight"] ** 2).sum()
    return pd.DataFrame(
        {
            "persons": [pairs["person"].nunique()],
            "intervals": len(pairs),
            "effective_size": size,
            "youngest": int(pairs["start"].min()),
            "oldest": int(pairs["age"].max()),
        }
    )


def _exposure(single: Grid, data: likelihood.Intervals, is_exact: bool) -> Array:
    """(age, state) As a survey counts it. Between two waves, a person is taken to change halfway."""
    ages, size = np.array(single.single_ages, dtype=float), len(single.space.states)
    change = data.ends if is_exact else (data.starts + data.ends) / 2
    later = np.where((data.destinations >= 0) & (data.destinations < size), data.destinations, data.origins)
    years = years_lived(ages, data.starts, change, data.origins, data.weights, size)
    years += years_lived(ages, change, data.ends, later, data.weights, size)
    years = in_survey_ages(ages, len(ages)) @ years
    return np.asarray(years + _A_TRACE * np.outer(ages >= data.starts.min(), years.any(axis=0)))


def _correlations(cells: pd.DataFrame, fit: likelihood.Fit) -> pd.DataFrame:
    if fit.correlations is None:
        return pd.DataFrame()
    is_known = np.isfinite(fit.errors).ravel()
    first, second = np.nonzero(
        (np.abs(np.triu(fit.correlations, 1)) >= _LEAST_CORRELATION) & np.outer(is_known, is_known)
    )
    sides = cells.iloc[first].reset_index(drop=True), cells.iloc[second].reset_index(drop=True).add_prefix("other_")
    return pd.concat(sides, axis="columns").assign(value=fit.correlations[first, second])


def _adjustments(rows: pd.DataFrame, fit: likelihood.Fit, has_younger: bool) -> Iterator[pd.DataFrame]:
    """`rows` are the rates of one area and sex."""
    cells, whole = rows[["area", "sex", *_RATE]], rows[["area", "sex"]].head(1)
    is_borrowed, is_vague = (rows["person_years"] == 0) & (rows["value"] > 0), fit.is_vague.ravel()
    why = "nobody was in this state at these ages; the nearest band with anyone stands in"
    yield adjustment_rows(_BORROWED, why, cells, after=rows["value"])[is_borrowed]
    why = "the records fit a wide range of values about equally, or ever higher ones; it has no standard error"
    yield adjustment_rows(_VAGUE, why, cells, after=rows["value"])[is_vague]
    if has_younger:
        yield adjustment_rows(_YOUNGER, "some records are below the first of `age_bands`", whole)
    if not fit.has_converged:
        yield adjustment_rows(_UNSETTLED, "the search did not settle; take fewer bands or events", whole)
