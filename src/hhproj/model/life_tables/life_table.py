"""Multistate life tables (book, chapter 6), for a cohort of one person born evenly over an interval."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from hhproj.model.adjustment import Adjustment, Kind
from hhproj.model.arrays import Array, Index, Mask, difference, differs, ratio
from hhproj.model.estimation.rates import immortal_states
from hhproj.model.interval.accounting import events_from, for_children, newborn
from hhproj.model.interval.sojourn import mean_populations
from hhproj.model.interval.sparse import follow, is_sparse
from hhproj.model.space import StateSpace

_TABLES = ("life_table", "life_table_events", "life_table_fertility", "experience_tables", "indicators")
_VIEWS = " ".join(f"{name} base_{name}" for name in _TABLES)
_CAPPED = Kind("rate capped in the life table", _VIEWS)
_DEATH_ASSUMED = Kind("death rate assumed in the life table", _VIEWS)
_RADIX_ASSUMED = Kind("radix assumed", _VIEWS)
_RADIX_OF_POPULATION = Kind("radix taken from the population", _VIEWS)
_CAPPED_FOR_PROBABILITIES = Kind(
    "rate capped for the transition probabilities", "transition_probabilities base_transition_probabilities"
)


@dataclass(frozen=True)
class LifeTable:
    """survivors and person_years: (..., sex, age, state). The survivors of the first age are the births: the radix."""

    space: StateSpace
    rates: Array
    survivors: Array
    person_years: Array
    adjustments: tuple[Adjustment, ...] = ()
    inexperienced: dict[bytes, "LifeTable"] = field(default_factory=dict)  # those found so far, by their events

    @cached_property
    def events(self) -> Array:
        return events_from(self.space, self.person_years, self.rates)

    @cached_property
    def age_at_events(self) -> Array:
        """(..., sex, age) The mean age at any event in a group (6.4); for the newborn, that of their person-years."""
        at_start = self.survivors.sum(axis=-1)
        at_end = np.concatenate([at_start[..., 1:], np.zeros_like(at_start[..., :1])], axis=-1)
        midpoints = np.array(self.space.ages) + self.space.interval / 2
        ages = midpoints + ratio(self.person_years.sum(axis=-1), at_start + at_end)
        ages[..., 0] = self.space.interval / 3
        return np.asarray(ages)

    @cached_property
    def mean_ages(self) -> Array:
        """(..., sex, event) At a birth, the age is the mother's. NaN for an event that never occurs."""
        ages = self.age_at_events[..., None]
        ages = np.where(self.space.is_birth, ages[..., [self.space.mothers], :, :], ages)
        return ratio((self.events * ages).sum(axis=-2), self.events.sum(axis=-2), np.nan)


def life_table(space: StateSpace, rates: Array, persons: Array | None = None) -> LifeTable:
    """The table of the closed population, born into the states as in the stable population (6.1 and 6.2).

    Where states do not mix, that population has lost some of them. The births of `persons`, (..., sex, age, state),
    then decide.
    """
    closed = np.where(space.is_entry | space.is_emigration | space.is_move, 0.0, rates)
    usable = closed.copy()
    usable[..., :-1, :] = _within_linear_limit(space, closed[..., :-1, :])
    immortal = np.zeros(rates.shape, dtype=bool)
    immortal[..., -1, :] = immortal_states(space, closed)[..., space.state_of] & space.is_death
    usable[immortal] = len(space.states) / space.is_death.sum() / space.interval

    survivors, person_years = _by_state_of_birth(space, usable)
    children = _children_by_state_of_birth(space, person_years, usable)
    radix, no_births = _stable_radix(space, children)
    is_unmixed = np.zeros_like(no_births)
    if persons is not None and len(np.unique(space.born_into.argmax(axis=-1)[space.is_birth])) > 1:
        born = newborn(space, events_from(space, persons, usable))[..., 0, _first_states(space)]
        is_unmixed = _do_not_mix(children[..., space.mothers, :, :], born.sum(axis=-2) > 0)
        radix = np.where(is_unmixed[..., None, None], ratio(born, born.sum(axis=-1, keepdims=True), radix), radix)
    survivors, person_years = (np.einsum("...k,...akn->...an", radix, part) for part in (survivors, person_years))
    lived_in = person_years[..., space.state_of] > 0
    why = "the linear model could give negative probabilities; the rates out of the state now sum to 2 / interval"
    capped = Adjustment(_CAPPED, why, "event", (difference(usable, closed) < 0) & lived_in, closed, usable)
    why = "nobody in this state of the open age group would ever die; they now live one more interval on average"
    mortal = Adjustment(_DEATH_ASSUMED, why, "event", immortal & lived_in, closed, usable)
    why = "there are no births to decide the state of birth; those in model.births share equally, or the first has all"
    assumed = Adjustment(_RADIX_ASSUMED, why, "area", no_births)
    why = "the states of birth do not mix, so the stable population would lose some; the population's births decide"
    unmixed = Adjustment(_RADIX_OF_POPULATION, why, "area", is_unmixed)
    return LifeTable(space, usable, survivors, person_years, (capped, mortal, assumed, unmixed))


