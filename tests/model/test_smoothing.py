from typing import get_args

import numpy as np
import pytest

from hhproj.model.estimation.schedules import SCHEDULES
from hhproj.model.estimation.smoothing import deviances, schedule_rates, smooth
from hhproj.study.estimation import Smoothing
from studies import full_space

# Rogers and Planck (1984), Table 2: a, mu, alpha and lambda of three fertility and four nuptiality schedules.
TABLE_2 = [
    (0.095, 32.79, 0.328, 0.130),
    (0.052, 35.89, 0.361, 0.115),
    (0.145, 30.21, 0.303, 0.148),
    (0.157, 20.29, 0.140, 0.343),
    (0.081, 20.72, 0.072, 0.224),
    (0.129, 20.64, 0.115, 0.333),
    (0.084, 17.23, 0.080, 1.0),
]
MIGRATION = {"a1": 0.018, "alpha1": 0.104, "a2": 0.092, "mu2": 17.92, "alpha2": 0.14, "lambda2": 0.662, "c": 0.003}
KNOWN = {
    "double_exponential": {"a": 0.157, "mu": 20.29, "alpha": 0.14, "lambda": 0.343},
    "coale_mcneil": {"a": 0.9, "x0": 16.0, "k": 0.8},
    "heligman_pollard": {"Q0": 0.00714, "Q1": 0.00173, "gamma": 0.167, "QA": 0.00024, "QS": 0.00001, "XS": 9.06},
    "rogers_castro": MIGRATION,
    "rogers_castro_peak": MIGRATION | {"a3": 0.02, "mu3": 62.0, "alpha3": 0.25, "lambda3": 0.35},
    "rogers_castro_slope": MIGRATION | {"a3": 0.00002, "alpha3": 0.07},
}


def fitted(schedule, events, exposure, interval=1):
    return smooth(
        full_space(1, interval=interval, open_age=90), schedule, events, exposure, np.ones(len(events), dtype=bool)
    )


@pytest.mark.parametrize("row", TABLE_2)
def test_the_printed_double_exponentials_have_area_one(row):
    curve = SCHEDULES["double_exponential"].curve(
        np.arange(0, 120, 0.01), dict(zip(KNOWN["double_exponential"], row, strict=True))
    )
    assert 0.01 * curve.sum() == pytest.approx(1, abs=0.035)


def test_coale_mcneil_has_the_area_and_mean_of_its_standard():
    ages = np.arange(0, 150, 0.01)
    curve = 0.01 * SCHEDULES["coale_mcneil"].curve(ages, {"a": 1, "x0": 15, "k": 1})
    assert [curve.sum(), curve @ ages] == pytest.approx([1, 15 + 11.36], rel=2e-3)


def test_the_study_file_offers_every_schedule():
    assert set(get_args(Smoothing.model_fields["schedule"].annotation)) == {*SCHEDULES, "spline"} == {*KNOWN, "spline"}


@pytest.mark.parametrize("schedule", KNOWN)
def test_known_parameters_are_recovered_from_simulated_counts(schedule):
    single = SCHEDULES[schedule].curve(np.arange(92.0), KNOWN[schedule])
    rates = np.append(single[0], (single[:-1] + single[1:]) / 2)  # a cohort spends half the year at each of two ages
    exposure = np.full(92, 1e8)
    events = np.random.default_rng(0).poisson(rates * exposure).astype(float)
    fit, failure = fitted(schedule, events, exposure)
    assert not failure and fit.parameters == pytest.approx(KNOWN[schedule] | {"scale": 1}, rel=0.03)
    assert (fit.rates * exposure).sum() == pytest.approx(events[:-1].sum(), rel=1e-12)


def test_a_schedule_is_recovered_from_five_year_cohorts():
    rates = schedule_rates(full_space(1, open_age=90), "double_exponential", KNOWN["double_exponential"])
    fit, _ = fitted("double_exponential", rates * 1e4, np.full(20, 1e4), interval=5)
    assert fit.parameters == pytest.approx(KNOWN["double_exponential"] | {"scale": 1}, rel=1e-4)


def test_the_spline_is_nearer_the_truth_than_the_counts_whatever_their_unit():
    ages = np.arange(92)
    expected, exposure = 20 * np.exp(np.sin(ages / 9)), np.full(92, 1000.0)
    events = np.random.default_rng(0).poisson(expected).astype(float)
    fit, _ = fitted("spline", events, exposure)
    assert deviances(expected, fit.rates * exposure)[:-1].sum() < deviances(expected, events)[:-1].sum() / 3
    assert (fit.rates * exposure).sum() == pytest.approx(events[:-1].sum(), rel=1e-12)
    np.testing.assert_allclose(fitted("spline", 300 * events, 300 * exposure)[0].rates, fit.rates)


def test_too_few_events_fall_back_to_the_spline_and_then_to_nothing():
    events = np.zeros(20)
    events[5:9] = 3, 8, 6, 1
    fit, failure = fitted("rogers_castro", events, np.full(20, 100.0), interval=5)
    assert fit.schedule == "spline" and "more parameters" in failure and fit.ages.tolist() == (events > 0).tolist()
    events[5:7] = 0
    assert fitted("rogers_castro", events, np.full(20, 100.0), interval=5) == (
        None,
        "fewer than three age groups have events",
    )


def test_a_schedule_of_the_wrong_shape_gives_way_to_the_spline():
    rates = schedule_rates(full_space(1, open_age=90), "double_exponential", KNOWN["double_exponential"])
    fit, failure = fitted("heligman_pollard", np.rint(np.roll(rates, 3) * 1e4), np.full(20, 1e4), interval=5)
    assert fit.schedule == "spline" and "shape" in failure
