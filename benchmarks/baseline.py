"""The book's formulas as they are printed, one sex and cohort at a time. The benchmark measures hhproj against these."""

import numpy as np
from scipy.linalg import expm, inv

TOLERANCE = 1e-12


def person_years(generator, start, inflow, length):
    """Eq. 4.7, for a matrix of full rank."""
    unit, inverse = np.eye(len(start)), inv(generator)
    stay = inverse @ (expm(generator * length) - unit)
    return start @ stay + inflow @ inverse @ (stay / length - unit)


def step(space, start, rates):
    """The events of one interval. start: (area, sex, age, state); rates: (area, sex, age, event)."""
    events, years = np.zeros(rates.shape), np.zeros(start.shape)
    for area in range(len(start)):
        for age in [*range(1, len(space.ages)), 0]:  # mothers first, then their children
            for sex in range(len(space.sexes)):
                own = rates[area, sex, age]
                inflow = own[space.is_entry] + (events[area, sex].sum(axis=0) @ space.born_into if age == 0 else 0)
                years[area, sex, age] = person_years(space.generator(own), start[area, sex, age], inflow, space.interval)
                mothers = years[area, space.mothers, age, space.state_of] * (age > 0)
                exposure = np.where(space.is_birth, mothers, years[area, sex, age, space.state_of])
                events[area, sex, age] = own * np.where(space.is_entry, 1, exposure)
    return events


def estimate(space, start, events):
    """Gill's iteration (section 4.4): rates from person-years, and person-years from rates, until nothing moves."""
    rates, years = np.zeros(events.shape), np.zeros(start.shape)
    for area, sex, age in np.ndindex(start.shape[:-1]):
        own, first = events[area, sex, age], start[area, sex, age]
        inflow = own[space.is_entry] + (events[area, sex].sum(axis=0) @ space.born_into if age == 0 else 0)
        lived = space.interval * (first + (inflow + (own * space.is_departure) @ space.effect) / 2)
        while True:
            rate = np.divide(own, lived[space.state_of], out=np.zeros(len(own)), where=own > 0)
            before, lived = lived, person_years(space.generator(rate), first, inflow, space.interval)
            if (np.abs(lived - before) <= TOLERANCE * lived).all():
                break
        rates[area, sex, age], years[area, sex, age] = np.where(space.is_entry, own, rate), lived
        mothers = years[area, space.mothers, age, space.state_of[space.is_birth]]
        rates[area, sex, age, space.is_birth] = own[space.is_birth] / mothers
    return rates