def inexperienced(table: LifeTable, events: Mask) -> LifeTable:
    """The part of a table that has had none of the events (6.6). A birth counts for all born into its child's state.

    events: (sex, event).
    """
    if known := table.inexperienced.get(events.tobytes()):
        return known
    space = table.space
    radix = (table.survivors[..., 0, :] * (events @ space.born_into == 0))[..., _first_states(space)]
    parts = _by_state_of_birth(space, table.rates, events & space.is_departure)
    survivors, person_years = (np.einsum("...k,...akn->...an", radix, part) for part in parts)
    return table.inexperienced.setdefault(events.tobytes(), LifeTable(space, table.rates, survivors, person_years))


def transition_probabilities(space: StateSpace, rates: Array) -> tuple[Array, Adjustment]:
    """Where a person is after one interval (19.5): (..., sex, age, state, state and then exit)."""
    usable, unit = _within_linear_limit(space, rates), np.eye(len(space.states))
    generator = space.interval * space.generator(space.for_mothers(usable))
    mean = mean_populations(space.method, generator, unit, 0 * unit)
    exits = space.interval * usable[..., space.of_kind("exit")].reshape(*mean.shape[:-1], -1)
    why = "the linear model could give negative ones; the rates out of the state now sum to 2 / interval"
    capped = Adjustment(_CAPPED_FOR_PROBABILITIES, why, "event", differs(usable, rates), rates, usable)
    return np.clip(np.concatenate([_at_end(mean, generator), mean @ exits], axis=-1), 0.0, 1.0), capped


def _at_end(mean: Array, generator: Array) -> Array:
    """Where one person in each state is after an interval. A state that all have left keeps no rounding error."""
    unit = np.eye(generator.shape[-1])
    leaving = -mean * np.diagonal(generator, axis1=-2, axis2=-1)[..., None, :]
    return np.maximum(difference(unit + mean @ (generator * (1 - unit)), leaving), 0.0)


def _within_linear_limit(space: StateSpace, rates: Array) -> Array:
    if space.method != "linear":
        return rates
    own = space.for_mothers(rates)
    excess = np.maximum(space.interval * own @ space.leaves / 2, 1.0)[..., space.state_of]
    is_capped = (space.is_departure | space.moves_mother) & differs(excess, 1)
    return for_children(space, rates, np.where(is_capped, own / excess, own))


def _first_states(space: StateSpace) -> Index:
    """Those from which a life is followed. Where states are few, it costs nothing to take all."""
    if not is_sparse(space):
        return np.arange(len(space.states))
    return np.flatnonzero(space.born_into.any(axis=0)) if space.births else np.zeros(1, dtype=np.intp)


