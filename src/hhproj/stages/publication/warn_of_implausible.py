"""Results that are in balance, but that a demographer would not believe. They are published, with a warning."""

import pandas as pd

from hhproj.model.consistency.reconciliation import DOMINANT_ADJUSTED
from hhproj.pipeline.job import Job, Tables
from hhproj.pipeline.stage import stage
from hhproj.stages.publication.implausible_families import FamilyReview
from hhproj.stages.scenarios.markers import RECONCILED, UNPLACED
from hhproj.store.catalogue import WARNINGS
from hhproj.study.areas import Alignment
from hhproj.study.inputs import PopulationInput
from hhproj.study.model import Model
from hhproj.study.scenarios import Static

# What to say of each kind that the queries find.
_MESSAGES = {
    "sex ratio at birth": "There are {value:.2f} boys born for each girl in {year}. Check the births of each sex.",
    "sex ratio": "In the age group from {subject}, there are {value:.2f} men for each woman in {year}, against "
    "{base:.2f} in the base year. Check the deaths and the migration of each sex.",
    "size of the population": "The population goes from {base:,.0f} to {value:,.0f} in {year}. Check the migration, "
    "and the scenario's factors.",
    "size of a state": 'The persons in "{subject}" go from {base:,.0f} to {value:,.0f} in {year}. Check the rates into '
    "and out of this state.",
    "share of a state": "The share of a state ({subject}) goes from {base:.1%} to {value:.1%} in {year}. Check the "
    "rates into this state, or its trend.",
    "members of households": "The markers account for {value:,.0f} persons in {year}, and {base:,.0f} live in private "
    "households. Check the relations between parents and children, and the highest number of children.",
    "persons without a household": "The households cannot hold {value:,.0f} persons in {year}. Check the relations "
    "between parents and children.",
    "households of the roster": "The model counts {value:,.0f} households in {year}, and the roster has {base:,.0f}. "
    "Check model.households. With markers, families who live side by side in one home do this.",
    "births without fathers": "In {year}, events were cut because too few persons can follow them. With model.fathers, "
    "these may be births. Check the numbers of men in its states.",
    "draws": "The draws do not lie closely around the scenario: it has {base:,.0f} persons in {year}, and their median "
    "{value:,.0f}. Rates from very few persons, or large walks, do this. Let small areas borrow their rates.",
}


@stage(WARNINGS, by_area=True)
def warn_of_implausible(
    job: Job,
    model: Model,
    years: list[int],
    alignment: Alignment,
    statics: dict[str, Static],
    totals: list[PopulationInput],
) -> Tables:
    """Look for results that are in balance but hard to believe.

    One row for each area, scenario and subject, in the year in which it is furthest out.
    """
    found = [job.query("unaccounted", what=RECONCILED.words, unplaced=UNPLACED.words)] if model.has_markers else []
    found += [job.query("unlike_the_roster", base_year=years[0])] if job.has_rows("roster_households") else []
    found += [job.query("fatherless", what=DOMINANT_ADJUSTED.words)] if model.fathers else []
    # A single combination may well grow tenfold, so each dimension is judged by its values.
    for name in model.dimensions or [""]:
        own = job.only(job.grid(model.space).areas)
        own.define(**{"population": job.query("by_dimension", dimension=name)} if name else {})
        found.append(own.query("implausible", base_year=years[0]))
    rows = pd.concat(found).drop_duplicates(["area", "scenario", "what", "subject"])
    messages = [_MESSAGES[row["what"]].format_map(row) for row in rows.to_dict("records")]
    on_families = FamilyReview(model, alignment, tuple(statics), bool(totals)).warnings(job, years)
    return {"warnings": [rows.drop(columns="base").assign(message=messages), on_families]}
