import re

import numpy as np
import pandas as pd
import pytest
import yaml

import hhproj
from explanations import assert_views_are_explained
from hhproj.audit.diff import diff
from hhproj.cli.bundled import copy_example
from hhproj.errors import UserError
from hhproj.store.edition import Edition
from published import BIRTHS, DEATHS, write_published
from studies import ROOT, edit_study, number, run_in_process, write_areas

PAGE = (ROOT / "docs/methods/validation.md").read_text(encoding="utf-8").replace("\N{MINUS SIGN}", "-")
FILES = {
    "deaths.csv": "year,age,value\n2005,0+,0.02\n2015,0+,0.04\n",
    "births.csv": "year,age,value\n2015,5-9,0.08\n",
    "goals.csv": "scenario,year,indicator,sex,value\nlonger,2010,e0,f,30\nlonger,2020,e0,f,40\nlonger,2005,tfr,,2\n",
}
# Deaths and births over person-years, of all states together.
LEVELS = """
    select area, year, event, age, events / years as level
    from (select area, year, event, age, sum(count) as events from events
        where scenario = 'official' and (event = 'birth' or (event = 'exit' and sex = 'female')) group by all)
    join (select area, year, age, sum(count) as years from person_years
        where scenario = 'official' and sex = 'female' group by all) using (area, year, age)
"""


def write(folder, scope="each_area", **changes):
    official = {"rates": [DEATHS | {"age": "start_of_year"}, BIRTHS]}
    scenarios = {"constant": {}, "official": official, "longer": {"base": "official"}}
    goals = {"path": "goals.csv", "scope": scope}
    return write_areas(folder, {"a": 1, "b": 0.3}, FILES, scenarios=scenarios, inputs={"goals": goals}, **changes)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    run_in_process(write(folder := tmp_path_factory.mktemp("assumptions")))
    return folder


@pytest.fixture(scope="module")
def edition(folder):
    return Edition(folder / "results")


def test_rates_without_a_state_set_the_level_and_the_states_keep_their_relative_risks(edition):
    levels = edition.results.sql(LEVELS)
    deaths = levels.query("event == 'exit' and age >= 0")
    np.testing.assert_allclose(deaths["level"], deaths["year"].map({2005: 0.02, 2010: 0.03, 2015: 0.04}), rtol=1e-9)
    np.testing.assert_allclose(levels.query("event == 'birth' and age == 5 and year == 2015")["level"], 0.04)
    rates = edition.rows("rates", event="exit").pivot(
        index=["area", "year", "sex", "age"], columns=["scenario", "origin"], values="value"
    )
    risks = {name: rates[name, "married"] / rates[name, "single"] for name in ("constant", "official")}
    np.testing.assert_allclose(risks["official"], risks["constant"], rtol=1e-9)


def test_rates_for_a_later_year_come_in_gradually(edition):
    rates = (
        edition.rows("rates", event="birth", age=10, area="a", sex="male").groupby(["scenario", "year"])["value"].sum()
    )
    np.testing.assert_allclose(rates["official"], rates["constant"].iloc[0] * np.array([1, 0.5]))


def test_indicators_follow_their_paths_between_and_before_the_years_given(edition):
    values = edition.rows("indicators", sex="female").groupby(["indicator", "scenario", "area", "year"])["value"].sum()
    for area in "ab":
        before = values["life_expectancy", "official", area, 2005]
        np.testing.assert_allclose(values["life_expectancy", "longer", area], [before, 30, 35], atol=1e-6)
        np.testing.assert_allclose(values["total_fertility_rate", "longer", area], 2, atol=1e-6)
    assert set(edition.rows("goals")["scenario"]) == {"longer"}


def test_a_rate_is_explained_down_to_the_lines_of_the_files(edition):
    assert_views_are_explained(edition, "converted_rates", "published_rates", "given_goals", "goals", "rates")
    keys = {
        "area": "a",
        "scenario": "longer",
        "year": 2015,
        "sex": "female",
        "age": 5,
        "event": "exit",
        "origin": "single",
    }
    text = repr(hhproj.open(edition.folder).explain("rates", depth=5, **keys))
    assert "read from deaths.csv, line 3" in text
    assert "read from goals.csv, line 3" in text


@pytest.mark.slow
def test_a_path_for_the_sum_has_one_factor_whatever_the_batches_and_holds_in_draws_and_a_diff(tmp_path, edition):
    keys = {"areas": {"batch": 1}, "uncertainty": {"draws": 3, "scenarios": "longer"}}
    results = run_in_process(write(tmp_path, "total", **keys))
    goals = results.sql("from goals")
    np.testing.assert_allclose(goals["reached"], goals["value"], atol=1e-6)
    assert goals.groupby(["indicator", "year"])["factor"].nunique().max() == 1
    own = results.sql("from indicators where scenario = 'longer' and indicator = 'total_fertility_rate'")["value"]
    assert own.min() < 2 - 1e-4 < 2 + 1e-4 < own.max()
    figures = diff(edition, Edition(tmp_path / "results")).figures.query("scenario == 'longer'")
    np.testing.assert_allclose(figures["scenario assumptions"], figures["change"], rtol=1e-9)


@pytest.mark.slow
def test_a_path_out_of_reach_names_its_file_and_year(tmp_path):
    files = {"goals.csv": "year,indicator,value\n2020,tfr,1.5\n2025,tfr,0.001\n"}
    with pytest.raises(UserError, match=r"goals.csv: .* cannot reach 0.001 in 2025"):
        run_in_process(write_published(tmp_path, files, inputs={"goals": "goals.csv"}), until="set_scenario")


