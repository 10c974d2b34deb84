import pytest

from studies import run_in_process, write_study


def test_each_interval_has_the_life_table_of_its_own_rates(tmp_path):
    """Deaths halve between two intervals, and are constant before and after."""
    halved = {"rates": "X(T,single..married,dead)", "factor": 0.5}
    scenarios = {
        "constant": {},
        "at_once": {"changes": {"deaths": halved | {"by": 2005}}},
        "later": {"changes": {"deaths": halved | {"start": 2010, "by": 2015}}},
    }
    results = run_in_process(write_study(tmp_path, last_year=2025, scenarios=scenarios))

    def person_years(scenario, year):
        query = f"from life_table where scenario = '{scenario}' and year = {year} order by sex, age, state"
        return results.sql(query)["person_years"].to_numpy()

    assert person_years("at_once", 2005).sum() > 1.2 * person_years("constant", 2005).sum()
    for year, like in {2005: "constant", 2010: "constant", 2015: "at_once", 2020: "at_once"}.items():
        assert person_years("later", year) == pytest.approx(person_years(like, 2005), rel=1e-10)
