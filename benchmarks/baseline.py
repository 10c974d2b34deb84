"""The book's formulas as printed, one sex and cohort at a time. The benchmark measures hhproj against these."""

from itertools import product

import numpy as np
from scipy.linalg import expm, inv

from hhproj.model.arrays import ratio
from hhproj.model.interval.accounting import events_from, newborn

TOLERANCE = 1e-12


def person_years(generator, start, inflow, length):
    """Eq. 4.7, for a matrix of full rank."""
    unit, inverse = np.eye(len(start)), inv(generator)
    stay = inverse @ (expm(generator * length) - unit)
    return start @ stay + inflow @ inverse @ (stay / length - unit)


def step(space, start, rates):
    """The events of one interval. start: (area, sex, age, state); rates: (area, sex, age, event).

    Only the matrix functions go cell by cell: the rest is done for all cells at once, so as not to flatter hhproj.
    """
    generators, inflow, years = space.generator(rates), rates[..., space.is_entry], np.zeros(start.shape)
    for ages in (range(1, len(space.ages)), [0]):  # mothers first, then their children
        for cell in product(range(len(start)), range(len(space.sexes)), ages):
            years[cell] = person_years(generators[cell], start[cell], inflow[cell], space.interval)
        events = events_from(space, years, rates)
        inflow = inflow + newborn(space, events)
    return events


def estimate(space, start, events):
    """Gill's iteration (section 4.4): rates from person-years, and person-years from rates, until nothing moves."""
    flows, inflow = space.generator(events), events[..., space.is_entry] + newborn(space, events)
    years = space.interval * (start + (inflow + flows.sum(axis=-2)) / 2)
    for cell in np.ndindex(start.shape[:-1]):
        lived, before = years[cell], 0
        while (np.abs(lived - before) > TOLERANCE * lived).any():
            before = lived
            lived = person_years(flows[cell] / lived[:, None], start[cell], inflow[cell], space.interval)
        years[cell] = lived
    return ratio(events, events_from(space, years, np.ones(events.shape)))
