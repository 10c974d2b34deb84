"""What a simulation has counted, as tables in real persons."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from hhproj.model.adjustment import ALL_VIEWS, Kind
from hhproj.model.arrays import Array, ratio
from hhproj.model.families.links import MOST_GENERATIONS
from hhproj.model.families.positions import ADULT
from hhproj.model.simulation.assembling import Newcomers
from hhproj.model.simulation.assumptions import Projected
from hhproj.model.simulation.census_kernel import FAMILIES, KIN
from hhproj.model.simulation.family_sizes import FamilySizes
from hhproj.model.simulation.population import BASE_YEAR
from hhproj.model.simulation.records import (
    DIE,
    EMIGRATE,
    ENTRY,
    EXIT,
    GROWN_UP,
    KINDS,
    OLDEST_MOTHER,
    YOUNGEST_MOTHER,
    Whole,
)
from hhproj.model.simulation.run import CHECKS, LARGEST_HOUSEHOLD, Census
from hhproj.model.space import REST
from hhproj.pipeline.job import Tables
from hhproj.readers.sheets.sheet import ONLY_AREA
from hhproj.stages.inputs.read_roster import OTHER_TYPE, type_names
from hhproj.store.grid import Grid, labelled
from hhproj.study.model import Model

_ROWS_IN_A_PART = 2**19
_CAUSES = [*KINDS, *(f"another's {kind}" for kind in KINDS)]
_EVENTS = ("internal", "exit", "birth", "entry")
_FIRST_STEP, _LAST_STEP = 18, 23  # the ages at which the second and the highest level of education are reached
_MOTHERS_AGES = f"{YOUNGEST_MOTHER} to {OLDEST_MOTHER}"
_FAR_MOVED, _FAMILY_COMPLETE = 0.1, 45  # the change in the share of a family size, and the age from which it is judged
_MANY_EMIGRANTS, _MANY_PERSONS = (
    0.1,
    0.005,
)  # false emigrants get a warning above both: of all, and of the base population

_START_DIFFERS = Kind("start differs from the base population", ALL_VIEWS)
_PARENTLESS_HOUSED = Kind("children without a parent given a home", ALL_VIEWS)
_IMMIGRANTS_HOUSED = Kind("immigrant children given a home", ALL_VIEWS)
_ORPHANS_HOUSED = Kind("orphans given a home", ALL_VIEWS)
_GAP_DIFFERS = Kind("mean age gap differs from the given one", ALL_VIEWS)
_BIRTHS_MOVED = Kind("births given to mothers of a possible age", ALL_VIEWS)
_MOTHERS_UNLINKED = Kind("mothers of an impossible age taken as stepmothers", ALL_VIEWS)
_SIZE_CAPPED = Kind("size of simulated households capped", ALL_VIEWS)
_MOVES_AS_EVENTS = Kind("moves of the alignment taken as events", ALL_VIEWS)
_MOVES_LEFT_OUT = Kind("moves of the alignment without an event", ALL_VIEWS)
_SIZES_MOVED = Kind("family sizes moved far from the given ones", ALL_VIEWS)


@dataclass(frozen=True)
class Counts:
    census: Census
    projected: Projected
    model: Model
    years: Sequence[int]
    scenario: str
    weight: float
    levels: Sequence[str]

    @cached_property
    def grid(self) -> Grid:
        return Grid(self.model.space, (ONLY_AREA,), (*self.years, self.years[-1] + self.model.interval))

    @cached_property
    def persons(self) -> Array:
        return np.stack(self.census.persons)

    @property
    def _has_couples(self) -> bool:
        return bool(self.model.positions.facts.has_partner.any())

    def of_lives(self) -> Tables:
        grid, census = self.grid, self.census
        alive = np.broadcast_to(np.array(grid.space.ages)[:, None] >= 0, self.persons.shape)
        kin, dates = np.stack(list(census.kin.values())), list(census.kin)
        present = np.broadcast_to(self.persons[dates].sum(axis=-1, keepdims=True), kin.shape[:-1])
        # Siblings are found through the mother, and those who were there at the start may have none.
        is_native = np.array(grid.space.ages) < grid.space.interval * np.array(dates)[:, None]
        is_native[:, -1] = False
        is_known = is_native[:, None, :, None] | (np.array(KIN) != "siblings")
        is_known = is_known & ((np.array(KIN) != "father") | self._has_couples)
        tables = {
            "simulated_population": grid.rows(
                ("year", "sex", "age", "state"), alive, count=self.weight * self.persons
            ).assign(area=ONLY_AREA),
            "simulated_households": self._households,
            "simulated_events": self._events,
            "simulated_kin": grid.rows(
                (grid.labels("year").iloc[dates], "sex", "age", pd.DataFrame({"kin": KIN})),
                (present > 0) & is_known,
                mean=ratio(kin[..., 0], present),
                share=ratio(kin[..., 1], present),
                persons=present,
            ),
            "simulated_childhood": self._childhood(),
        }
        found: Tables = {name: labelled(rows, scenario=self.scenario) for name, rows in tables.items()}
        return found | {"simulated_persons": self._people(), "simulated_spells": self._spells()}

    def figures(self) -> pd.DataFrame:
        """Those that replications are compared by."""
        grid, persons, homes, events = self.grid, self.weight * self.persons, self._households, self._events
        misplaced = ratio(
            np.abs(persons - self.projected.stocks).sum(axis=(1, 2, 3)) / 2, self.projected.stocks.sum(axis=(1, 2, 3))
        )

        def by_date(figure: str, items: Sequence[object], values: Array) -> pd.DataFrame:
            names = pd.DataFrame({"item": list(map(str, items))})
            return grid.rows(("year", names), np.full(values.shape, True), value=values).assign(figure=figure)

        def summed(figure: str, rows: pd.DataFrame, items: pd.Series | str) -> pd.DataFrame:
            sums = (
                rows.assign(item=items)
                .astype({"item": "str"})
                .groupby(["year", "item"], as_index=False)[["count"]]
                .sum()
            )
            return sums.rename(columns={"count": "value"}).assign(figure=figure)

        parts = [
            by_date(
                "population",
                ["", *grid.space.states],
                np.column_stack([persons.sum(axis=(1, 2, 3)), persons.sum(axis=(1, 2))]),
            ),
            by_date("age", grid.space.ages[1:], persons.sum(axis=(1, 3))[:, 1:]),
            by_date("misplaced", [""], misplaced[:, None]),
            summed("households", homes[homes["type"] != OTHER_TYPE], ""),
            summed("households", homes, homes["type"]),
            *(summed(key, homes, homes[key]) for key in ("size", "generations")),
            summed(
                "events",
                events,
                events["event"].astype("str").mask(events["event"] == "exit", events["destination"].astype("str")),
            ),
        ]
        return pd.concat(own.astype({"item": "str"}) for own in parts).assign(scenario=self.scenario)

    def checks(self) -> pd.DataFrame:
        faults, everyone = np.array(self.census.faults), max(self.persons[0].sum(), 1)
        rows = pd.DataFrame({"name": CHECKS, "error": faults.max(axis=0) / everyone, "passed": ~faults.any(axis=0)})
        worst = [f"year={self.years[0] + year}" for year in faults.argmax(axis=0)]
        return rows.assign(area=ONLY_AREA, scenario=self.scenario, cells=len(faults), worst=worst)

    def warnings(self) -> Tables:
        moves = self.projected.aligned_moves
        if moves.as_emigrants <= max(
            _MANY_EMIGRANTS * moves.all_emigrants, _MANY_PERSONS * self.projected.stocks[0].sum()
        ):
            return {}
        share = moves.as_emigrants / moves.all_emigrants
        message = (
            f"About {share:.0%} of the simulated emigrants stand for persons whom alignment moves to another state. "
            "Immigrants without kin replace them, so simulated migration is too high and kin are too few. Before you "
            "quote those, set `alignment.families`, or remove `alignment.partners` and the totals' states."
        )
        row = {"what": "simulated migration", "subject": "", "value": share, "message": message}
        return {
            "warnings": pd.DataFrame([row]).assign(area=ONLY_AREA, scenario=self.scenario, year=self.grid.years[-1])
        }

    def adjustments(
        self, replication: int, given_gap: int | None, sizes: FamilySizes | None, roster: Newcomers | None
    ) -> pd.DataFrame:
        """In simulated persons, unless the reason says otherwise."""
        wanted = self.projected.stocks[0] / self.weight
        (_, at_first), (orphans, fostered) = self.census.placed[0], self.census.placed[-1]
        beyond_rounding = np.maximum(np.abs(self.persons[0] - wanted) - 1, 0).sum() / 2
        found = {
            _START_DIFFERS: (
                beyond_rounding,
                "are in another cell, beyond rounding, because their families could not be made up otherwise",
            ),
            _PARENTLESS_HOUSED: (at_first, f"are under {ADULT} at the start, and had no one to live with"),
            _IMMIGRANTS_HOUSED: (fostered - at_first, "came without a parent"),
            _ORPHANS_HOUSED: (orphans, "lost the last parent in their home"),
            _BIRTHS_MOVED: (
                self.projected.moved_births / self.weight,
                f"are born to the nearest age group whose women can be {_MOTHERS_AGES}, and not to the scenario's",
            ),
            _MOVES_AS_EVENTS: (
                self.projected.aligned_moves.as_events / self.weight,
                "are due to change state by an event, besides the scenario's own, because alignment moves them",
            ),
            _MOVES_LEFT_OUT: (
                self.projected.aligned_moves.left_out / self.weight,
                "are moved by alignment between states that no event joins; links and other events decide their state",
            ),
        }
        rows = [
            {"what": kind.words, "from": count, "why": f"so many simulated persons {why}"}
            for kind, (count, why) in found.items()
            if count >= 0.5
        ]
        if roster is not None and (unlinked := int(roster.has_impossible_mother.sum())):
            why = f"so many persons of the roster have a mother who was not {_MOTHERS_AGES} at their birth"
            rows.append({"what": _MOTHERS_UNLINKED.words, "from": unlinked, "why": why})
        if (largest := self.census.largest_household) > LARGEST_HOUSEHOLD:
            why = "the largest household has so many members; larger ones than the cap are counted at the cap"
            rows.append({"what": _SIZE_CAPPED.words, "from": largest, "to": LARGEST_HOUSEHOLD, "why": why})
        people = self.census.people
        women = people[(people["fate"] == 0) & (people["partner"] >= 0) & (people["sex"] == self.grid.space.mothers)]
        gap = float(np.mean(women["born"] - people["born"][women["partner"]])) if len(women) else None
        if given_gap is not None and gap is not None and abs(gap - given_gap) > 1:
            why = (
                "the ages at which the scenario's women and men form unions decide it; this is among the last "
                "year's couples"
            )
            rows.append({"what": _GAP_DIFFERS.words, "from": given_gap, "to": gap, "why": why})
        if sizes is not None:
            rows += self._moved_sizes(sizes)
        return pd.DataFrame(rows).assign(area=ONLY_AREA, scenario=self.scenario, cell=f"replication={replication}")

    def _moved_sizes(self, sizes: FamilySizes) -> list[dict[str, object]]:
        """A row if the last cohorts to complete their families have a mean that is far from that of the sizes."""
        people = self.census.people
        ages = self.census.population.now["year"] - 1 - people["born"]
        is_native_woman = (people["sex"] == self.grid.space.mothers) & (people["arrived"] < 0) & (people["fate"] == 0)
        children = people["parity"][is_native_woman & (ages >= _FAMILY_COMPLETE) & (ages <= OLDEST_MOTHER)]
        if not len(children):
            return []
        size, given, moved = sizes.most_moved(float(children.mean()))
        if abs(moved - given) <= _FAR_MOVED:
            return []
        why = (
            f"this is the share of size {size}, moved to the {children.mean():.2f} children that women of "
            f"{_FAMILY_COMPLETE} to {OLDEST_MOTHER} have in the last year"
        )
        return [{"what": _SIZES_MOVED.words, "from": given, "to": moved, "why": why}]

    @cached_property
    def _households(self) -> pd.DataFrame:
        axes = {
            "type": type_names(self.model),
            "size": range(LARGEST_HOUSEHOLD + 1),
            "generations": range(1, MOST_GENERATIONS + 1),
        }
        labels = [pd.DataFrame({key: values}) for key, values in axes.items()]
        return self.grid.rows(("year", *labels), count=self.weight * np.array(self.census.households, float))

    @cached_property
    def _events(self) -> pd.DataFrame:
        space, size = self.grid.space, len(self.model.states)
        kind, sex, age, origin, end = np.concatenate([cells for cells, _ in self.census.events], axis=1)
        places = list(dict.fromkeys([*space.states, *self.projected.actions.ways_out]))
        return pd.DataFrame(
            {
                "year": np.repeat(self.years, [len(counts) for _, counts in self.census.events]),
                "sex": _named(sex, space.sexes),
                "age": np.array(space.ages)[age],
                "event": _named(kind, _EVENTS),
                "origin": _named(np.where(kind == ENTRY, places.index(REST), origin), places),
                "destination": _named(end + size * (kind == EXIT), places),
                "count": self.weight * np.concatenate([counts for _, counts in self.census.events]),
            }
        )

    def _childhood(self) -> pd.DataFrame:
        """For those who are born in the simulation and grow up in it: the sum over ages of the share in each family."""
        counts = np.stack(self.census.childhood)
        shares = ratio(counts, counts.sum(axis=-1, keepdims=True)).sum(axis=0)
        born = np.arange(len(shares)) - BASE_YEAR
        is_whole = (counts.any(axis=-1).sum(axis=0) == GROWN_UP)[:, None] & np.full(len(FAMILIES), self._has_couples)
        return self.grid.rows(
            (pd.DataFrame({"born": born + self.years[0]}), pd.DataFrame({"family": FAMILIES})), is_whole, years=shares
        )

    def _people(self) -> Iterator[pd.DataFrame]:
        shift, last = self.years[0] - BASE_YEAR, self.census.population.now["year"]
        steps = np.linspace(_FIRST_STEP, _LAST_STEP, len(self.levels) - 1)
        for first in range(0, len(self.census.people), _ROWS_IN_A_PART):
            own = self.census.people[first:][:_ROWS_IN_A_PART]
            level = own["education"]
            if self.projected.actions.levels[0] < 0:
                level = np.minimum(
                    level, np.searchsorted(steps, np.where(own["fate"], own["left"], last) - own["born"] - 1, "right")
                )
            columns = {
                "person": first + 1 + np.arange(len(own)),
                "sex": _named(own["sex"], self.grid.space.sexes),
                "born": own["born"].astype(np.int64) + shift,
                **{link: _perhaps(own[link], 1) for link in ("mother", "father")},
                "weight": self.weight,
                "education": _named(level, self.levels),
                "arrived": _perhaps(own["arrived"], shift),
                **{
                    name: _perhaps(np.where(own["fate"] == fate, own["left"], -1), shift)
                    for name, fate in (("died", DIE), ("emigrated", EMIGRATE))
                },
            }
            yield labelled(pd.DataFrame(columns), scenario=self.scenario)

    def _spells(self) -> Iterator[pd.DataFrame]:
        spells, shift = self.census.spells, self.years[0] - BASE_YEAR
        order = (spells["person"].astype(np.int64) << 32) + np.arange(len(spells))
        order.sort()
        for first in range(0, len(spells), _ROWS_IN_A_PART):
            own = spells[order[first:][:_ROWS_IN_A_PART] & 2**32 - 1]
            columns = {
                "person": own["person"].astype(np.int64) + 1,
                **{f"{end}_year": own[end].astype(np.int64) + shift for end in ("first", "last")},
                "state": _named(own["state"], self.model.states),
                "household": own["home"].astype(np.int64) + 1,
                **{link: _perhaps(own[link], 1) for link in ("partner", "carer")},
                "cause": _named(own["cause"], _CAUSES),
            }
            yield labelled(pd.DataFrame(columns), scenario=self.scenario)


def _named(codes: Any, names: Sequence[str]) -> pd.Categorical:
    return pd.Categorical.from_codes(codes, pd.Index(list(names), dtype="str"))


def _perhaps(numbers: Whole, added: int) -> pd.arrays.IntegerArray:
    """Empty where they are negative."""
    return pd.arrays.IntegerArray(numbers.astype(np.int64) + added, numbers < 0)
