import numpy as np
import pandas as pd
import pytest

from hhproj import UserError
from hhproj.audit.edition import Edition
from hhproj.audit.explain import explain
from hhproj.cli.bundled import copy_example
from hhproj.model.sampling import Draws
from hhproj.stages import batches
from hhproj.stages import draw as stage
from hhproj.study.loader import load_study
from pages import Page
from studies import edit_study, number, run_in_process, write_areas, write_study

TOTAL = "figure = 'population' and item = ''"


@pytest.mark.slow
def test_the_80_per_cent_interval_covers_the_truth_about_as_often(tmp_path):
    """Each area is a replication: lives simulated one by one for a year, at known rates."""
    random, replications, persons = np.random.default_rng(1), 100, 600
    marrying, dying = 0.15, np.array([0.04, 0.02])
    stocks, events = [], []
    for area in range(replications):
        end = np.zeros((3, 2))
        for age in (0, 1):
            wedding = np.r_[random.exponential(1 / marrying, persons), np.zeros(persons)]
            alone, together = (random.exponential(1 / rate, 2 * persons) for rate in dying)
            is_married = wedding < np.minimum(alone, 1)
            is_dead = np.where(is_married, wedding + together, alone) < 1
            end[age + 1] = [(~is_dead & ~is_married).sum(), (~is_dead & is_married).sum()]
            counts = is_married[:persons].sum(), (is_dead & ~is_married).sum(), (is_dead & is_married).sum()
            kinds = [("internal", "single", "married"), ("exit", "single", "dead"), ("exit", "married", "dead")]
            events += [(area, 2000, "total", age, *kind, count) for kind, count in zip(kinds, counts, strict=True)]
        for (age, state), count in np.ndenumerate(end):
            label = ("single", "married")[state]
            stocks += [(area, 2000, "total", age, label, persons * (age < 2)), (area, 2001, "total", age, label, count)]
    files = {
        "population.csv": pd.DataFrame(stocks, columns=["area", "year", "sex", "age", "state", "count"]),
        "events.csv": pd.DataFrame(
            events, columns=["area", "year", "sex", "age", "event", "origin", "destination", "count"]
        ),
    }
    model = {"sexes": ["total"], "interval": 1, "open_age": 1, "births": {"married": None}}
    keys = {"observed": 2000, "base_year": 2000, "last_year": 2005, "inputs": {"events": {"age": "start_of_year"}}}
    results = run_in_process(write_study(tmp_path, files, model=model, uncertainty={"draws": 100}, **keys))

    leaving = marrying + dying[0]
    single = 2 * persons * np.exp(-5 * leaving)
    married = (
        2
        * persons
        * (np.exp(-5 * dying[1]) + marrying * (np.exp(-5 * dying[1]) - np.exp(-5 * leaving)) / (leaving - dying[1]))
    )
    bounds = results.sql("from quantiles where year = 2005 and area <> 'all'").pivot(
        index=["item", "area"], columns="percentile", values="value"
    )
    for item, truth in {"single": single, "married": married, "": single + married}.items():
        assert 0.7 <= ((bounds.loc[item, 10] < truth) & (truth < bounds.loc[item, 90])).mean() <= 0.9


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
    assert "60 draws" in explain(edition, "quantiles", [*cell, "percentile=10"]).derivation.formula
    assert "seed 1" in explain(edition, "draws", [*cell, "draw=3"]).derivation.formula

    monkeypatch.setattr(batches, "_IN_A_CHUNK", 1)
    monkeypatch.setattr(stage, "DRAWS_IN_A_CHUNK", 25)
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
