"""What a simulation takes from its scenario, and what it must assume besides."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hhproj.model.arrays import Array, Index, Mask, ratio
from hhproj.model.families.positions import ADULT, MARRIED
from hhproj.model.life_tables.life_table import life_table
from hhproj.model.life_tables.parity import parities
from hhproj.model.simulation.actions import Actions, summed
from hhproj.model.simulation.alignment import AlignedMoves
from hhproj.model.simulation.family_sizes import FamilySizes
from hhproj.model.simulation.pairing import OLDEST, by_gap
from hhproj.model.simulation.records import ADMIT, BIRTH, DIE, GROWN_UP, KINDS, OLDEST_MOTHER, UNION, YOUNGEST_MOTHER
from hhproj.model.space import StateSpace

_UNLIKELY = 0.003
_YOUNGEST_PARENT = 13
_BEYOND_LAST_PARITY = 2
_WIDEST_GAP = 25  # between partners, beyond the mean
_AGEING = 0.09  # the yearly rise of mortality within the open age group
_INFANTS = 10.0  # times the mortality of the others who were born in the interval


@dataclass(frozen=True)
class Habits:
    """What the projection lacks. age_gaps: the man's lead, from -`OLDEST`; progress: (parent's level, step)."""

    custody: float
    age_gaps: Array
    leaving_age: int
    progress: Array
    homogamy: float
    family_sizes: FamilySizes | None

    @cached_property
    def partners(self) -> Array:
        """(woman's age, man's age) A gap that is not given is possible, if it is near one that is."""
        gaps = np.arange(len(self.age_gaps))
        nearness = np.exp(-0.5 * np.abs(gaps[:, None] - gaps)) @ self.age_gaps
        return by_gap((self.age_gaps + 1e-3 * nearness) * (np.abs(gaps - OLDEST - self.mean_gap) <= _WIDEST_GAP))

    @property
    def mean_gap(self) -> int:
        return round(float(self.age_gaps @ np.arange(len(self.age_gaps)) / self.age_gaps.sum())) - OLDEST

    @property
    def affinity(self) -> Array:
        levels = np.arange(len(self.progress))
        odds = float(self.homogamy) ** -np.abs(levels[:, None] - levels)
        return np.asarray(odds / odds.max())


@dataclass(frozen=True)
class Projected:
    """A scenario, for all areas together. Arrays are (date or interval, sex, age, state or event)."""

    actions: Actions
    stocks: Array
    ends: Array  # each cohort at the end of the interval, by its age at the start
    events: Array
    rates: Array
    usual: Array  # (sex, age, event): the rates that all scenarios start from, so that they have the same start
    moved_births: float  # those that were given to mothers of a possible age
    aligned_moves: AlignedMoves

    @classmethod
    def of(
        cls,
        actions: Actions,
        stocks: Array,
        ends: Array,
        person_years: Array,
        events: Array,
        planned: Array,
        usual: Array,
        aligned_moves: AlignedMoves,
    ) -> "Projected":
        """Its rates are those after consistency: events over person-years, or as `planned` where nobody lived.

        The last digits go, because they differ between machines and would now and then change a life.
        """
        space = actions.space
        first, last = fertile_groups(space)
        births = events * space.is_birth
        possible = summed(births.mT, np.clip(np.arange(len(space.ages)), first, last), len(space.ages)).mT
        moved_births = float(births[..., :first, :].sum() + births[..., last + 1 :, :].sum())
        events = np.where(space.is_birth, possible, events)
        lived = person_years[..., space.state_of]
        exposure = np.where(space.is_birth, lived[:, [space.mothers]], lived)
        rates = ratio(events, np.where(exposure > 1e-9, exposure, 0.0), planned * ~space.is_entry)
        stocks, ends, events, rates, usual = (
            own.astype(np.float32).astype(np.float64) for own in (stocks, ends, events, rates, usual)
        )
        return cls(actions, stocks, ends, events, rates, usual, moved_births, aligned_moves)

    @property
    def space(self) -> StateSpace:
        return self.actions.space

    def age_weights(self, interval: int) -> Array:
        """(age reached in the year, sex, kind) Who in a cohort is likelier to have an event, by the rates near it."""
        space, table, ages = self.space, self.actions.table, np.arange(OLDEST + 1.0)
        if space.interval == 1:
            weights = np.ones((len(ages), len(space.sexes), len(KINDS)))
        else:
            events = summed(self.actions.of(self.events[interval]), table["kind"], len(KINDS))
            is_exposed = summed(np.eye(len(space.states))[:, table["origin"]], table["kind"], len(KINDS)) > 0
            rates = ratio(events, (self.stocks[interval] + self.ends[interval]) @ is_exposed)
            middles = np.maximum(np.array(space.ages) + space.interval, space.interval / 3)
            by_sex = [[np.interp(ages, middles, own) for own in sex.T] for sex in rates]
            weights = np.transpose(by_sex, (2, 0, 1)) + 1e-6 * rates.max(axis=1) + 1e-12
            weights[0, :, DIE] *= _INFANTS
        weights[..., DIE] *= np.exp(_AGEING * np.maximum(ages - space.open_age - space.interval, 0))[:, None]
        weights[:ADULT, :, BIRTH] *= _UNLIKELY
        weights[~may_give_birth(ages), :, BIRTH] = 0.0
        weights[:GROWN_UP, :, UNION:ADMIT] *= _UNLIKELY
        weights[:ADULT, :, UNION:ADMIT] = 0.0
        return weights

    def timing(self, interval: int, weights: Array) -> Array:
        """(year, sex, age, action) How much likelier an action is in each year of the interval than on average."""
        width = self.space.interval
        years, starts = np.arange(width), np.array(self.space.ages)
        ages = starts[:, None] + years + 1 + years[:, None, None]
        means = (weights[np.clip(ages, 0, OLDEST)] * (ages >= 0)[..., None, None]).sum(axis=2)
        means /= (ages >= 0).sum(axis=2)[..., None, None]
        means[:, -1] = 1.0  # the open group does not age
        return np.asarray(ratio(means, means.mean(axis=0), 1.0).transpose(0, 2, 1, 3)[..., self.actions.table["kind"]])

    def yearly_events(self, interval: int, timing: Array) -> Array:
        """(year, sex, age, action) The interval's events, divided by the persons at risk in each year."""
        way = ((np.arange(self.space.interval) + 0.5) / self.space.interval)[:, None, None, None]
        at_risk = ((1 - way) * self.stocks[interval] + way * self.ends[interval])[
            ..., self.actions.table["origin"]
        ] * timing
        return self.actions.of(self.events[interval]) * ratio(at_risk, at_risk.sum(axis=0), 1 / self.space.interval)

    @cached_property
    def most_children(self) -> Index | None:
        """(state,) That a woman may be given. None if the states do not tell her parity."""
        parity = parities(self.space)
        return None if parity is None else parity + _BEYOND_LAST_PARITY * (parity == parity.max())

    @cached_property
    def ages_at_birth(self) -> Array:
        """By the mother's age, from the usual rates. Without any, from 20 to 39."""
        space, ages = self.space, np.arange(OLDEST)
        women = self.stocks[0][space.mothers]
        women = women + np.append(women[1:], women[-1:], axis=0)  # as they are at the start and at the end
        births = (self.usual * space.is_birth * women[:, space.state_of]).sum(axis=(0, 2))
        found = np.interp(ages, np.array(space.ages) + space.interval, ratio(births, women.sum(axis=-1)), 0, 0)
        found *= (ages >= _YOUNGEST_PARENT) & may_give_birth(ages)
        found = found if found.any() else np.where((ages >= 20) & (ages < 40), 1.0, 0.0)
        return np.asarray(found / found.sum())

    @cached_property
    def parents(self) -> Array:
        """(child's age, mother's age) A stepmother or a late father may be up to any age."""
        ages = np.arange(OLDEST)
        rare = 1e-4 * (ages >= _YOUNGEST_PARENT) * np.exp(-0.3 * np.maximum(ages - 45, 0))
        return by_gap(np.concatenate([np.zeros(OLDEST), self.ages_at_birth + rare, [0]]))

    @cached_property
    def mothers(self) -> Array:
        """(child's age, mother's age) For her own children."""
        ages = np.arange(OLDEST)
        return np.asarray(self.parents * may_give_birth(ages - ages[:, None]))

    def parents_alive(self, sex: int, older_by: int) -> Array:
        """By the child's age, at the usual mortality (Goodman, Keyfitz and Pullum 1974)."""
        space, ages = self.space, np.arange(2 * OLDEST + 40)
        table = life_table(space, self.usual)
        alive = table.survivors[sex, 1:].sum(axis=-1)
        last_rate = float(ratio(alive[-1], table.person_years[sex, -1].sum(), 1.0))
        hazard = np.interp(ages, np.array(space.ages[1:]) + space.interval / 2, -np.log(np.maximum(alive, 1e-300)))
        survival = np.exp(-hazard - last_rate * np.maximum(ages - space.open_age - space.interval / 2, 0))
        at_birth = np.clip(np.arange(OLDEST) + older_by, 0, OLDEST)
        return np.asarray(
            ratio(survival[at_birth + np.arange(OLDEST)[:, None]], survival[at_birth]) @ self.ages_at_birth
        )


def may_give_birth(ages: Array | Index) -> Mask:
    """By the age that a woman reaches in the year, which is her lead over the child ever after."""
    return np.asarray((ages >= YOUNGEST_MOTHER) & (ages <= OLDEST_MOTHER))


def fertile_groups(space: StateSpace) -> tuple[int, int]:
    """The first and the last age group in which some may give birth in every year of an interval."""
    reached = np.array(space.ages) + space.interval
    last = int(np.searchsorted(reached, OLDEST_MOTHER, side="right")) - 1
    return min(int(np.searchsorted(reached, YOUNGEST_MOTHER)), last), last


def union_kinds(actions: Actions) -> Index:
    """(action,) A union's market, by its kind and whether the couple lives with parents. Otherwise -1."""
    table, facts = actions.table, actions.positions.facts
    targets = table["target"] * (table["kind"] == UNION)
    return np.where(table["kind"] == UNION, 2 * (facts.union[targets] - MARRIED) + (facts.parents[targets] > 0), -1)
