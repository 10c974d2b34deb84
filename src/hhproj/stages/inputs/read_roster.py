"""A roster as a tidy table, with its households as they are counted directly."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from hhproj.model.arrays import Array, Index
from hhproj.model.families.links import TYPES, Links, generations, model_types
from hhproj.model.families.positions import INSTITUTION, OWN_HOME
from hhproj.pipeline.job import Job, Tables
from hhproj.pipeline.stage import stage
from hhproj.readers.persons import roster as reader
from hhproj.readers.sheets.reading import Reading
from hhproj.readers.sheets.sheet import LINKS
from hhproj.stages.inputs.read_histories import LINE
from hhproj.stages.inputs.sources import sources_of
from hhproj.store.catalogue import ADJUSTMENTS, MAYBE_TEXT, SIZE, SOURCES, TEXT, WHOLE, table
from hhproj.study.inputs import RosterInput
from hhproj.study.model import Model
from hhproj.study.sizes import Pool

OTHER_TYPE = "(no type)"


@stage(
    table(
        "roster",
        "area household person",
        sex=TEXT,
        age=WHOLE,
        state=TEXT,
        weight=SIZE,
        **dict.fromkeys((*LINKS, "carer", "fault"), MAYBE_TEXT),
        **LINE,
    ),
    table("roster_households", "area type size generations couples", count=SIZE),
    table("roster_members", "role type members number", count=SIZE),
    SOURCES,
    ADJUSTMENTS,
)
def read_roster(job: Job, model: Model, roster: list[RosterInput], pools: list[Pool]) -> Tables:
    """Read the persons of a roster, mend their links, give each a state, and count their households."""
    reading = Reading(job.folder)
    rows = reader.read_roster(reading, roster, model)
    tables: Tables = {"roster": rows, "sources": sources_of(job.folder, roster=roster)}
    tables["adjustments"] = reading.adjustments(list(rows["area"].unique()))
    states = pd.Index(model.states).get_indexer(pd.Index(rows["state"]))
    is_private = model.positions.facts.place[states] != INSTITUTION
    if not is_private.any():
        return tables
    rows, states = rows[is_private], states[is_private]
    links = reader.links_of(rows)
    sizes = np.bincount(links.household)
    homes = pd.DataFrame(
        {
            "area": rows["area"].to_numpy()[links.heads],
            "type": household_types(model, links, states),
            "size": sizes,
            "generations": generations(
                links.household, *(reader.positions_of(rows, own) for own in ("mother", "father"))
            ),
            "couples": links.in_household(links.partner >= 0).astype(int) // 2,
            "count": links.in_household(rows["weight"].to_numpy()) / sizes,
        }
    )
    members = [
        own.groupby(["role", "type", "members", "number"], as_index=False)[["count"]].sum()
        for own in _members(model, pools, links, states, homes)
    ]
    counted = homes.groupby(list(homes.columns[:-1]), as_index=False)[["count"]].sum()
    return tables | {"roster_households": counted, "roster_members": members}


def own_types(model: Model) -> list[str]:
    """None, if households that are counted one by one take the types of the markers, which their links give."""
    return list(model.households) if model.household_weights and not model.has_markers else []


def type_names(model: Model) -> list[str]:
    return [*own_types(model), OTHER_TYPE] if own_types(model) else list(TYPES)


def household_types(model: Model, links: Links, states: Index) -> list[str]:
    found = model_types(links.household, model.households_per_person[states]) if own_types(model) else links.types
    return list(np.array(type_names(model), dtype=object)[found])


def _members(
    model: Model, pools: list[Pool], links: Links, states: Index, homes: pd.DataFrame
) -> Iterator[pd.DataFrame]:
    """The households with their number of members in each role. For markers, by their number of direct members."""

    def counted(persons: Array | Index) -> Index:
        return links.in_household(persons.astype(float)).round().astype(np.intp)

    if model.has_markers:
        uncounted = np.maximum(links.children - model.positions.most_children, 0) / (1 + (links.partner >= 0))
        others = counted(uncounted + (model.positions.facts.place[states] != OWN_HOME))
        yield homes.assign(role="others", type="", members=homes["size"] - others, number=others)
    for pool in pools:
        numbers = counted(np.isin(np.array(model.states), pool.states)[states].astype(np.intp))
        yield homes.assign(role=pool.role, members=0, number=numbers)[homes["type"].isin(pool.shares)]