@pytest.mark.slow
def test_shares_of_those_at_the_start_give_the_offices_own_events_beside_entrants(tmp_path):
    table = pd.DataFrame({"age": range(4), "dead": [0, 0, 0, 1e-9], "rest": 0.2, "value": [0, 300, 300, 300]})
    shares = {"path": "shares.csv", "age": "end_of_year", "measure": "probability"}
    exits = shares | {"unpivot": {"destination": ["dead", "rest"]}, "constants": {"event": "exit"}}
    entries = shares | {"constants": {"event": "entry", "sex": "f"}}
    model = {"exits": ["dead", "rest"], "births": {}}
    results = run_in_process(write_published(tmp_path, {"shares.csv": table}, [exits, entries], 1, 2, model=model))
    women = "select sum(count) from population where sex = 'female' and year = 2022"
    assert number(results, women) == pytest.approx((3000 * 0.8 + 900) * 0.8 + 900)
    assert_views_are_explained(Edition(tmp_path / "results"), "estimated_rates")


@pytest.mark.slow
def test_migrants_of_a_mid_year_projection_are_explained_by_their_schedule(tmp_path):
    files = {"net.csv": "year,value\n2020,100\n", "ages.csv": "age,count\n20-24,3\n25-29,1\n"}
    rates = [DEATHS, BIRTHS, {"path": "net.csv", "constants": {"event": "entry"}, "age": "at_event"}]
    inputs = {"migration_schedule": "ages.csv", "population": {"path": "population.csv", "dated": "mid_year"}}
    results = run_in_process(write_published(tmp_path, files, rates, inputs=inputs), until="take_rates")
    explained = results.explain("converted_rates", event="entry", sex="male", age=20)
    assert explained.value == pytest.approx(250 * (3 / 4 + 1 / 4) / 2)
    assert "net.csv, line 2" in repr(explained) and "source_file=ages.csv" in repr(explained)
    assert "deaths.csv" not in repr(explained) and "1 July" in repr(explained)
    assert_views_are_explained(Edition(tmp_path / "results"), "migration_schedule")


def example(name, data, folder):
    study = copy_example(name, folder)
    for file in data.iterdir():
        (folder / "raw" / file.name).symlink_to(file)
    return run_in_process(study)


@pytest.mark.slow
def test_the_uns_projection_follows_from_its_assumptions(reference, tmp_path):
    results = example("un", data := reference / "data/wpp", tmp_path)
    ours = results.sql("from population where year = 2050").groupby(["area", "age"])["count"].sum()
    theirs = pd.concat(pd.read_csv(data / f"pop{sex}projMed.txt", sep="\t") for sex in "FM")
    theirs = theirs.groupby(["name", theirs["age"].str.extract(r"(\d+)")[0].astype(int)])["2050"].sum() * 1000
    lives = results.sql("from indicators where indicator = 'life_expectancy'").set_index(["area", "sex", "year"])[
        "value"
    ]
    for area in ("Brazil", "Japan", "Kenya"):
        total, by_age = (
            100 * (ours[area].sum() / theirs[area].sum() - 1),
            100 * (ours[area] / theirs[area] - 1).loc[:80],
        )
        gaps = [
            lives[area, sex, year]
            - pd.read_csv(data / f"e0{sex[0].upper()}proj.txt", sep="\t", index_col="name").loc[
                area, f"{year}-{year + 5}"
            ]
            for sex in ("female", "male")
            for year in range(2020, 2050, 5)
        ]
        assert abs(total) < 0.5
        assert by_age.abs().max() < 2
        assert max(map(abs, gaps)) < 0.3
        line = f"| {area} | {theirs[area].sum() / 1e3:,.0f} | {total:+.2f}% | {by_age.abs().max():.1f}% | "
        line += f"{max(map(abs, gaps)):.2f} |"
        assert line in PAGE, line


@pytest.mark.slow
def test_the_swiss_scenarios_for_aargau_follow_from_their_assumptions(reference, tmp_path):
    results = example("aargau", data := reference / "data/switzerland", tmp_path)
    ours = results.sql("from population where year = 2055").groupby(["scenario", "state"])["count"].sum()
    theirs = (
        pd.read_csv(data / "fso_parameters.csv.gz")
        .query("year == 2054")
        .groupby(["scen", "nat"])["fso_projection_n"]
        .sum()
    )
    for name in ("reference", "high", "low"):
        total, (swiss, foreign) = (
            100 * (ours[name].sum() / theirs[name].sum() - 1),
            100 * (ours[name] / theirs[name] - 1),
        )
        assert abs(total) < 0.5
        line = f"| {name} | {theirs[name].sum():,.0f} | {total:+.2f}% | {swiss:+.2f}% | {foreign:+.2f}% |"
        assert line in PAGE, line


@pytest.mark.slow
def test_the_guides_examples_run_together_and_check_prints_what_it_shows(tmp_path, capsys):
    guide = (ROOT / "docs/guides/official.md").read_text(encoding="utf-8")
    first, *others = re.findall(r"```yaml\n(.*?)```", guide, re.DOTALL)
    files = {"study.yaml": first, "migration.csv": "year,value\n2020,300\n2040,100\n"}
    study = write_published(tmp_path, files | {"goals.csv": re.search(r"```csv\n(.*?)```", guide, re.DOTALL)[1]})
    assert not hhproj.check(study)
    assert (line := re.search("Rates: .*", capsys.readouterr().out)[0]) in guide, line
    for keys in others:
        edit_study(study, **yaml.safe_load(keys))
    lives = "select value from indicators where indicator = 'life_expectancy' and sex = 'male' and year = 2035"
    lives = run_in_process(study, report=True).sql(f"{lives} order by scenario")["value"]
    assert list(lives) == pytest.approx([76 + 4 / 3, 76 + 4 / 3, float(line.split()[3]), 76 + 4 / 3], abs=0.01)
