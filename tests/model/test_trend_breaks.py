"""Trends through simulated histories with breaks, followed for thirty years."""

import numpy as np
import pytest

from hhproj.model.estimation.inference import infer_rates
from hhproj.model.interval.accounting import events_from
from hhproj.model.trends.breaks import find_breaks
from hhproj.model.trends.rates import History, common_trend, own_slopes, summed
from hhproj.model.trends.share_path import SharePath, changes_after
from hhproj.model.trends.shares import StockHistory, share_trend
from hhproj.model.trends.shares import summed as all_areas
from hhproj.model.trends.slopes import Periods
from studies import at, full_space

SPACE = full_space(2, open_age=90, exits=("dead",))
YEARS = np.arange(2000, 2021)
IN_CARE = np.interp(SPACE.ages, (65, 90), (0.01, 0.3))
MOVE = at(SPACE, "internal", "a", "b")


def stocks_of(shares, sizes=(1e5,), seed=None):
    """shares: (date, age), of the second state. Without a seed the counts are the expected ones."""
    persons = np.reshape(sizes, (-1, 1, 1)) * np.ones((len(shares), 1, 2, 1)) * (np.array(SPACE.ages) >= 0)
    second = persons * shares[:, None, None]
    if seed:
        second = np.random.default_rng(seed).binomial(persons.astype(int), shares[:, None, None])
    return np.stack([persons - second, second], axis=-1)


def history_of(persons):
    ends = np.concatenate([persons[5:, :, :, 1:], np.zeros_like(persons[5:, :, :, :1])], axis=-2)
    step = infer_rates(SPACE, persons[:-5], ends).step
    exposure = events_from(SPACE, step.person_years, SPACE.of_kind("internal").astype(float))
    years = tuple(YEARS[-len(persons) :].tolist())
    return StockHistory(SPACE, Periods(years[:-5], 5), Periods(years, 5), step.events, exposure, persons)


def projected(persons, has_trend=True):
    """(interval, area, age) The second state's share among women, for thirty years."""
    history, years = history_of(persons), np.arange(5.0, 31, 5)
    trend = share_trend([all_areas([history])])
    if persons.shape[1] > 1:
        trend = share_trend([history], trend)
    path = SharePath(SPACE, persons[-1], history.rates[-1], np.zeros(2), 1.0)
    changes = changes_after(trend, years, years, 0.9) if has_trend else [None] * 6
    return np.stack([end[:, 0, :, 1] for _, end, _, _ in path.follow(changes, np.full(persons.shape[1], False))])


@pytest.mark.parametrize("before", [0.7, 1.3])
@pytest.mark.parametrize("year", [2003, 2012, 2018, 2020])
def test_a_one_off_step_is_found_and_not_carried_on(year, before):
    """From 2016 on, the step is in the base rates too."""
    persons = stocks_of(np.outer(np.where(year > YEARS, before, 1), IN_CARE), seed=year)
    assert set(YEARS[find_breaks(tuple(YEARS), persons).any(axis=(1, 2))]) == {year}
    assert projected(persons)[:, 0, -5:] == pytest.approx(np.tile(IN_CARE[-5:], (6, 1)), rel=0.1)


def test_one_odd_year_is_not_carried_on():
    persons = stocks_of(np.outer(np.where(YEARS == 2015, 1.3, 1), IN_CARE), seed=1)
    assert projected(persons)[-1, 0, -5:] == pytest.approx(IN_CARE[-5:], rel=0.05)
    assert projected(persons, has_trend=False)[-1, 0, -1] < 0.8 * IN_CARE[-1]


@pytest.mark.parametrize("before", [0.7, 1.3])
@pytest.mark.parametrize("dates", [11, 21])
def test_a_change_that_has_ended_does_not_rebound(before, dates):
    persons = stocks_of(np.outer(np.interp(YEARS, (2010, 2015), (before, 1)), IN_CARE))[-dates:]
    assert not find_breaks(tuple(YEARS[-dates:]), persons).any()
    onward = (projected(persons)[:, 0, 1:] / IN_CARE[1:] - 1) * np.sign(1 - before)
    assert onward.min() > -0.001 and onward.max() < abs(1 - before)


