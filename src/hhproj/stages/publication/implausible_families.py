"""Families that cannot exist, and partners who drift apart, as the roles or the households' weights show them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np
import pandas as pd

from hhproj.model.arrays import Array, Mask, ratio
from hhproj.model.families.kinship import KINDS, Kinship, alike
from hhproj.model.families.positions import INSTITUTION, MARRIED, Facts
from hhproj.pipeline.job import Job
from hhproj.store.grid import PERSONS
from hhproj.study.areas import Alignment
from hhproj.study.model import Model

_DRIFT = 1.1
"""Women per man may move by this factor."""
_SIBLINGS, _OFF_THE_RULE = 2.0, 1.15
"""A family's children beyond the first may move by one factor, or else its size be within the other of what is due."""
_FEWEST = 100
"""A gap of fewer persons or families is passed over."""
_MOST = 2 / 3
"""Without roles, a state is that of children or of parents if this share of its persons is of their ages."""
_CHILDHOOD, _PARENTHOOD = (0, 20), (30, 60)


@dataclass(frozen=True)
class Finding:
    """The figures are (year,). `excess` is above 1 where it is out of bounds. `text` has yet to be formatted."""

    what: str
    subject: str
    value: Array
    base: Array
    excess: Array
    text: str


@dataclass(frozen=True)
class FamilyReview:
    """What is needed to judge a study's families, and to say what would mend them."""

    model: Model
    alignment: Alignment
    statics: tuple[str, ...]
    has_totals: bool

    def warnings(self, job: Job, years: list[int]) -> pd.DataFrame:
        """One row for each area, scenario and subject, in the year in which it is furthest out."""
        model, rows = self.model, []
        if model.households or model.positions.has_families:
            grid = job.grid(model.space, [*years, years[-1] + model.interval])
            scenarios = pd.DataFrame({"scenario": job.distinct("population", "scenario")})
            persons = job.array(grid, "population", (scenarios, "year", *PERSONS))
            for scenario, by_area in zip(scenarios["scenario"], persons.swapaxes(1, 2), strict=True):
                for area, own in zip(grid.areas, by_area, strict=True):
                    rows += [(area, scenario, *found) for found in self.of(own, scenario, grid.years)]
        return pd.DataFrame(rows, columns=["area", "scenario", "what", "subject", "year", "value", "message"])

    def of(self, persons: Array, scenario: str, years: Sequence[int]) -> Iterator[tuple[str, str, int, float, str]]:
        """What, subject, year, value and message, for the persons of one area: (year, sex, age, state)."""
        for found in (*self._of_partners(persons, scenario), *self._of_families(persons, scenario)):
            excess = np.round(found.excess, 6)
            at = int(excess.argmax())
            if excess[at] > 1:
                message = found.text.format(year=years[at], value=found.value[at], base=found.base[at])
                yield found.what, found.subject, years[at], found.value[at], message

    def _of_partners(self, persons: Array, scenario: str) -> Iterator[Finding]:
        if len(self.model.sexes) < 2:
            return
        for group in self._couples(persons[0]):
            women, men = (persons.sum(axis=2) @ group).T
            found = np.log(np.maximum(women, 1.0) / np.maximum(men, 1.0))
            # Coming nearer to equality is no drift.
            drift = np.minimum(np.abs(found), np.abs(found - found[0]))
            excess = drift / np.log(_DRIFT) * (np.abs(women - men) >= _FEWEST)
            text = (
                f"There are {{value:,.0f}} women and {{base:,.0f}} men in {self._named(group)} in {{year}}, who should "
                f"be each other's partners. {self._advice_on_partners(scenario)}"
            )
            yield Finding("partners", self._states(group)[0], women, men, excess, text)

    def _couples(self, base: Array) -> list[Mask]:
        """By union and by having children. Without roles, the states that make half a household of the same types."""
        facts, weights = self.model.positions.facts, self.model.households_per_person
        if facts.has_partner.any():
            groups = (alike(facts.union, facts.children > 0).T > 0) & facts.has_partner & (facts.place != INSTITUTION)
            return [group for group in groups if group.any()]
        is_half = np.isclose(weights.sum(axis=1), 0.5)
        if is_half.all() or not is_half.any():
            return []
        groups = (alike(*(weights > 0).T).T > 0) & is_half
        women, men = base.sum(axis=1) @ groups.T
        return list(groups[groups.any(axis=1) & (np.abs(women - men) <= 0.2 * np.maximum(women, men))])

    def _of_families(self, persons: Array, scenario: str) -> Iterator[Finding]:
        facts = self.model.positions.facts
        is_told = bool(facts.parents.any() and facts.children.any())
        kinship = Kinship(facts, self.model.space.ages, persons[0]) if is_told else self._guessed(persons[0])
        if kinship is None or self.model.sexes in (("female",), ("male",)):
            return
        advice = self._advice_on_families(scenario, None if is_told else kinship)
        children, families, _ = kinship.by_kind(persons)
        for kind, own, theirs in zip(kinship.kinds, children.T, families.T, strict=True):
            text = f"There are {{base:,.0f}} {KINDS[kind]} in {{year}}, but only {{value:,.0f}} children of theirs."
            excess = theirs / np.maximum(own, 1.0) * (theirs - own >= np.minimum(_FEWEST, np.maximum(theirs / 20, 1)))
            yield Finding("fewer children than families", KINDS[kind], own, theirs, excess, f"{text} {advice}")
            text = f"There are {{value:,.0f}} children of {KINDS[kind]} in {{year}}, but no such families."
            excess = own * (theirs < 0.5) / _FEWEST if kind else own * (theirs < 0.5) / 10
            yield Finding("children without families", KINDS[kind], own, theirs, excess, f"{text} {advice}")

        children, families = children.sum(axis=1), families.sum(axis=1)
        is_possible = (children >= families) & (families >= 0.5)
        if kinship.has_rule and is_possible.all() and not self.model.has_markers:  # markers have a warning of their own
            claimed, due = kinship.claimed(persons), kinship.due(persons)
            size = children / families
            siblings = np.log(np.maximum(size - 1, 1e-9))
            moved, off = np.abs(siblings - siblings[0]), np.abs(np.log(claimed / due))
            is_far = (moved > np.log(_SIBLINGS)) & (np.abs(claimed - due) >= _FEWEST)
            excess = is_far * off / np.log(_OFF_THE_RULE)
            text = (
                f"Families with children have {{value:.2f}} children each in {{year}}, against {size[0]:.2f} in the "
                f"base year. So many children would give about {{base:.2f}}. {advice}"
            )
            yield Finding("size of families", "", size, size * claimed / due, excess, text)

    def _guessed(self, base: Array) -> Kinship | None:
        """Children count for no household, and parents for a half or a whole one. Their ages tell them from others."""
        weights, ages = self.model.households_per_person.sum(axis=1), np.array(self.model.space.ages)
        by_age = base.sum(axis=0)

        def are_mostly(first: int, beyond: int) -> Mask:
            is_within = (ages >= first) & (ages < min(beyond, self.model.open_age))
            return ratio(is_within @ by_age, by_age.sum(axis=0)) >= _MOST

        is_half, is_whole = np.isclose(weights, 0.5), np.isclose(weights, 1.0)
        is_child, is_parent = (weights == 0) & are_mostly(*_CHILDHOOD), (is_half | is_whole) & are_mostly(*_PARENTHOOD)
        if not (is_child.any() and (is_parent & is_half).any() and ((weights > 0) & ~is_parent).any()):
            return None
        none = np.zeros(len(weights), dtype=np.intp)
        facts = Facts(MARRIED * is_half + none, none + is_child, none + is_parent, none, none)
        kinship = Kinship(facts, self.model.space.ages, base)
        children, families, _ = kinship.by_kind(base)
        return kinship if children.sum() > families.sum() else None

    def _advice_on_partners(self, scenario: str) -> str:
        if scenario in self.statics:
            return "A static scenario keeps its shares. For partners in balance, use one that is not static."
        if self.alignment.families or self.alignment.partners:
            return "Check that `alignment.partners` leaves out none of these states, and that the totals leave room."
        if self.has_totals:
            return (
                "Name these states in `alignment.partners`, or give `model.roles` and `alignment: {{families: true}}`."
            )
        return (
            "Add relations between the events of women and men under `consistency`, or give `model.roles` and "
            "`alignment: {{families: true}}`."
        )

    def _advice_on_families(self, scenario: str, guessed: Kinship | None) -> str:
        if scenario in self.statics:
            advice = "A static scenario keeps its shares. For families that follow, use one that is not static."
        elif self.alignment.families:
            advice = "Check `model.roles` and the base year, and any totals by state, which come before the families."
        else:
            relations = "" if self.has_totals else ", or add relations between parents and children under `consistency`"
            advice = f"{'Give `model.roles`, and set' if guessed else 'Set'} `alignment.families` to true{relations}."
        if not guessed:
            return advice
        children, parents = self._named(guessed.facts.parents > 0), self._named(guessed.facts.children > 0)
        return f"Their weights and ages suggest that {children} are children and {parents} parents. {advice}"

    def _states(self, which: Mask) -> list[str]:
        return list(compress(self.model.states, which))

    def _named(self, which: Mask) -> str:
        """For a text that has yet to be formatted."""
        states = [f'"{state}"'.replace("{", "{{").replace("}", "}}") for state in self._states(which)]
        return f"{states[0]} and {len(states) - 1} more states" if len(states) > 3 else " + ".join(states)
