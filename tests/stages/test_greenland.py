"""Real register data. The expected figures are those of the reference data's README."""

import pandas as pd
import pytest

from hhproj.model.estimation.smoothing import deviances
from studies import edit_study, number, run_in_process


def misfit(results, study, year, interval, open_age):
    observed = pd.read_csv(study.parent / "population.csv").query(f"year == {year}")
    observed = observed.groupby(["sex", (observed.age // interval * interval).clip(upper=open_age)])["count"].sum()
    projected = results.sql(f"from population where scenario = 'constant' and year = {year}").set_index(["sex", "age"])
    assert len(projected) == len(observed)
    return (projected["count"] - observed).abs().max()


def test_totals_of_the_register_and_of_the_constant_projection(greenland):
    results = run_in_process(edit_study(greenland, targets=None))
    events = results.sql("select event || ' ' || destination, sum(count) from base_events group by all")
    assert dict(events.to_numpy()) == pytest.approx(
        {"birth all": 4086, "exit dead": 2312, "entry all": 10874, "exit rest": 13279}
    )
    assert number(results, "select sum(count) from net_migration") == pytest.approx(-137)
    totals = dict(
        results.sql("select year, sum(count) from population where scenario = 'constant' group by all").to_numpy()
    )
    assert [totals[year] for year in (2016, 2021, 2056)] == pytest.approx([55847, 55081.03, 50129.43], abs=0.005)
    expectancy = "select value from indicators where indicator = 'life_expectancy' and scenario = 'constant'"
    found = results.sql(f"{expectancy} and year = 2016 order by sex").value
    assert found.tolist() == pytest.approx([73.0193, 68.8987], abs=5e-5)


@pytest.mark.parametrize(
    ("method", "interval", "open_age"),
    [("exponential", 5, 85), ("linear", 5, 85), ("exponential", 1, 85), ("exponential", 10, 80)],
)
@pytest.mark.slow
def test_the_first_step_reproduces_the_observed_stock(greenland, method, interval, open_age):
    edit_study(
        greenland,
        targets=None,
        base_year=2011,
        last_year=2021,
        observed=[2011, 2010 + interval],
        model={"method": method, "interval": interval, "open_age": open_age},
    )
    assert misfit(run_in_process(greenland), greenland, 2011 + interval, interval, open_age) < 1e-8


@pytest.mark.slow
def test_targets_hold_and_scenarios_build_on_each_other(greenland):
    results = run_in_process(greenland)
    first = "select sum(count) from events where scenario = 'constant' and year = 2016 and "
    assert [number(results, first + kind) for kind in ("event = 'birth'", "destination = 'dead'")] == pytest.approx(
        [4201, 2541], 1e-10
    )
    factors = results.sql("""
        select r.event || ' ' || r.destination, avg(r.value / c.value)
        from rates r join calibrated_rates c using (sex, age, event, origin, destination)
        where scenario = 'combined' and year = 2026 group by all""")
    assert dict(factors.to_numpy()) == pytest.approx(
        {"exit dead": 0.875, "birth all": 1.1, "exit rest": 1, "entry all": 1}
    )
    assert number(results, "select count(*) from costs") == 5 * 9 * 2 * 4


@pytest.mark.slow
def test_single_years_up_to_the_highest_ages_are_capped_and_borrowed_in_the_open(greenland):
    edit_study(greenland, targets=None, observed=2015, last_year=2026, model={"interval": 1, "open_age": 99})
    noted = set(run_in_process(greenland).sql("from adjustments")["what"])
    assert {"rate capped", "exit rate borrowed"} <= noted


@pytest.mark.parametrize("interval", [5, 1])
@pytest.mark.slow
def test_smoothed_mortality_predicts_the_next_five_years_better_than_raw_rates(greenland, interval):
    smoothing = {"rates": "X(T,all,dead)", "schedule": "heligman_pollard"}
    edit_study(greenland, targets=None, smoothing=smoothing, model={"interval": interval})
    deaths = "from {} where destination = 'dead' order by sex, age"
    fitted = run_in_process(greenland, greenland.parent / "early", until="smooth")
    raw, smooth = (fitted.sql(deaths.format(view)) for view in ("estimated_rates", "base_rates"))
    assert smooth.value @ raw.person_years == pytest.approx(2312 * interval / 5)
    assert fitted.sql("from smoothing_fits").schedule.tolist() == ["heligman_pollard"] * 2

    later = run_in_process(edit_study(greenland, observed=[2016, 2020]), until="estimate").sql(
        deaths.format("estimated_rates")
    )
    # A raw rate of zero would make the deviance infinite and the contest too easy, so those cells are left out.
    errors = [
        deviances(later["count"], later.person_years * rates.value)[raw.value > 0].sum() * 5 / interval
        for rates in (raw, smooth)
    ]
    documented = {5: [57.6, 52.7], 1: [276.1, 175.9]}[interval]  # in docs/methods/validation.md
    assert errors == pytest.approx(documented, abs=0.06)
    assert errors[1] < errors[0]
