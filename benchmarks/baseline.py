"""The book's formulas as printed, one sex and cohort at a time. The benchmark measures hhproj against these."""

from itertools import product

import numpy as np
from scipy.linalg import expm, inv

from hhproj.model.arrays import ratio
from hhproj.model.consistency.relations import Outlook
from hhproj.model.interval.accounting import events_from, newborn, next_population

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


def consistent(events, relations):
    """Formula 5.6 with the harmonic mean, area by area: the active relations, and then the passive ones."""
    events, is_passive = events.copy(), relations.followers.any(axis=(1, 2))
    for own, coefficients, constants in zip(events, relations.coefficients, relations.constants, strict=True):
        for rows, movable in ((~is_passive, True), (is_passive, relations.followers.any(axis=0))):
            matrix = coefficients[rows].reshape(rows.sum(), -1)
            weights = (np.abs(own).sum(axis=1) * movable).ravel()
            gaps = constants[rows] - matrix @ own.sum(axis=1).ravel()
            factors = (inv(matrix * weights @ matrix.T) @ gaps @ matrix).reshape(len(own), -1) * movable
            own += np.abs(own) * factors[:, None]
    return events


def project(space, start, rates, relations, intervals):
    """The population after so many intervals at constant rates, with consistency. Nothing is kept within bounds."""
    constants = {}
    for interval in range(1, intervals + 1):
        events = step(space, start, rates)
        start = next_population(
            space, start, consistent(events, relations(interval, Outlook(start, start, events), constants))
        )
    return start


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
