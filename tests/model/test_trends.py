import numpy as np
import pytest

from hhproj.model.trends.lee_carter import fit_lee_carter
from hhproj.model.trends.rates import History, common_trend, own_slopes, summed
from hhproj.model.trends.share_path import moved
from hhproj.model.trends.slopes import Evidence, Periods, damped_years, linear_evidence
from studies import at, full_space

YEARLY = Periods(tuple(range(2000, 2020)), 1)
AGES = np.arange(-5, 90, 5)
SPACE = full_space(2, open_age=60, exits=("dead",))
MOVE, BIRTH = at(SPACE, "internal", "a", "b"), at(SPACE, "birth", "a", "a")


def simulated(slopes, exposure, seed=0):
    """slopes: (area, age) of the move from a to b. All other rates are constant."""
    shape = (len(YEARLY.years), len(slopes), 2, len(SPACE.ages), len(SPACE.events))
    person_years, rates = np.ones(shape) * np.reshape(exposure, (-1, 1, 1, 1)), np.full(shape, 0.02)
    rates[..., MOVE] *= np.exp(YEARLY.times[:, None, None] * slopes)[:, :, None]
    return History.of(
        SPACE, YEARLY, np.random.default_rng(seed).poisson(rates * person_years).astype(float), person_years
    )


def test_known_lee_carter_parameters_are_recovered_from_simulated_deaths():
    random = np.random.default_rng(1)
    pattern = 1 + 0.6 * np.cos(AGES / 20)
    pattern /= pattern.mean()
    index = np.cumsum(random.normal(-0.02, 0.02, 20))
    levels = -6 + AGES / 25 + np.array([[0.0], [0.5]])
    exposure = random.uniform(1e6, 1e7, (20, 2, len(AGES)))
    deaths = random.poisson(exposure * np.exp(levels + np.outer(index, pattern)[:, None]))
    fit = fit_lee_carter(YEARLY, deaths, exposure, AGES)
    assert fit.pattern == pytest.approx(pattern, abs=0.04)
    assert fit.index == pytest.approx(index - index[-1], abs=0.005)
    assert fit.drift == pytest.approx((index[-1] - index[0]) / 19, rel=0.02)


@pytest.mark.parametrize("deaths", [0, 1])
def test_hardly_any_deaths_give_hardly_any_drift(deaths):
    counts = np.zeros((20, 2, len(AGES)))
    counts[0, 0, 10] = deaths
    assert abs(fit_lee_carter(YEARLY, counts, counts * 0 + 3, AGES).drift) < 0.002


def test_a_known_slope_by_age_is_recovered_and_constant_rates_get_none():
    truth = 0.04 * np.sin(np.array(SPACE.ages) / 15)
    found = common_trend(simulated(truth[None], 1e6), by_state=True)
    assert found.damped[0, :, :, MOVE] == pytest.approx(np.array([truth, truth]), abs=0.002)
    assert np.abs(np.delete(found.damped + found.lasting, MOVE, axis=-1)).max() < 0.001


def test_smoothing_over_age_beats_each_cells_own_slope_where_counts_are_few():
    truth = np.linspace(-0.03, 0.03, len(SPACE.ages))
    history = simulated(truth[None], 300)
    rates = np.log((history.events[:, 0, :, :, MOVE] + 0.5) / 300).reshape(20, -1)
    own = np.polyfit(YEARLY.times, rates, 1)[0].reshape(2, -1)
    found = common_trend(history, by_state=True).damped[0, :, :, MOVE]
    assert np.std(found - truth) < 0.7 * np.std(own - truth)


def test_a_large_area_keeps_its_own_slope_and_a_village_takes_the_common_one():
    history = simulated(np.outer([0.03, -0.01, -0.03], np.ones(len(SPACE.ages))), [1e6, 1e6, 0.5])
    common = common_trend(summed([history]), by_state=True)
    slopes = (common.damped + own_slopes(common, lambda: [history], by_state=True))[..., MOVE].mean(axis=(1, 2))
    assert slopes[:2] == pytest.approx([0.03, -0.01], abs=0.001)
    assert slopes[2] == pytest.approx(common.damped[..., MOVE].mean(), abs=0.005)


def test_girls_and_boys_share_the_trend_of_their_mothers():
    history = simulated(np.zeros((1, len(SPACE.ages))), 1e5)
    history.events[:, :, 0, :, BIRTH] *= np.exp(0.02 * YEARLY.times)[:, None, None]
    girls, boys = common_trend(history, by_state=True).damped[0, :, :, BIRTH]
    assert girls == pytest.approx(boys) and girls == pytest.approx(0.01, abs=0.002)


def test_shrinking_is_the_posterior_mean_of_a_normal_prior():
    random = np.random.default_rng(2)
    information, observed = random.uniform(0, 3000, (12, 1)), random.normal(0, 0.03, (12, 1))
    prior = 0.02**2 * np.exp(-np.abs(np.subtract.outer(*[5 * np.arange(12)] * 2)) / 30)
    expected = prior @ np.linalg.solve(prior + np.diag(1 / information[:, 0]), observed)
    assert Evidence(information * observed, information).shrunk(5, np.array([0.02**2])) == pytest.approx(expected)


def test_the_information_of_overlapping_periods_is_the_variance_of_their_score():
    years = np.random.default_rng(3).normal(size=(20, 40_000))
    sums = np.stack([years[first : first + 5].sum(axis=0) for first in range(16)])
    found = linear_evidence(Periods(tuple(range(16)), 5), sums, np.full(sums.shape, 1 / 5))
    assert found.score.var() == pytest.approx(found.information[0], rel=0.03)


def test_damped_years_are_a_geometric_sum():
    assert damped_years(np.array([-2.0, 0, 3, 1e4]), 0.9) == pytest.approx([-2, 0, 0.9 + 0.81 + 0.729, 9])


def test_shares_stay_shares_whatever_the_change():
    found = moved(np.array([0.0, 0.01, 0.99]), np.array([[5.0, -5, 0], [0, 50, -0.5]]))
    assert found.sum(axis=1) == pytest.approx(1) and (found[:, 0] == 0).all() and (found >= 0).all()
