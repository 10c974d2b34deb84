"""One simulated year after another, at a scenario's rates or aligned to its events."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hhproj.model.arrays import Array, Index, Mask, ratio
from hhproj.model.interval.accounting import one_group_older
from hhproj.model.interval.sojourn import mean_population
from hhproj.model.simulation import round_kernel as kernel
from hhproj.model.simulation.actions import summed
from hhproj.model.simulation.assembling import Assembler, Newcomers, sharing_groups
from hhproj.model.simulation.assumptions import Habits, Projected, fertile_groups, union_kinds
from hhproj.model.simulation.pairing import OLDEST, Side, paired
from hhproj.model.simulation.population import Population
from hhproj.model.simulation.records import (
    BIRTH,
    CHANGE,
    DIE,
    EMIGRATE,
    FOLLOW,
    OLDEST_MOTHER,
    OWED,
    RETURN,
    SHARE,
    UNION,
    YOUNGEST_MOTHER,
    Whole,
)
from hhproj.model.simulation.start import levels_of, persons_of
from hhproj.model.simulation.steering import offset_separations, steered

_KEPT = 0.9  # of what an account is owed, or has overdrawn, when an interval ends
_CHOICE = 3.0  # times as many candidates, where it matters to others who is chosen
_MOST_HAZARD = 4.0
_SALTS_IN_A_ROUND = 2**12
_USUAL_GAP = 15  # between new partners, beyond the mean, while the accounts of others count


@dataclass(frozen=True)
class Luck:
    """Every occasion has random numbers of its own, which are the same in all scenarios."""

    seed: int
    replication: int

    def at(self, *occasion: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, self.replication, *occasion])


class Years:
    """`scale` is the simulated persons for each real one."""

    def __init__(
        self, population: Population, projected: Projected, habits: Habits, luck: Luck, scale: float, is_aligned: bool
    ) -> None:
        self.population, self.projected, self.habits, self.luck = population, projected, habits, luck
        self.scale, self.is_aligned, self.actions = scale, is_aligned, projected.actions
        self.space, self.table, self.markets = projected.space, self.actions.table, union_kinds(self.actions)
        kinds, levels = self.table["kind"], self.actions.levels
        self.is_schooling = (kinds == CHANGE) & (
            levels[self.table["target"] * (kinds == CHANGE)] > levels[self.table["origin"]]
        )
        personal = [DIE, BIRTH, CHANGE] if self.actions.positions.has_families else [DIE, BIRTH, CHANGE, EMIGRATE]
        self.is_free = np.isin(kinds, personal) & ~self.is_schooling & (not is_aligned)
        facts = self.actions.positions.facts
        self.has_choice = (
            ((facts.parents[self.table["origin"]] > 0) & (kinds >= UNION))
            | (kinds == RETURN)
            | ((kinds == BIRTH) & facts.children.any() & (not population.now["sizes_decide"]))
        )
        # Accounts start with a random fraction, so that rounding them favours no outcome.
        population.world.owed[...] = luck.at(1).uniform(-OWED, OWED, population.world.owed.shape)
        # A state keeps its births, except that couples with and without children have theirs together.
        is_pooled = facts.has_partner & bool(population.now["sizes_decide"])
        self.peers = self.actions.positions.states_of(facts._replace(children=facts.children * ~is_pooled))
        self.highest_weights = np.ones(len(population.world.counts), np.float32)  # on births, by cell
        self.expected = luck.at(2).random(projected.stocks.shape[1:])

    def live_interval(self, interval: int) -> Iterator[None]:
        """Yields after each year."""
        population, projected, space = self.population, self.projected, self.space
        self.rates, self.weights = self.actions.of(projected.rates[interval]), projected.age_weights(interval)
        population.world.offspring[...] = projected.rates[interval][..., space.is_birth].transpose(1, 2, 0)
        timing = projected.timing(interval, self.weights)
        yearly = projected.yearly_events(interval, timing) * self.scale
        entries = np.maximum(projected.events[interval][..., space.is_entry], 0.0) * self.scale / space.interval
        # A cohort that is too large would otherwise keep its surplus for ever, even where the projection dies out.
        cohorts = (population.by_age_group(), self.scale * projected.stocks[interval])
        present, intended = ((own + entries * space.interval).sum(axis=-1, keepdims=True) for own in cohorts)
        crowding = ratio(present, intended, 1.0)
        crowding[:, 0] = 1.0
        yearly *= np.where(self.table["kind"] == DIE, crowding, 1.0)
        for elapsed in range(space.interval):
            self.round, newcomers = 0, int(population.now["persons"])
            if self.is_aligned:
                way = elapsed / space.interval
                wanted = self.scale * ((1 - way) * projected.stocks[interval] + way * projected.ends[interval])
                due = steered(self.actions, yearly[elapsed], population.by_age_group(), wanted)
            else:
                due = self._expected(interval, entries) * timing[elapsed]
            population.world.owed[...] += self.actions.by_account(self._balanced(due))
            self._immigrate(entries, elapsed)
            self._weigh_parities()
            self._live_a_year(newcomers)
            population.now["year"] += 1
            yield
        owed = population.world.owed
        fraction = np.clip(owed, -OWED, OWED)
        owed[...] = one_group_older(
            np.where(np.arange(owed.shape[-1]) <= BIRTH, owed, fraction + _KEPT * (owed - fraction))
        )
        # The births that a cohort is still owed when it grows too old for them go to the next.
        last = fertile_groups(space)[1]
        if last + 1 < len(space.ages):
            owed[:, last, BIRTH] += owed[:, last + 1, BIRTH]
            owed[:, last + 1, BIRTH] = 0.0
        owed[:, 0] = self.luck.at(3, interval).uniform(-OWED, OWED, owed[:, 0].shape)

    def _weigh_parities(self) -> None:
        """Give each woman the factor on her birth rate that keeps her cohort at the family sizes for its mean."""
        if (sizes := self.habits.family_sizes) is None:
            return
        world, now, states = self.population.world, self.population.now, len(self.space.states)
        first, cells = now["year"] - OLDEST_MOTHER, world.cells[: now["persons"]]
        width, is_mothers = 2 * states, np.arange(len(world.counts) + 1) // states % 2 == self.space.mothers
        is_mothers[: first * width] = is_mothers[(now["year"] - YOUNGEST_MOTHER + 1) * width :] = False
        women = np.flatnonzero(is_mothers[cells])
        cells = cells[women]
        cohort, state = cells // width - first, cells % states
        by_state = summed(self.rates[self.space.mothers] * (self.table["kind"] == BIRTH), self.table["origin"], states)
        rates, is_native = by_state[world.groups[first + cohort], state], world.people["arrived"][women] < 0
        weights = sizes.birth_weights(cohort, world.people["parity"][women], self.peers[state], rates, is_native)
        world.people["birth_weight"][women] = weights
        self.highest_weights[:] = 1.0
        np.maximum.at(self.highest_weights, cells, weights.astype(np.float32))

    def _live_a_year(self, newcomers: int) -> None:
        kinds, is_booked = self.table["kind"], ~self.is_free & (self.table["kind"] != FOLLOW)
        if self.is_free.any():
            self._live_freely(newcomers)
        # Births come first, so that infants can die, and deaths next, as they settle a part of the couples' accounts.
        self._round(is_booked & (kinds == BIRTH), kernel.HELPFUL, kernel.HARMLESS)
        self._round(is_booked & np.isin(kinds, [DIE, EMIGRATE]), kernel.HARMLESS)
        for regards in ((kernel.HELPFUL, kernel.HARMLESS), (kernel.HARMLESS, kernel.ANYHOW)):
            offset_separations(self.actions, self.population.world.owed)
            self._round(is_booked, *regards)
        if not self.actions.positions.facts.parents.any():
            population, now = self.population, self.population.now
            cells, width = population.world.cells[: now["persons"]], now["sexes"] * now["states"]
            first = (now["year"] - self.habits.leaving_age) * width
            leaving = np.flatnonzero((cells >= first) & (cells < first + width)).astype(np.int32)
            population.make_room(homes=len(leaving))
            kernel.leave_home(population.world, leaving)

    def _expected(self, interval: int, entries: Array) -> Array:
        """(sex, age, action) The events that the scenario's rates give the simulated persons in this year."""
        space, rates = self.space, self.projected.rates[interval]
        if (self.is_free | (self.table["kind"] == FOLLOW)).all():
            return 0 * self.rates
        persons, inflow = self.population.by_age_group(), entries.copy()
        births = (persons[space.mothers][:, space.state_of] * rates * space.is_birth).sum(axis=1)
        inflow[:, 0] += births @ space.born_into
        lived = mean_population(
            "exponential", space.generator(space.for_mothers(rates * ~space.is_entry)), persons, inflow
        )
        return np.asarray(self.rates * lived[..., self.table["origin"]].astype(np.float32))

    def _balanced(self, due: Array) -> Array:
        """As in NEDYMAS, the number of unions is the mean of the women's and the men's."""
        totals = summed(due.sum(axis=1), self.markets + 1, 5)
        factors = ratio(totals.mean(axis=0), totals, 1.0)
        factors[:, 0] = 1.0
        return np.asarray(due * factors[:, None, self.markets + 1])

    def _immigrate(self, entries: Array, elapsed: int) -> None:
        self.expected += entries
        numbers = self.expected.astype(np.intp)
        self.expected -= numbers
        if numbers.any():
            random = self._next_round()
            sex, age, state = persons_of(self.projected, numbers, elapsed, random)
            persons = Newcomers.unlinked(sex, age, state, levels_of(self.projected, self.habits, state, random))
            persons = Assembler(self.population.world, self.projected, self.habits, random).assembled(persons)
            self.population.add(persons, self.luck.at(6, int(self.population.now["year"])), is_arrival=True)
        self.round = 1

    def _next_round(self) -> np.random.Generator:
        self.round += 1
        year = int(self.population.now["year"])
        self.population.now["salt"] = (year * 16 + self.round) * _SALTS_IN_A_ROUND
        return self.luck.at(0, year, self.round)

    def _exposed(self, chosen: Mask) -> tuple[slice, Index, Array, Array]:
        """The years of birth, their age groups, and by (year of birth, sex, action) the age weights and persons."""
        born, world = self.population.living, self.population.world
        ages = np.minimum(self.population.now["year"] - np.arange(born.start, born.stop), OLDEST)
        persons = self.population.by_birth_year()[born][..., self.table["origin"][chosen]].astype(float)
        return born, world.groups[born].astype(np.intp), self.weights[ages][..., self.table["kind"][chosen]], persons

    def _by_group(self, values: Array, groups: Index) -> Array:
        """(year of birth, sex, any) -> (sex, age, any)"""
        return summed(values.transpose(1, 2, 0), groups, len(self.space.ages)).mT

    def _tables(self, born: slice, chosen: Mask, own: Array) -> tuple[Array, Array, Array]:
        """Hazards by action; by cell those of births and of all else; and by cell the highest chance of an event."""
        hazards = np.zeros((self.population.years, len(self.space.sexes), len(self.table)))
        hazards[born, :, chosen] = own
        columns = 2 * self.table["origin"][chosen] + (self.table["kind"][chosen] != BIRTH)
        totals = np.zeros((*hazards.shape[:2], 2 * len(self.space.states)))
        totals[born] = summed(own, columns, totals.shape[-1])
        by_cell = totals.reshape(-1, 2)
        highest = np.append(by_cell[:, 0] * self.highest_weights + by_cell[:, 1], 0.0)
        return hazards.reshape(-1, len(self.table)), by_cell, -np.expm1(-highest)

    def _live_freely(self, newcomers: int) -> None:
        """At the scenario's own rates. Only births go to the likelier ages of a cohort, in the same number."""
        self._next_round()
        born, groups, weights, persons = self._exposed(self.is_free)
        means = ratio(*(self._by_group(own, groups) for own in (weights * persons, persons)))[:, groups].transpose(
            1, 0, 2
        )
        weights = np.where(
            self.table["kind"][self.is_free] == BIRTH,
            np.minimum(ratio(weights, means, 1.0) * (weights > 0), 1 / 0.003),
            1.0,
        )
        tables = self._tables(born, self.is_free, self.rates[..., self.is_free][:, groups].transpose(1, 0, 2) * weights)
        done, population = 0, self.population
        while done < population.now["persons"]:
            population.make_room(2 * kernel.ROOM, 2 * kernel.ROOM)
            done = kernel.live_freely(population.world, *tables, done, newcomers)

    def _round(self, chosen: Mask, *regards: int) -> None:
        """Draw rather more candidates than each account is owed, and let them have their events in random order."""
        random, population = self._next_round(), self.population
        owed, accounts = population.world.owed, self.table["account"].astype(np.intp)
        chosen = chosen & (owed.max(axis=(0, 1)) >= OWED)[accounts]
        if not chosen.any():
            return
        born, groups, weights, persons = self._exposed(chosen)
        own = self.rates[..., chosen][:, groups].transpose(1, 0, 2) * weights
        expected = summed(self._by_group(own * persons, groups), accounts[chosen], owed.shape[-1])
        needed = np.floor(np.maximum(owed, 0.0) + OWED)
        factors = ratio(1.05 * needed + 2 * np.sqrt(needed), expected)[..., accounts[chosen]] * (
            1 + self.is_schooling[chosen]
        )
        factors *= np.where(self.has_choice[chosen] & (kernel.HELPFUL in regards), _CHOICE, 1.0)
        tables = self._tables(born, chosen, np.minimum(own * factors[:, groups].transpose(1, 0, 2), _MOST_HAZARD))

        size = count = int(1.1 * tables[2][:-1] @ population.world.counts) + 1000
        while count >= size:
            size = count + 1
            found, times = np.empty((size, 3), np.int32), np.empty(size)
            count = kernel.draw_candidates(population.world, *tables, found, times)
        candidates = found[np.argsort((times[:count] * 2**16).astype(np.uint16), kind="stable")]
        waiting = np.zeros(count, dtype=bool)
        for regard in regards:
            done = 0
            while done < count:
                population.make_room(2 * kernel.ROOM, 2 * kernel.ROOM)
                done = kernel.take_turns(population.world, candidates, done, regard, waiting)
        if waiting.any():
            self._match(candidates[waiting], kernel.ANYHOW not in regards, random)

    def _match(self, waiting: Whole, is_strict: bool, random: np.random.Generator) -> None:
        """Rows of person, action and cell, of those who want a partner or a shared home."""
        population, sexes = self.population, len(self.space.sexes)
        population.make_room(homes=len(waiting))
        world, (born, sex) = population.world, np.divmod(waiting[:, 2] // len(self.space.states), sexes)
        np.add.at(world.owed, (sex, world.groups[born], self.table["account"][waiting[:, 1]]), 1)
        ages, markets = (population.now["year"] - born).astype(np.intp), self.markets[waiting[:, 1]]
        gaps = np.abs(np.arange(OLDEST) - np.arange(OLDEST)[:, None] - self.habits.mean_gap)
        table = self.habits.partners * ((gaps <= _USUAL_GAP) | (not is_strict))
        for market in np.unique(markets[markets >= 0]):
            is_free = (markets == market) & (world.cells[waiting[:, 0]] == waiting[:, 2])
            women, men = (np.flatnonzero(is_free & ((sex == self.space.mothers) == own)) for own in (True, False))
            sides = [
                Side(
                    ages[own],
                    world.people["education"][waiting[own, 0]].astype(np.intp),
                    waiting[own, 0].astype(np.intp),
                )
                for own in (women, men)
            ]
            found = paired(world, sides[0], sides[1], table, self.habits.affinity, random)
            kernel.unite_all(world, waiting[women[found >= 0]], waiting[men[found[found >= 0]]])
        sharing = np.flatnonzero(self.table["kind"][waiting[:, 1]] == SHARE)
        order, is_first = sharing_groups(ages[sharing], random)
        kernel.share_homes(world, waiting[sharing[order]], is_first)
