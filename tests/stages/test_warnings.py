"""Results that are in balance but implausible are published with a warning."""

import pandas as pd
import pytest

import hhproj
from hhproj.study.loader import load_study
from hhproj.workflow.summary import summary
from pages import Page
from studies import run_in_process, write_areas, write_study

DEATHS = "X({},single..married,dead)"
CHANGES = {
    "life expectancy": {"rates": DEATHS.format("T"), "factor": 0.01},
    "fertility": {"rates": "B(T,single..married,single)", "factor": 0.2},
    "sex ratio at birth": {"rates": "B(M,single..married,single)", "factor": 2},
    "sex ratio": {"rates": DEATHS.format("M"), "factor": 5, "ages": [70, 100]},
    "size of the population": {"rates": DEATHS.format("T"), "factor": 200},
    "size of a state": {"rates": "I(T,married,single)", "factor": 1000},
    "share of a state": {"rates": "I(T,single,married)", "factor": 1000, "ages": [5, 9]},
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A country with ordinary rates, and a scenario for each way to go wrong."""
    folder, rates, stocks = tmp_path_factory.mktemp("warnings"), [], []
    for sex in ("female", "male"):
        for age in range(-5, 81, 5):
            for state in ("single", "married"):
                rates.append((sex, age, "exit", state, "dead", 0.0005 + 0.00005 * 1.1 ** (age + 5)))
                rates.append((sex, age, "birth", state, "single", 0.05 * (20 <= age < 40)))
            rates.append((sex, age, "internal", "single", "married", 0.05 if age >= 20 else 0.001))
            rates.append((sex, age, "internal", "married", "single", 0.01))
            married = 0.01 if age < 20 else 0.6
            stocks += [(2005, sex, f"{age}-{age + 4}" if age < 80 else "80+", state, 10_000 * share)
                       for state, share in (("single", 1 - married), ("married", married)) if age >= 0]  # fmt: skip
    files = {
        "rates.csv": pd.DataFrame(rates, columns=["sex", "age", "event", "origin", "destination", "value"]).query(
            "value > 0"
        ),
        "population.csv": pd.DataFrame(stocks, columns=["year", "sex", "age", "state", "count"]),
    }
    model = {"births": {"single": "single"}, "open_age": 80}
    scenarios = {"ordinary": {}, **{what: {"changes": {"odd": change}} for what, change in CHANGES.items()}}
    keys = {"observed": None, "inputs": {"events": None, "rates": "rates.csv"}, "scenarios": scenarios}
    run_in_process(write_study(folder, files, model=model, **keys), report=True)
    return folder / "results"


def test_each_kind_is_found_in_its_scenario_and_none_in_the_ordinary_one(folder):
    found = set(hhproj.open(folder).sql("select scenario, what from warnings").itertuples(index=False))
    assert found >= {(what, what) for what in CHANGES} and "ordinary" not in {scenario for scenario, _ in found}


def test_the_summary_and_the_report_show_them(folder):
    text = summary(folder, load_study(folder.parent / "study.yaml").study)
    assert "but there are warnings" in text
    assert 'Warning: scenario "fertility": The total fertility rate is 0.40 in 2005.' in text
    texts = " ".join(Page(folder).texts)
    assert "These results have warnings" in texts and "boys born for each girl" in texts


@pytest.mark.slow
def test_draws_far_from_their_scenario_are_warned_of_and_an_empty_area_is_not(tmp_path):
    walks = {"fertility": {"sd": 0.5}}
    study = write_areas(tmp_path, {"town": 1, "empty": 0}, last_year=2040, uncertainty={"draws": 20, "walks": walks})
    results = run_in_process(study)
    found = results.sql("from warnings")
    assert "draws" in set(found["what"]) and set(found["area"]) == {"town"}
