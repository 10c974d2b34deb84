"""The 80% intervals hold the truth about as often, for lives that are simulated one by one at known rates."""

import numpy as np
import pandas as pd
import pytest

from hhproj.model.estimation.smoothing import sensitivity, smooth
from studies import full_space, run_in_process, write_study

MARRYING, DYING = 0.15, np.array([0.04, 0.02])
STATES = ("single", "married")


def one_year(random, persons, marrying, dying):
    """Of as many single as married persons: who began married, who is or was married at the end, and who died."""
    wedding = np.r_[random.exponential(1 / marrying, persons), np.zeros(persons)]
    alone, together = (random.exponential(1 / rate, 2 * persons) for rate in dying)
    is_married = wedding < np.minimum(alone, 1)
    return wedding == 0, is_married, np.where(is_married, wedding + together, alone) < 1


def write_register(folder, random, persons, marrying, dying, **keys):
    """One area for each rate of marrying."""
    stocks, events = [], []
    for area, rates in enumerate(zip(marrying, dying, strict=True)):
        end = np.zeros((3, 2))
        for age in (0, 1):
            began, is_married, is_dead = one_year(random, persons, *rates)
            end[age + 1] = [(~is_dead & ~is_married).sum(), (~is_dead & is_married).sum()]
            counts = (is_married & ~began).sum(), (is_dead & ~is_married).sum(), (is_dead & is_married).sum()
            kinds = [("internal", "single", "married"), ("exit", "single", "dead"), ("exit", "married", "dead")]
            events += [(area, 2000, "total", age, *kind, count) for kind, count in zip(kinds, counts, strict=True)]
        for (age, state), count in np.ndenumerate(end):
            cell = ("total", age, STATES[state])
            stocks += [(area, 2000, *cell, persons * (age < 2)), (area, 2001, *cell, count)]
    files = {
        "population.csv": pd.DataFrame(stocks, columns=["area", "year", "sex", "age", "state", "count"]),
        "events.csv": pd.DataFrame(
            events, columns=["area", "year", "sex", "age", "event", "origin", "destination", "count"]
        ),
    }
    model = {"sexes": ["total"], "interval": 1, "open_age": 1, "births": {"married": None}}
    keys |= {"observed": 2000, "base_year": 2000, "last_year": 2005}
    inputs = {"events": {"age": "start_of_year"}, **keys.pop("inputs", {})}
    return write_study(folder, files, model=model, inputs=inputs, **keys)


def after_five_years(persons, marrying, dying):
    leaving, staying = marrying + dying[..., 0], np.exp(-5 * dying[..., 1])
    single = 2 * persons * np.exp(-5 * leaving)
    married = 2 * persons * (staying + marrying * (staying - np.exp(-5 * leaving)) / (leaving - dying[..., 1]))
    return {"single": single, "married": married, "": single + married}


def is_held(results, item, truth, areas):
    rows = results.sql("from quantiles where year = 2005 and figure = 'population' and item = ?", item)
    bounds = rows.pivot(index="area", columns="percentile", values="value").loc[list(map(str, areas))]
    return (bounds[10] < truth) & (truth < bounds[90])


def assert_covered(results, truths):
    shares = {item: is_held(results, item, truth, range(len(truth))).mean() for item, truth in truths.items()}
    assert all(0.7 <= share <= 0.9 for share in shares.values()), shares


@pytest.mark.slow
def test_with_a_register(tmp_path):
    rates = np.full(100, MARRYING), np.tile(DYING, (100, 1))
    study = write_register(tmp_path, np.random.default_rng(1), 600, *rates, uncertainty={"draws": 100})
    assert_covered(run_in_process(study), after_five_years(600, *rates))


@pytest.mark.slow
def test_with_areas_that_differ_and_borrow(tmp_path):
    random = np.random.default_rng(1)
    rates = MARRYING * random.gamma(25, 1 / 25, 200), DYING * random.gamma(25, 1 / 25, (200, 2))
    study = write_register(tmp_path, random, 200, *rates, areas={"borrow": {}}, uncertainty={"draws": 100})
    assert_covered(run_in_process(study), after_five_years(200, *rates))


@pytest.mark.parametrize("spread", [1e-6, 0.2])
@pytest.mark.slow
def test_the_sum_of_areas_that_borrow_is_as_uncertain_as_their_events(tmp_path, spread):
    random = np.random.default_rng(1)
    rates = np.full(20, 1e-9), DYING[1] * random.gamma(spread**-2, spread**2, (20, 2))
    results = run_in_process(
        write_register(tmp_path, random, 400, *rates, areas={"borrow": {}}, uncertainty={"draws": 250})
    )
    drawn = results.sql("select sum(value) as persons from draws where year = 2001 group by draw")["persons"]
    deaths = pd.read_csv(tmp_path / "events.csv").query("event == 'exit'")["count"].sum()
    assert drawn.std() == pytest.approx(np.sqrt(deaths), rel=0.15)


