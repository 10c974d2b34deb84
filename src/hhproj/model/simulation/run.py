"""A whole simulation, and what it counts along the way."""

from dataclasses import dataclass, field, replace

import numpy as np

from hhproj.model.arrays import Array, Index
from hhproj.model.families.links import MOST_GENERATIONS, TYPES
from hhproj.model.families.positions import ADULT
from hhproj.model.simulation.assembling import Assembler, Newcomers
from hhproj.model.simulation.assumptions import Habits, Projected
from hhproj.model.simulation.census_kernel import FAMILIES, FAULTS, KIN, count_households, count_kin, visit_homes
from hhproj.model.simulation.population import Population
from hhproj.model.simulation.records import BORN, ENTRY, EXIT, Records
from hhproj.model.simulation.start import levels_of, persons_of, resampled, rounded_by_lot, with_distant_parents
from hhproj.model.simulation.years import Luck, Years

LARGEST_HOUSEHOLD = 100
CHECKS = (*FAULTS, "the population balances")
_YEARS_BETWEEN_KIN = 5


@dataclass
class Census:
    """In simulated persons. `per_person`, (state, type), has the model's types of household, and may have none.

    By date: `persons` (sex, age, state) and `households` (type, size, generations); at some dates `kin`. By interval:
    `events`, as cells of the tally with their counts. By year: `faults` for each of `CHECKS`, `childhood` (year of
    birth, family), and `placed`, the orphans and the newcomers who have been given a home so far.
    """

    population: Population
    per_person: Array
    has_lives: bool
    persons: list[Array] = field(default_factory=list)
    households: list[Index] = field(default_factory=list)
    kin: dict[int, Index] = field(default_factory=dict)
    events: list[tuple[tuple[Index, ...], Index]] = field(default_factory=list)
    faults: list[Index] = field(default_factory=list)
    childhood: list[Index] = field(default_factory=list)
    placed: list[tuple[int, int]] = field(default_factory=list)
    largest_household: int = 0

    @property
    def people(self) -> Records:
        return self.population.world.people[: self.population.now["persons"]]

    @property
    def spells(self) -> Records:
        return self.population.world.spells[: self.population.now["spells"]]

    def take_yearly(self) -> None:
        population, now = self.population, self.population.now
        present = int(np.count_nonzero(population.world.cells[: now["persons"]] >= 0))
        population.make_room(spells=present * self.has_lives)
        faults, childhood = np.zeros(len(CHECKS), np.intp), np.zeros((population.years, len(FAMILIES)), np.intp)
        visit_homes(population.world, faults, childhood, self.has_lives)
        tally = population.world.tally
        if self.persons:
            faults[-1] = abs(
                self.persons[-1].sum()
                + tally[BORN].sum()
                + tally[ENTRY, :, :, 0].sum()
                - tally[EXIT, ..., : len(population.actions.ways_out)].sum()
                - present
            )
        if faults[2] and not population.by_birth_year()[: now["year"] - ADULT].any():
            faults[2] = 0  # there is no adult left to take them in
        self.faults.append(faults)
        self.childhood.append(childhood)
        self.placed.append((int(now["orphans"]), int(now["fostered"])))

    def take_at_date(self, is_last: bool) -> None:
        population, world, width = self.population, self.population.world, self.population.actions.space.interval
        if self.persons:
            cells = np.unravel_index(np.flatnonzero(world.tally), world.tally.shape)
            self.events.append((cells, world.tally[cells].astype(np.intp)))
        population.start_interval()
        kinds = self.per_person.shape[1]
        households = np.zeros((kinds + 1 if kinds else len(TYPES), LARGEST_HOUSEHOLD + 1, MOST_GENERATIONS), np.intp)
        largest = count_households(world, self.per_person, np.zeros(kinds), households)
        self.largest_household = max(self.largest_household, largest)
        date = len(self.persons)
        if self.has_lives and (is_last or date % max(_YEARS_BETWEEN_KIN // width, 1) == 0):
            parents = np.column_stack([self.people["mother"], self.people["father"]])
            self.kin[date] = np.zeros((*world.owed.shape[:2], len(KIN), 2), np.intp)
            count_kin(world, parents, np.zeros_like(parents), self.kin[date])
        self.persons.append(population.by_age_group())
        self.households.append(households)


def started(
    projected: Projected, habits: Habits, luck: Luck, size: int, roster: tuple[Newcomers, Array] | None
) -> Population:
    """The roster comes with its persons' weights."""
    population, random = Population(projected, habits, size), luck.at(4)
    wanted = projected.stocks[0] * size / projected.stocks[0].sum()
    if roster:
        persons = resampled(projected, *roster, wanted, random).with_possible_mothers()
        persons = replace(persons, level=levels_of(projected, habits, persons.state, random))
    else:
        sex, age, state = persons_of(projected, rounded_by_lot(wanted, random), 0, random)
        persons = Newcomers.unlinked(sex, age, state, levels_of(projected, habits, state, random))
        persons = Assembler(population.world, projected, habits, random).assembled(persons)
    population.add(with_distant_parents(projected, habits, persons, random), luck.at(5), is_arrival=False)
    return population


def live_through(years: Years, census: Census) -> None:
    intervals = len(years.projected.events)
    census.take_yearly()
    census.take_at_date(is_last=False)
    for interval in range(intervals):
        for _ in years.live_interval(interval):
            census.take_yearly()
        census.take_at_date(is_last=interval == intervals - 1)
    census.spells["last"][census.spells["last"] < 0] = years.population.now["year"]
