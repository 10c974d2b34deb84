"""Embeddability of the survey's one-year transition matrices, and their rates by both estimators."""

from dataclasses import replace

import numpy as np
import pandas as pd
import scipy

from hhproj.model.adjustment import ALL_VIEWS, Adjustment, Kind
from hhproj.model.arrays import Array, Mask
from hhproj.model.estimation import survey
from hhproj.model.estimation.chains import Chains, chains_between
from hhproj.model.estimation.embedding import Verdict, embeddability, nearest_generator
from hhproj.model.space import StateSpace
from hhproj.pipeline.job import Job, Tables
from hhproj.pipeline.stage import stage
from hhproj.store.catalogue import ADJUSTMENTS, FLAG, MAYBE_TEXT, SHARE, SIZE, TEXT, table
from hhproj.store.grid import EVENTS, PERSONS, Grid, adjustment_rows
from hhproj.study.estimation import Estimation
from hhproj.study.model import Model

SURVEY_RATES = table("survey_rates", "area sex age method origin destination", value=SIZE).declared(is_shared=True)
SURVEY_PERSON_YEARS = table("survey_person_years", "area sex age method state", count=SIZE).declared(is_shared=True)

FOR_GILL = "gill: "  # starts the reason of an adjustment that only Gill's estimates have
_ESTIMATES = "embeddability survey_rates survey_person_years survey_fits"
_NEAREST_USED = Kind("nearest generator used for matrix_log", _ESTIMATES, method="matrix_log")
_GILL_USED = Kind("gill used for matrix_log", _ESTIMATES, method="matrix_log")
_UNOBSERVED = Kind("row without observations", ALL_VIEWS)
_CHAINED = Kind("transition taken for a chain of events", ALL_VIEWS)


@stage(
    table("transition_matrices", "area sex age origin destination", value=SHARE),
    table("embeddability", "area sex age", embeddable=FLAG, reason=TEXT, level=MAYBE_TEXT, violation=SIZE),
    SURVEY_RATES,
    SURVEY_PERSON_YEARS,
    table("survey_fits", "area sex age method", distance=SIZE),
    ADJUSTMENTS,
)
def estimate_survey(job: Job, model: Model, estimation: Estimation) -> Tables:
    """Test each one-year transition matrix for embeddability, and estimate its rates in both ways."""
    space, rows = model.space, job.table("survey")
    grid = Grid(space, tuple(rows["area"].unique()), single_ages=tuple(range(rows["age"].max() + 1)))
    cells = PERSONS[:-1]
    pairs = (*cells, pd.DataFrame({"origin": space.states}), pd.DataFrame({"destination": space.states}))
    counts = grid.array(rows, pairs)
    matrices, started = survey.transition_matrices(counts), counts.sum(axis=-1) > 0
    observed = np.asarray(started.any(axis=-1))
    years = survey.years_observed(len(grid.single_ages))[:, None, None]

    chains = chains_between(space, estimation.checked_chains(space))
    gill, noted = survey.gill_rates(space, counts, chains)
    generators = years * space.generator(gill.rates)
    verdicts, allowed = [], survey.allowed_events(space)
    for cell in map(tuple, np.argwhere(observed)):
        verdicts.append(verdict := embeddability(matrices[cell], allowed))
        if verdict.level is None:
            generators[cell] = verdict.generator
        elif estimation.not_embeddable == "nearest":
            generators[cell] = nearest_generator(matrices[cell], allowed & started[cell][:, None])

    found = grid.rows(cells, observed).assign(
        embeddable=[verdict.level is None for verdict in verdicts],
        reason=[_reason(space, verdict) for verdict in verdicts],
        level=pd.Series([verdict.level for verdict in verdicts], dtype="str"),
        violation=[verdict.violation for verdict in verdicts],
    )
    failed = found[~found["embeddable"]]
    repair = _NEAREST_USED if estimation.not_embeddable == "nearest" else _GILL_USED
    repaired = adjustment_rows(repair, "not embeddable: " + failed["reason"], failed[list(cells)])
    why = "nobody started in this state, so its row of the transition matrix has them stay"
    unobserved = Adjustment(_UNOBSERVED, why, "state", observed[..., None] & ~started)
    tables: dict[str, list[pd.DataFrame]] = {
        "transition_matrices": [grid.rows(pairs, (matrices > 0) & observed[..., None, None], value=matrices)],
        "embeddability": [found],
        "adjustments": [repaired, _chained(grid.rows(pairs, count=counts), chains), *grid.adjustments([unobserved])],
    }
    tables["adjustments"] += grid.adjustments(replace(note, why=FOR_GILL + note.why) for note in noted)
    for method, estimate in (("gill", gill), ("matrix_log", survey.rates_of_generators(space, counts, generators))):
        informed = started | (estimate.rates @ space.leaves > 0)  # those who only arrive say nothing about leaving
        made = {
            "survey_rates": grid.rows(EVENTS, value=estimate.rates).drop(columns="event"),
            "survey_person_years": grid.rows(PERSONS, count=estimate.person_years * informed),
            "survey_fits": grid.rows(
                cells, observed, distance=_distances(years * space.generator(estimate.rates), matrices, started)
            ),
        }
        for name, part in made.items():
            tables.setdefault(name, []).append(part.assign(method=method))
    return dict(tables)


def _distances(generators: Array, matrices: Array, started: Mask) -> Array:
    return np.asarray(np.linalg.norm((scipy.linalg.expm(generators) - matrices) * started[..., None], axis=(-2, -1)))


def _reason(space: StateSpace, verdict: Verdict) -> str:
    event = " to ".join(space.states[position] for position in verdict.element or ())
    return {
        None: "its logarithm is a valid generator",
        "determinant": "its determinant is negative" if verdict.violation else "it is singular",
        "eigenvalues": "it has a negative eigenvalue",
        "logarithm": "it has no accurate real logarithm",
        "generator": f"its logarithm has a negative rate, from {event}",
        "impossible_events": f"its logarithm has a rate for an impossible event, from {event}",
    }[verdict.level]


def _chained(transitions: pd.DataFrame, chains: Chains) -> pd.DataFrame:
    ways = [(*pair, f"{FOR_GILL}counted as {' to '.join(chain)}") for pair, chain in chains.items() if len(chain) > 2]
    rows = transitions.merge(pd.DataFrame(ways, columns=["origin", "destination", "why"], dtype="str"))
    return adjustment_rows(_CHAINED, rows["why"], rows.drop(columns=["count", "why"]), rows["count"], 0.0)