@pytest.mark.slow
def test_with_a_survey(tmp_path):
    """The register has the deaths. The survey has the marriages of 300 survivors in each area, each weighing 50."""
    random, rates = np.random.default_rng(1), (np.full(100, MARRYING), np.full((100, 2), 0.02))
    rows = []
    for area in range(100):
        for age in (1, 2):
            began = random.random(150) < 0.5
            is_married = began | (random.exponential(1 / MARRYING, 150) < 1)
            rows += [
                (area, "total", age, STATES[int(a)], STATES[int(b)], 50) for a, b in zip(began, is_married, strict=True)
            ]
    keys = {"inputs": {"survey": "survey.csv"}, "uncertainty": {"draws": 100, "survey_size": len(rows)}}
    study = write_register(tmp_path, random, 2000, *rates, **keys)
    survey = pd.DataFrame(rows, columns=["area", "sex", "age", "origin", "destination", "count"])
    survey.groupby(list(survey.columns[:-1]), as_index=False).sum().to_csv(tmp_path / "survey.csv", index=False)
    assert_covered(run_in_process(study), after_five_years(2000, *rates))


@pytest.mark.parametrize("schedule", ["spline", "double_exponential"])
def test_one_scoring_step_moves_a_curve_as_a_new_fit_does(schedule):
    space, random = full_space(1, open_age=60), np.random.default_rng(1)
    ages = np.array(space.ages) + 5.0
    exposure, chosen = np.full(len(ages), 20_000.0), (ages >= 20) & (ages <= 55)
    events = random.poisson(chosen * exposure * 0.2 * np.exp(-0.12 * (ages - 22) - np.exp(-0.3 * (ages - 22))))
    fit, _ = smooth(space, schedule, 1.0 * events, exposure, chosen)
    surprise = 0.1 * np.sqrt(events) * random.standard_normal(len(ages))
    again, _ = smooth(space, schedule, events + surprise, exposure, chosen)
    assert again.parameters.get("penalty") == fit.parameters.get("penalty")
    change = (again.rates / np.where(chosen, fit.rates, 1) - 1)[chosen]
    expected = (sensitivity(space, schedule, fit.parameters, fit.ages, fit.rates * exposure) @ surprise)[chosen]
    assert expected == pytest.approx(change, abs=0.1 * np.abs(change).max())


@pytest.mark.slow
def test_smoothed_rates_carry_the_error_of_their_shape(tmp_path):
    """Each area has 2,000 deaths, but few of them are among the young, who are all that the base year has."""
    random, ages, areas = np.random.default_rng(1), np.arange(30), range(100)
    dying, stocks, events = 0.004 * np.exp(0.15 * ages), [], []
    for area in areas:
        deaths = random.binomial(1000, 1 - np.exp(-dying))
        events += [(area, 1999, "total", age, "exit", "all", "dead", deaths[age]) for age in ages]
        stocks += [(area, 1998, "total", age, "all", 1000 * (age < 3)) for age in range(31)]
        stocks += [(area, 1999, "total", age, "all", 1000 * (age < 30)) for age in range(31)]
        stocks += [(area, 2000, "total", age, "all", (age > 0) * (1000 - deaths[age - 1])) for age in range(31)]
        stocks.append((area, 2000, "total", 31, "all", 0))
    files = {
        "population.csv": pd.DataFrame(stocks, columns=["area", "year", "sex", "age", "state", "count"]),
        "events.csv": pd.DataFrame(
            events, columns=["area", "year", "sex", "age", "event", "origin", "destination", "count"]
        ),
    }
    model = {"states": ["all"], "sexes": ["total"], "interval": 1, "open_age": 30, "births": {"married": None}}
    keys = {"observed": 1999, "base_year": 1998, "last_year": 2005, "inputs": {"events": {"age": "start_of_year"}}}
    keys |= {"smoothing": {"rates": "X(T,all,dead)", "schedule": "spline"}, "uncertainty": {"draws": 100}}
    results = run_in_process(write_study(tmp_path, files, model=model, **keys))
    truth = sum(1000 * np.exp(-dying[age : age + 7].sum()) for age in range(3))
    assert 0.7 <= is_held(results, "", truth, areas).mean() <= 0.9