def _by_state_of_birth(space: StateSpace, rates: Array, lost: Mask | None = None) -> tuple[Array, Array]:
    """Survivors and person-years of one birth into each first state: (..., sex, age, first state, state).

    Whoever has one of the events `lost`, (sex, event), leaves the table.
    """
    rates, unit = space.for_mothers(rates), np.eye(len(space.states))
    arriving = None if lost is None else rates * ~lost[:, None, :]

    def generator_at(ages: slice) -> Array:
        whole = space.generator(rates[..., ages, :])
        return whole if arriving is None else np.where(unit > 0, whole, space.generator(arriving[..., ages, :]))

    if is_sparse(space):
        born = unit[_first_states(space)]
        survivors, years = np.zeros((2, *rates.shape[:-1], *born.shape))
        survivors[..., 0, :, :] = born
        for age in range(len(space.ages) - 1):
            now, kept = survivors[..., age, :, :], None if arriving is None else arriving[..., age, :]
            mean, change = follow(space, rates[..., age, :], now * (age > 0), now * (age == 0), kept)
            survivors[..., age + 1, :, :] = np.maximum(difference(now, -change), 0.0)
            years[..., age, :, :] = space.interval * mean
        years[..., -1:, :, :] = survivors[..., -1:, :, :] @ np.linalg.inv(-generator_at(slice(-1, None)))
        return survivors, np.maximum(years, 0.0)

    generator = generator_at(slice(None))
    closed = space.interval * generator[..., :-1, :, :]
    youngest = mean_populations(space.method, closed[..., :1, :, :], 0 * unit, unit)
    mean = np.concatenate([youngest, mean_populations(space.method, closed[..., 1:, :, :], unit, 0 * unit)], axis=-3)
    transitions = _at_end(mean, closed)
    years = np.concatenate([space.interval * mean, np.linalg.inv(-generator[..., -1:, :, :])], axis=-3)  # 6.3

    survivors = np.empty_like(years)
    survivors[..., 0, :, :] = unit
    for age in range(len(space.ages) - 1):
        survivors[..., age + 1, :, :] = survivors[..., age, :, :] @ transitions[..., age, :, :]
    return survivors, np.maximum(survivors @ years, 0.0)


def _children_by_state_of_birth(space: StateSpace, person_years: Array, rates: Array) -> Array:
    """(..., the child's sex, the mother's first state, the child's) In a woman's whole life."""
    first, is_birth = _first_states(space), space.is_birth
    exposure = person_years[..., space.mothers, 1:, :, :][..., space.state_of[is_birth]]
    # Not einsum's `optimize`: its order of summation, and so the last digits, can differ from one process to the next.
    children = np.einsum("...ake,...sae->...ske", exposure, rates[..., 1:, is_birth])
    return np.asarray(children @ space.born_into[is_birth][:, first])


def _do_not_mix(daughters: Array, is_born_into: Mask) -> Mask:
    """(...) Whether two states of birth each renew themselves, and one of them never leads to the other."""
    reaches = (daughters > 0).astype(np.float64)
    for _ in range(daughters.shape[-1].bit_length()):
        reaches = np.minimum(reaches + reaches @ reaches, 1.0)
    is_lasting = is_born_into & (np.diagonal(reaches, axis1=-2, axis2=-1) > 0)
    return np.asarray((is_lasting[..., :, None] & is_lasting[..., None, :] & (reaches == 0)).any(axis=(-2, -1)))


def _stable_radix(space: StateSpace, children: Array) -> tuple[Array, Mask]:
    """(..., sex, first state) The dominant left eigenvector of daughters by state of birth, and their brothers.

    Repeated squaring finds it, and stays non-negative where states do not communicate or eigenvalues tie.
    """
    first, daughters = _first_states(space), children[..., space.mothers, :, :]
    unit = np.eye(len(first))
    power = unit + ratio(daughters, daughters.max(axis=(-2, -1), keepdims=True))
    for _ in range(60):
        power = power @ power
        power /= power.max(axis=(-2, -1), keepdims=True)
        power[power < 1e-150] = 0.0

    possible = space.born_into[:, first].any(axis=0) if space.births else unit[0]
    mothers = possible @ power
    born = np.einsum("...k,...skn->...sn", mothers, children)
    total = born.sum(axis=-1, keepdims=True)
    radix = ratio(born, total, otherwise=(mothers / mothers.sum(axis=-1, keepdims=True))[..., None, :])
    return radix, np.asarray(
        (total == 0).all(axis=(-2, -1)) & (len(space.states) > 1) & (possible.sum() != 1 or not space.births)
    )
