import numpy as np
import pandas as pd
import pytest

from hhproj import UserError
from hhproj.audit.explain import explain
from hhproj.cli.bundled import copy_example
from hhproj.errors import CheckFailed
from hhproj.model.scenarios.sampling import Draws
from hhproj.pipeline import batches
from hhproj.stages.uncertainty import drawn_scenario
from hhproj.store.edition import Edition
from hhproj.study.loader import load_study
from pages import Page
from studies import edit_study, number, run_in_process, write_areas, write_stocks_study, write_study

TOTAL = "figure = 'population' and item = ''"


def write_village(folder, **changes):
    """All boys of one cohort died in the base period, and nobody is born; the totals have people in both cohorts."""
    study = write_study(folder, inputs={"totals": "totals.csv"}, uncertainty={"draws": 40}, **changes)
    cells = [(year, sex, age) for year in range(2000, 2006) for sex in "fm" for age in range(16)]
    stocks = [
        (
            year,
            sex,
            age,
            "single",
            0 if age < year - 2000 or (sex == "m" and year > 2000 and 0 <= age - year + 2000 < 5) else 2,
        )
        for year, sex, age in cells
    ]
    stocks = [(*row[:4], 2 if row[0] == 2005 and row[1:3] == ("m", 2) else row[4]) for row in stocks]
    deaths = [(2000, sex, age, "exit", "single", "dead", 2 * (sex == "m" and age < 5)) for _, sex, age in cells[:32]]
    deaths += [(year, sex, 12, "exit", "single", "dead", 1) for year in range(2001, 2005) for sex in "fm"]
    totals = [(year, sex, age, 12) for year in (2010, 2015, 2020) for sex in "fm" for age in (0, 5, 10)]
    for name, rows, columns in (
        ("population", stocks, "year sex age state count"),
        ("events", deaths, "year sex age event origin destination count"),
        ("totals", totals, "year sex age count"),
    ):
        pd.DataFrame(rows, columns=columns.split()).to_csv(folder / f"{name}.csv", index=False)
    return edit_study(study, inputs={"events": {"age": "start_of_year"}})


def test_aligned_draws_stay_at_their_totals_however_few_were_projected(tmp_path):
    results = run_in_process(write_village(tmp_path))
    noted = set(results.sql("from adjustments where stage in ('estimate', 'align')")["what"])
    assert noted >= {"rate capped", "total given to an empty cell"}
    sizes = results.sql("select sum(value) as persons from draws where year > 2005 group by year, draw")["persons"]
    assert sizes.median() == pytest.approx(72, rel=0.05) and sizes.between(36, 144).all() and sizes.std() > 0.1


@pytest.mark.slow
def test_draws_that_explode_or_lose_persons_are_never_published(tmp_path, monkeypatch):
    def by_factors(drawn, projected, final):
        return drawn * np.divide(final, projected, out=np.ones_like(final), where=projected > 0)

    study = write_village(tmp_path)
    monkeypatch.setattr(drawn_scenario, "aligned_like", by_factors)
    with pytest.raises(CheckFailed, match="a draw without chance is its scenario"):
        run_in_process(study)
    monkeypatch.setattr(
        drawn_scenario, "aligned_like", lambda own, projected, final: final + 1e4 * np.abs(own - projected).round(3)
    )
    edit_study(study, last_year=2010)
    with pytest.raises(CheckFailed, match="draws lie around their scenario"):
        run_in_process(study)


def test_without_vital_events_every_draw_meets_the_totals(tmp_path):
    walks = {"marrying": {"sd": 0.3, "rates": "I(T,single,married)"}}
    study = write_stocks_study(tmp_path, alignment={"partners": "married"}, uncertainty={"draws": 5, "walks": walks})
    results = run_in_process(study)
    drawn = results.sql("from draws where figure = 'population' and year = 2020").pivot_table("value", "draw", "item")
    total = pd.read_csv(tmp_path / "totals.csv").query("year == 2020")["count"].sum()
    assert drawn.sum(axis=1).tolist() == pytest.approx([total] * 5) and drawn["married"].std() > 1
    assert number(results, "select count(*) from checks where name = 'draws meet the totals'") == 1


