import numpy as np
import pandas as pd
import pytest

from hhproj.checking.study import check_study
from hhproj.model.estimation import inference
from hhproj.store.catalogue import TABLES
from hhproj.study.loader import load_study
from studies import (
    ROOT,
    edit_study,
    number,
    run_in_process,
    write_netherlands,
    write_stocks_study,
    write_study,
    write_sweden,
)

PAGE = (ROOT / "docs/methods/validation.md").read_text(encoding="utf-8").replace("\N{MINUS SIGN}", "-")
AREAS = {"NL01": "Netherlands", "PV20": "Groningen", "PV24": "Flevoland", "PV27": "Noord-Holland"}


def test_the_errors_are_those_counted_from_the_file(tmp_path):
    results = run_in_process(write_study(tmp_path, model={"households": {"couple": {"married": 0.5}}}, last_year=2100))
    raw = pd.read_csv(tmp_path / "population.csv")
    raw = raw.assign(age=(raw["age"] // 5 * 5).clip(upper=10)).pivot_table(
        "count", ["year", "sex", "age"], "state", "sum"
    )
    model = results.sql("from population where year = 2010").pivot_table("count", ["sex", "age"], "state")
    static = raw.loc[2005].mul(model.sum(axis=1) / raw.loc[2005].sum(axis=1), axis=0)
    found, seen = results.sql("from backtest_errors").set_index("forecast"), raw.loc[2010]
    for name, own in {"model": model, "constant_shares": static}.items():
        expected = [5, (own - seen).abs().sum(axis=None) / 2 / seen.sum(axis=None)]
        expected += [own.sum(axis=None) / seen.sum(axis=None) - 1, own["married"].sum() / seen["married"].sum() - 1]
        assert found.loc[name, "horizon":].tolist() == pytest.approx(expected)


@pytest.mark.parametrize("write", [write_study, write_stocks_study])
@pytest.mark.slow
@pytest.mark.parametrize("is_yearly", [False, True])
def test_nothing_after_the_base_year_reaches_the_projection(tmp_path, write, is_yearly):
    """The later stocks and events are scrambled, and then removed. Only the back-test and the copies may notice."""
    files = {"p.csv": "scheme,sex,age,state,share,amount\ncare,male,7,single,0.5,10\ncare,male,8,single,0.2,10\n"}
    scenarios = {"constant": {}, "trend": {"static": {"trend_from": 2000}}, "onward": {"trend": {"since": 2000}}}
    yearly = {
        "model": {"interval": 1},
        "observed": 2004,
        "last_year": 2010,
        "uncertainty": {"draws": 5, "history": True},
    }
    if is_yearly:  # five years are a history of one-year periods
        cells = pd.MultiIndex.from_product(
            [range(2006, 2011), ["female", "male"], range(11)], names=["year", "sex", "age"]
        )
        files["totals.csv"] = cells.to_frame(index=False).assign(count=2000)
    else:
        del scenarios["onward"]
    study = write(tmp_path, files, scenarios=scenarios, inputs={"profiles": "p.csv"}, **(yearly if is_yearly else {}))
    first = run_in_process(study, tmp_path / "first")
    later = {"population.csv": "year > 2005", "events.csv": "year >= 2005"}
    for name, rows in later.items():
        table = pd.read_csv(tmp_path / name)
        table["count"] *= np.where(table.eval(rows), np.random.default_rng(0).integers(1, 4, len(table)), 1)
        table.to_csv(tmp_path / name, index=False)
    scrambled = run_in_process(study, tmp_path / "scrambled")
    for name, rows in later.items():
        pd.read_csv(tmp_path / name).query(f"not ({rows})").to_csv(tmp_path / name, index=False)
    removed = run_in_process(study, tmp_path / "removed")
    for other in (scrambled, removed):
        changed = {view for view in TABLES if not first.sql(f"from {view}").equals(other.sql(f"from {view}"))}
        records = {"yearly_population", "yearly_events", "sources", "provenance", "provenance_inputs"}
        assert changed - records == {
            "backtest",
            "backtest_errors",
            *["backtest_households"] * (write is not write_study),
        }


@pytest.mark.slow
def test_rates_from_later_years_and_incomplete_stocks_make_no_backtest(tmp_path):
    study = write_study(tmp_path, observed=[2005, 2009])
    assert any(line.startswith("No back-test: the rates come") for line in check_study(load_study(study)).understood)
    assert number(run_in_process(study), "select count(*) from backtest") == 0
    rows = pd.read_csv(tmp_path / "population.csv")
    pd.concat([rows, rows.query("year == 2010 and sex == 'male'").assign(year=2015)]).to_csv(
        tmp_path / "population.csv", index=False
    )
    results = run_in_process(edit_study(study, observed=[2000, 2004]))
    assert number(results, "select list(distinct year) from backtest").tolist() == [2010]
    assert "sex female in 2015" in number(results, "select why from adjustments where stage = 'backtest'")


def errors_of(study, year):
    rows = run_in_process(study, until="backtest").sql(
        "from backtest_errors where forecast = 'model' and year = ?", year
    )
    return rows.set_index(["area", "scenario"])[["share_misplaced", "relative_household_error"]] * 100


@pytest.mark.slow
def test_the_shipped_study_misplaces_at_most_six_tenths_of_what_constant_shares_do(reference, tmp_path):
    misplaced = errors_of(write_netherlands(tmp_path, reference), 2020).loc["all", "share_misplaced"]
    assert misplaced["constant_shares"] == pytest.approx(9.9, abs=0.05)
    assert misplaced["constant"] <= 0.6 * misplaced["constant_shares"]


@pytest.mark.slow
def test_the_validation_page_has_the_effect_of_the_prior_and_of_families(reference, tmp_path, monkeypatch):
    study = write_netherlands(tmp_path, reference)
    edit_study(study, scenarios={"constant_shares": None, "trended_shares": None})
    for rate in (0.0001, 0.01):
        with monkeypatch.context() as patch:
            patch.setattr(inference, "LITTLE_MOVEMENT", rate)
            assert f"{errors_of(study, 2020).iloc[0, 0]:.1f}% with {rate}" in PAGE
    assert f"Without `alignment`, {errors_of(edit_study(study, alignment=None), 2020).iloc[0, 0]:.1f}%" in PAGE


@pytest.mark.slow
@pytest.mark.parametrize(("base", "last"), [(2005, 2020), (2009, 2024), (2010, 2020), (2015, 2020)])
def test_the_validation_page_has_the_dutch_figures(reference, tmp_path, base, last):
    by_area = {"where": {"RegioS": list(AREAS)}, "columns": {"area": "RegioS"}}
    study = edit_study(
        write_netherlands(tmp_path, reference),
        observed=[base - 5, base - 1],
        base_year=base,
        last_year=last,
        inputs={"population": by_area, "totals": by_area},
        scenarios={"trended_shares": {"static": {"trend_from": base - 5}}},
    )
    errors, lines = errors_of(study, last), []
    for code, name in AREAS.items():
        (model, homes), (static, static_homes), (trend, _) = errors.loc[code].sort_index().to_numpy()
        figures = (
            f"{model:.1f} | {static:.1f} | {model / static:.2f} | {trend:.1f} | {homes:+.1f} | {static_homes:+.1f}"
        )
        lines.append(f"| {name} | {base} | {last} | {figures} |")
    assert "\n".join(lines) in PAGE, "\n".join(lines)


@pytest.mark.slow
def test_the_validation_page_has_greenlands_figures(greenland):
    results = run_in_process(edit_study(greenland, targets=None), until="backtest")
    raw = pd.read_csv(greenland.parent / "events.csv").query("year >= 2016")
    events = results.sql("from events where scenario = 'constant' and year = 2016")
    persons = results.sql("from backtest where scenario = 'constant' and forecast = 'model'")
    pairs = {"Population in 2021": persons[["projected", "observed"]].sum()}
    for name, ages in {"Aged 0-19": "age < 20", "Aged 20-64": "20 <= age < 65", "Aged 65+": "age >= 65"}.items():
        pairs[name] = persons.query(ages)[["projected", "observed"]].sum()
    for name, kind in {"Births": "event == 'birth'", "Deaths": "destination == 'dead'"}.items():
        pairs[f"{name}, 2016-2020"] = [rows.query(kind)["count"].sum() for rows in (events, raw)]
    lines = [
        f"| {name} | {ours:,.0f} | {seen:,.0f} | {100 * (ours / seen - 1):+.1f}% |"
        for name, (ours, seen) in pairs.items()
    ]
    share = number(results, "select share_misplaced from backtest_errors where scenario = 'constant'")
    text = "\n".join([*lines, "", f"By sex and age, {100 * share:.1f}% of persons are misplaced."])
    assert text in PAGE, text


@pytest.mark.slow
def test_the_validation_page_has_swedens_figures(reference, tmp_path):
    study = write_sweden(
        tmp_path,
        reference,
        observed=[2005, 2009],
        base_year=2010,
        scenarios={"constant": {}, "static": {"static": {}}},
    )
    model, static = errors_of(study, 2025).loc["all", "share_misplaced"].sort_index()
    assert f"misplaces {model:.1f}% of persons in 2025, and constant shares {static:.1f}%" in PAGE


def without_states(folder):
    rows = pd.read_csv(folder / "population.csv").groupby(["year", "sex", "age"])["count"].sum()
    rows.to_csv(folder / "sums.csv")
    return "sums.csv"


def warnings_of_foreknowledge(study):
    return [warning for warning in check_study(load_study(study)).warnings if "may look better" in warning]


@pytest.mark.slow
def test_a_backtest_that_is_given_the_states_says_so_everywhere(tmp_path):
    study = write_stocks_study(tmp_path, last_year=2010, inputs={"totals": "population.csv"})
    (warning,) = warnings_of_foreknowledge(study)
    results = run_in_process(study, report=True)
    assert number(results, "select share_misplaced from backtest_errors where forecast = 'model'") < 1e-9
    why = number(results, "select why from adjustments where what = 'tested years given to the projection'")
    assert "the persons in each state in 2010" in why
    assert why in warning
    assert why in (tmp_path / "results/report.html").read_text(encoding="utf-8")

    fair = run_in_process(edit_study(study, inputs={"totals": without_states(tmp_path)}))
    errors = fair.sql("from backtest_errors where forecast = 'model'").iloc[0]
    assert errors["share_misplaced"] > 0.005 and errors["relative_population_error"] == pytest.approx(0, abs=1e-9)


def test_totals_whose_states_do_not_reach_a_study_from_stocks_give_no_warning(tmp_path):
    assert not warnings_of_foreknowledge(write_stocks_study(tmp_path, last_year=2010))
    static = {"inputs": {"totals": "population.csv"}, "scenarios": {"shares": {"static": {}}}}
    assert not warnings_of_foreknowledge(write_stocks_study(tmp_path, last_year=2010, **static))


def write_foreknowing(folder, year):
    """Only 2010 is tested. All of these inputs speak of the time up to 1 January of `year`."""
    files = {
        "h.csv": "year,sex,age,value\n" + "".join(f"{year},{sex},0+,0.3\n" for sex in "fm"),
        "r.csv": f"year,age,event,destination,value\n{year - 1},0+,exit,dead,0.03\n",
        "g.csv": f"year,indicator,sex,value\n{year - 1},life_expectancy,male,32\n",
    }
    scenarios = {
        "heads": {"static": {"headship": True}},
        "rates": {"rates": {"path": "r.csv", "age": "at_event"}},
        "goal": {"goals": [{"indicator": "life_expectancy", "sex": "female", "value": 33, "by": year - 1}]},
    }
    model, inputs = {"households": {"couple": {"married": 0.5}}}, {"headship": "h.csv", "goals": "g.csv"}
    return write_study(folder, files, model=model, inputs=inputs, scenarios=scenarios)


def test_assumptions_are_warned_of_only_if_they_are_for_tested_years(tmp_path):
    assert not warnings_of_foreknowledge(write_foreknowing(tmp_path, 2011))
    found = warnings_of_foreknowledge(write_foreknowing(tmp_path, 2010))
    for name, warning in zip(["headship rates", "files of goals", "files of rates", "goals"], found, strict=True):
        assert f"because the {name} set" in warning


@pytest.mark.slow
def test_the_run_notes_all_the_foreknowledge_that_the_check_warns_of(tmp_path):
    (tmp_path / "t.con").write_text("X(T,single..married,dead) = 4000;")
    study = write_foreknowing(tmp_path, 2010)
    edit_study(study, last_year=2010, targets="t.con", inputs={"totals": without_states(tmp_path)})
    found = warnings_of_foreknowledge(study)
    noted = run_in_process(study, until="backtest").sql("from adjustments where stage = 'backtest'")["why"]
    assert len(noted) == len(found) == 6
    assert "the persons by sex and age in 2010" in found[0]
    assert all(why in " ".join(found) for why in noted)


@pytest.mark.slow
def test_half_a_year_in_the_start_and_a_goal_for_a_later_observed_year_are_foreknowledge(tmp_path):
    """2008 is tested. The stocks go on to 2010, and a goal for 2009 is approached from the base year on."""
    goal = {"indicator": "life_expectancy", "sex": "female", "value": 33, "by": 2009}
    keys = {"observed": 2002, "base_year": 2003, "last_year": 2013}
    inputs = {"population": {"path": "population.csv", "dated": "mid_year"}}
    study = write_study(tmp_path, inputs=inputs, scenarios={"goal": {"goals": [goal]}}, **keys)
    found = warnings_of_foreknowledge(study)
    assert len(found) == 2 and "knows half of 2003" in found[0] and "because the goals set" in found[1]
    noted = run_in_process(study, until="backtest").sql("from adjustments where stage = 'backtest'")["why"]
    assert len(noted) == 2 and all(why in " ".join(found) for why in noted)