def test_a_trend_goes_on_through_a_step_the_other_way():
    falling = np.exp(-0.015 * (YEARS - 2020))
    unbroken = projected(stocks_of(np.outer(falling, IN_CARE), seed=2))
    broken = projected(stocks_of(np.outer(falling * np.where(YEARS < 2017, 0.75, 1), IN_CARE), seed=2))
    assert unbroken[-1, 0, -1] < 0.85 * IN_CARE[-1]
    assert broken[:, 0, -1] == pytest.approx(unbroken[:, 0, -1], rel=0.1)


def test_a_village_has_the_break_that_only_all_areas_together_show():
    persons = stocks_of(np.outer(np.where(YEARS < 2018, 0.8, 1), IN_CARE), sizes=(1e5, 100), seed=3)
    history = history_of(persons)
    assert not find_breaks(tuple(YEARS), persons)[:, 1].any()
    assert share_trend([history], share_trend([all_areas([history])])).is_break[YEARS == 2018, 1, 1]


@pytest.mark.parametrize("size", [3, 100, 1e6])
def test_chance_and_smooth_change_are_no_breaks(size):
    curved = np.outer(1 + 0.3 * np.sin(YEARS / 4), IN_CARE)
    assert not find_breaks(tuple(YEARS), stocks_of(curved, sizes=[size] * 50, seed=4)).any()


def test_what_cohorts_carry_with_them_is_not_held_back():
    """Each year fewer marry, at all ages from 20. The shares change ever faster, and rightly so."""
    single, shares = np.ones(95), []
    for year in range(1900, 2051):
        shares.append(np.r_[0, 1 - single.reshape(-1, 5).mean(axis=1)])
        hazard = 0.03 * np.exp(-0.03 * max(year - 2000, 0)) * (np.arange(94) >= 20)
        single = np.r_[1.0, single[:-1] * np.exp(-hazard)]
    persons = stocks_of(np.array(shares[100:121]), seed=5)
    trend, constant = (np.abs(projected(persons, own)[-1, 0] - shares[-1])[1:].mean() for own in (True, False))
    assert trend < 0.8 * constant < 0.8 * np.abs(shares[120] - shares[-1]).mean()


def events_of(levels, length, seed=6):
    """Two areas. `levels` has each year's factor on the move from a to b."""
    person_years = np.full((len(levels), 2, 2, len(SPACE.ages), len(SPACE.events)), 1e4)
    rates = np.full(person_years.shape, 0.02)
    rates[..., MOVE] *= levels[:, None, None, None]
    starts = range(len(levels) - length + 1)
    yearly = np.random.default_rng(seed).poisson(rates * person_years).astype(float), person_years
    sums = (np.stack([own[first : first + length].sum(axis=0) for first in starts]) for own in yearly)
    return History.of(SPACE, Periods(tuple(YEARS[starts].tolist()), length), *sums)


@pytest.mark.parametrize("length", [1, 5])
@pytest.mark.parametrize("slope", [0, -0.02])
def test_a_step_in_a_rate_is_no_part_of_its_slope(slope, length):
    history = events_of(np.exp(slope * (YEARS - 2020)) * np.where(YEARS < 2012, 0.7, 1), length)
    common = common_trend(summed([history]), by_state=True)
    assert common.break_years.tolist() == [2012 * (event == MOVE) for event in range(len(SPACE.events))]
    slopes = common.damped + own_slopes(common, lambda: [history], by_state=True)
    assert slopes[..., MOVE].mean(axis=(1, 2)) == pytest.approx([slope] * 2, abs=0.004)


@pytest.mark.parametrize("length", [1, 5])
def test_a_rate_that_turns_or_wanders_has_no_break(length):
    turns = [np.exp(0.04 * np.maximum(YEARS - year, 0)) for year in range(2002, 2020, 2)]
    walks = np.exp(np.random.default_rng(7).normal(0, 0.03, (30, len(YEARS))).cumsum(axis=1))
    assert not any(summed([events_of(levels, length)]).break_years().any() for levels in [*turns, *walks])