@pytest.mark.slow
def test_a_quantile_is_explained_by_the_two_draws_around_it(tmp_path):
    model = {"households": {"couple": {"married": 0.5}}}
    results = run_in_process(write_areas(tmp_path, {"a": 1, "b": 0.5}, model=model, uncertainty={"draws": 8}))
    drawn = results.sql("from draws where year = 2020").pivot_table("value", "draw", "figure", "sum")
    for figure, values in (("population", drawn["population"]), ("mean_size", drawn.eval("population / households"))):
        keys = ["area=all", "year=2020", f"figure={figure}", "item=", "percentile=25"]
        found = explain(Edition(tmp_path / "results"), "quantiles", keys, depth=2)
        second, third = values.sort_values().iloc[1:3].items()  # the rank is 1 + 0.25 x 7 = 2.75
        assert [term.parts[0].keys["draw"] for term in found.derivation.terms] == [second[0], third[0]]
        assert [term.value for term in found.derivation.terms] == pytest.approx([0.25 * second[1], 0.75 * third[1]])


def test_a_walk_has_the_stated_spread_and_counts_that_of_their_cases():
    draws = Draws(1, range(4000))
    np.testing.assert_allclose(
        np.log(draws.walk("w", 0.02, 3, 5)).std(axis=1), 0.02 * np.sqrt([2.5, 7.5, 12.5]), rtol=0.04
    )
    counts = draws.counts("c", np.array([30_000.0, 0, -5]), weight=300)
    assert counts[:, 0].std() == pytest.approx(300 * np.sqrt(100), rel=0.04) and (counts[:, 1:] == [0, -5]).all()


@pytest.mark.slow
def test_results_depend_on_the_seed_alone_and_totals_are_formed_within_draws(tmp_path, monkeypatch):
    files = {
        "p.csv": "scheme,sex,age,state,share,amount\np,female,10,single,0.5,10\n",
        "t.con": "B(T,married,single) = 3000;",
    }
    keys = {"inputs": {"profiles": "p.csv"}, "targets": "t.con", "model": {"households": {"couple": {"married": 0.5}}}}
    keys |= {
        "smoothing": {"rates": "X(F,single,dead)", "schedule": "spline"},
        "areas": {"borrow": {"rates": "X(M,single,dead)"}},
    }
    goal = {"indicator": "life_expectancy", "sex": "female", "value": 40, "by": 2015}
    settings = {"draws": 60, "walks": {"mortality": {"sd": 0.03}}}
    study = write_areas(
        tmp_path, {"a": 1, "b": 0.5}, files, uncertainty=settings, scenarios={"s": {"goals": [goal]}}, **keys
    )
    results = run_in_process(study, report=True)
    draws = results.sql("from draws order by all")

    last = draws.query("year == 2020 and figure == 'population'").groupby("draw")["value"].sum()
    stored = results.sql(
        f"select value from quantiles where area = 'all' and year = 2020 and {TOTAL} order by percentile"
    )["value"]
    np.testing.assert_allclose(stored, last.quantile([0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95]))
    assert stored[2] < number(results, "select sum(count) from population where year = 2020") < stored[4]
    spent = draws.query("year == 2005 and figure == 'expenditure' and area == 'a'")["value"]
    assert np.allclose(
        spent, number(results, "select expenditure from costs where year = 2005 and area = 'a' and method = 'full'")
    )

    page = Page(tmp_path / "results")
    assert page.of("fan_population", scenario="s")["2020"] == [round(stored[i]) for i in (0, 1, 3, 5, 6)]
    assert any("a random walk in mortality" in text and "do not cover" in text for text in page.texts)
    edition, cell = Edition(tmp_path / "results"), ["area=a", "year=2020", "figure=population", "item=single"]
    assert "seed 1" in explain(edition, "draws", [*cell, "draw=3"]).derivation.formula

    monkeypatch.setattr(batches, "_IN_A_CHUNK", 1)
    pd.testing.assert_frame_equal(
        run_in_process(study, tmp_path / "cut").sql("from draws order by all"), draws, rtol=1e-7
    )
    other = run_in_process(edit_study(study, uncertainty={"seed": 2}), tmp_path / "other").sql(
        "from draws order by all"
    )
    assert (other["value"] != draws["value"])[draws["year"] > 2005].all()


@pytest.mark.slow
def test_a_larger_survey_narrows_the_fan_around_the_household_projection(tmp_path):
    scenarios = dict.fromkeys(["swedish", "fertility", "mortality", "constant"])
    study = edit_study(copy_example("households", tmp_path), scenarios=scenarios, uncertainty={"draws": 30})
    with pytest.raises(UserError, match="effective number of respondents"):
        load_study(study)
    widths = []
    for size in (47_000, 4_700_000):
        results = run_in_process(edit_study(study, uncertainty={"survey_size": size}), tmp_path / str(size))
        fan = results.sql("from quantiles where year = 2051 and figure = 'households' and item = ''").set_index(
            "percentile"
        )["value"]
        widths.append(fan[90] - fan[10])
    assert fan[5] < number(results, "select sum(count) from households where year = 2051") < fan[95]
    assert widths[1] < widths[0] / 2
