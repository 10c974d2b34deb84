import csv
import hashlib
import shutil
from collections import defaultdict
from xml.etree import ElementTree

import numpy as np
import openpyxl
import pandas as pd
import pytest

from hhproj.audit.release import release
from hhproj.audit.verify import verify
from pages import HOSTILE, Page, assert_numbers_are_traceable
from studies import edit_study, number, run_in_process, write_real_survey_study, write_study


@pytest.fixture(scope="module")
def page(households_edition):
    return Page(households_edition.folder)


def test_the_report_is_one_small_file_that_opens_on_the_answer(households_edition, households, page):
    assert (households_edition.folder / "report.html").stat().st_size < 10e6
    assert page.sections == ["summary", "structure", "ages", "costs", "tables", "assumptions", "quality", "sources"]
    assert not {"img", "iframe", "object", "image"} & set(page.tags)
    last = "where scenario = 'realistic' and year = 2051"
    persons, homes = (
        number(households, f"select sum(count) from {view} {last}") for view in ("population", "households")
    )
    spent = number(households, f"select sum(expenditure) from costs {last} and method = 'full' and scheme <> 'AWW+ABW'")
    expected = [round(persons, -2), round(homes, -2), round(persons / homes, 2), round(spent / 1e6)]
    assert page.of("headline")["2051 / Realistic"] == expected


def test_every_number_shown_is_in_the_answer_to_its_query(households, page):
    """The panels, rows and columns are told apart here by the keys of each number's own `explain` command."""
    stored = dict(households.sql("select name, query from report_queries").to_numpy())
    assert stored == {name: origin["query"] for name, origin in page.origins["queries"].items()}
    answers = {name: households.sql(query) for name, query in stored.items()}
    cells = defaultdict(list)
    for name, rows in answers.items():
        keys = [key for key in ("scenario", "year", "sex", "age", "state", "type", "scheme", "method") if key in rows]
        keys = [key.replace("state", "indicator") for key in keys] if name == "years_by_state" else keys
        figures = rows.drop(columns=keys).select_dtypes("number").to_numpy(float)
        for row, own in zip(rows[keys].astype(object).to_numpy(), figures, strict=True):
            cells[name].append(({f"{k}={v}" for k, v in zip(keys, row, strict=True) if not pd.isna(v)}, own))
    by_keys = {name: defaultdict(list) for name in cells}
    for name, rows in cells.items():
        for keys, own in rows:
            by_keys[name][frozenset(keys)] += list(own)
    anywhere = {name: np.concatenate([own for _, own in rows]) for name, rows in cells.items()}
    known = {name: set().union(*(keys for keys, _ in rows)) for name, rows in cells.items()}

    assert len(page.numbers) > 20_000
    for shown in page.numbers:
        candidates = anywhere[shown.query]
        if shown.commands:
            keys = frozenset(shown.commands[0].split()) & known[shown.query]
            candidates = np.array(by_keys[shown.query].get(keys) or by_keys[shown.query][keys - {"scenario=realistic"}])
        assert (
            np.isnan(candidates) if shown.value is None else abs(candidates - shown.value) <= shown.precision
        ).any(), shown


@pytest.mark.slow
def test_the_command_for_a_number_gives_that_number(households_edition, page):
    traced = assert_numbers_are_traceable(households_edition.folder, each=2)
    without = {"pyramid", "checks", "adjustments", "adjustments_by_kind", "sources", "warnings"}
    assert traced == page.origins["queries"].keys() - without


def test_source_tables_are_named_with_their_hashes(households_edition, page):
    assert page.origins["queries"]["mean_size"]["views"] == ["households", "population"]
    assert "tables/population/swedish.parquet" in page.origins["files"]
    for file, digest in page.origins["files"].items():
        assert hashlib.sha256((households_edition.folder / file).read_bytes()).hexdigest() == digest


def test_the_cost_tables_are_the_indices_of_the_costs_view(households, page):
    stored = households.sql(
        "from costs where scenario = 'realistic' and scheme = 'AWW+ABW' and year = 2036 and method = 'full'"
    ).iloc[0]
    columns = ["recipients", "expenditure", "expenditure_per_head", "expenditure_per_working_age"]
    assert page.of("cost_indices", scheme="AWW+ABW")["2036"] == [round(stored[f"{name}_index"]) for name in columns]


def test_rounded_tables_add_up_and_agree_with_each_other(page):
    table = np.array(list(page.of("population_by_age", scenario="swedish", year=2036).values()))
    assert (table % 100 == 0).all()
    assert (table[:-1].sum(axis=0) == table[-1]).all()
    assert (table[:, :3].sum(axis=1) == table[:, 3]).all() and (table[:, 3] + table[:, 7] == table[:, 8]).all()
    assert list(table[:, 8]) == page.of("population_by_state", scenario="swedish")["2036"]
    for year, persons in page.of("population_by_state", scenario="swedish").items():
        households = page.of("households_by_type", scenario="swedish")[year]
        assert (households[0], households[5], sum(households[:-1])) == (persons[3], persons[8], households[-1])
    thousands = np.array(list(page.of("table-elderly", scenario="swedish", year=2036, sex="").values()))
    np.testing.assert_allclose(thousands[:, :-1].sum(axis=1), thousands[:, -1], atol=1e-9)


def test_each_chart_is_saved_with_its_data_and_says_that_it_is_synthetic(households_edition, page):
    charts = sorted((households_edition.folder / "report").glob("*.svg"))
    assert len(charts) == page.tags.count("figure") > 40
    for chart in charts:
        assert "Synthetic data, not observations" in ElementTree.parse(chart).getroot().itertext()
        assert chart.with_suffix(".png").read_bytes().startswith(b"\x89PNG")
        assert set(pd.read_csv(chart.with_suffix(".csv"))["data"]) == {"synthetic"}
    pyramid = (households_edition.folder / "report/pyramid.swedish.svg").read_text()
    assert ">Living alone<" in pyramid and ">sing<" not in pyramid


def test_the_workbook_has_real_numbers_formats_and_frozen_headings(households_edition, households, page):
    book = openpyxl.load_workbook(households_edition.folder / "tables.xlsx")
    listed = [row[0] for row in book["Contents"].iter_rows(min_row=5)]
    assert [cell.value for cell in listed] == book.sheetnames[1:-1] and len(listed) == len(page.origins["queries"])
    assert all(cell.hyperlink.location == f"'{cell.value}'!A1" for cell in listed)
    assert all(sheet.freeze_panes.endswith("5") and "Synthetic" in sheet["A2"].value for sheet in book)
    sheet = book["mean_size"]
    assert [cell.value for cell in sheet[4]][:3] == ["Year", "Constant", "Realistic"]
    exact = number(
        households,
        "select sum(count) / (select sum(count) from households where year = 1991 and scenario = 'realistic') "
        "from population where year = 1991 and scenario = 'realistic'",
    )
    assert (sheet["A6"].value, sheet["C6"].value, sheet["C6"].number_format) == (1991, pytest.approx(exact), "#,##0.00")
    assert {row[4].value for row in book["sources"].iter_rows(min_row=5)} == set(
        households.sql("from sources")["sha256"]
    )


def test_users_text_stays_text(hostile):
    page = Page(hostile)
    assert page.tags.count("script") == 2 and not {"b", "i"} & set(page.tags)
    assert set(HOSTILE) <= set(page.texts)
    assert_numbers_are_traceable(hostile, each=1)
    chart = ElementTree.parse(hostile / "report/total_population.svg").getroot()
    assert set(HOSTILE) <= set(chart.itertext())

    cells = [cell for sheet in openpyxl.load_workbook(hostile / "tables.xlsx") for row in sheet for cell in row]
    assert set(HOSTILE) <= {cell.value for cell in cells} and "f" not in {cell.data_type for cell in cells}
    texts = set()
    for path in (hostile / "report").glob("*.csv"):
        with path.open(encoding="utf-8-sig", newline="") as file:
            texts |= {text for row in csv.reader(file) for text in row}
    assert {"'=1+1", "'+1", "it's"} <= texts and not any(text.startswith(("=", "+", "@")) for text in texts)


@pytest.mark.parametrize("sexes", [["female"], ["total"]])
@pytest.mark.slow
def test_a_study_with_little_gets_only_the_sections_it_can_fill(tmp_path, sexes):
    run_in_process(write_study(tmp_path, model={"sexes": sexes}, last_year=2010), report=True)
    page = Page(tmp_path / "results")
    assert page.sections == ["summary", "structure", "ages", "backtest", "assumptions", "quality", "sources"]
    assert not {"total_households", "embeddability", "targets", "factors"} & page.origins["queries"].keys()
    assert not any("ynthetic data" in text for text in page.texts)
    assert_numbers_are_traceable(tmp_path / "results", each=0)


@pytest.mark.slow
def test_the_report_of_real_data_shows_scripts_goals_and_smoothing(greenland):
    goal = {"goals": [{"indicator": "life_expectancy", "sex": "male", "value": 75, "by": 2036}]}
    smoothing = {"rates": "X(T,all,dead)", "schedule": "spline"}
    run_in_process(edit_study(greenland, smoothing=smoothing, scenarios={"goal": goal}), report=True)
    traced = assert_numbers_are_traceable(greenland.parent / "results", each=1)
    assert {"script_factors", "goals", "smoothing", "net_migration"} <= traced
    page = Page(greenland.parent / "results")
    assert page.of("headline")["2016 / All scenarios"][0] == 55_847
    assert sum(page.of("unexplained_migration")["Total"]) == -137
    assert sum(page.of("net_migration")["Total"]) == 10_874 - 13_279 - 137


@pytest.mark.slow
def test_areas_are_added_up(tmp_path):
    study = write_study(
        tmp_path, {"profiles.csv": "area,scheme,sex,age,state,share,amount\nnorth,p,female,0,single,0.5,1\n"}
    )
    for name in ("population.csv", "events.csv"):
        rows = pd.read_csv(tmp_path / name)
        both = pd.concat([rows.assign(area="north"), rows.assign(area="south", count=3 * rows["count"])])
        both.to_csv(tmp_path / name, index=False)
    results = run_in_process(
        edit_study(study, inputs={"profiles": "profiles.csv"}, report={"rounding": 10}), report=True
    )
    page = Page(tmp_path / "results")
    total = number(results, "select sum(count) from population where year = 2020")
    assert page.of("total_population")["2020"] == [round(total, -1)]
    index = number(results, "select expenditure_per_head_index from costs where year = 2020 and method = 'full'")
    assert page.of("cost_indices", scheme="p")["2020"][2] == round(index)
    spent = number(results, "select expenditure from costs where year = 2020 and method = 'full'")
    assert page.of("costs", scheme="p", scenario="constant")["2020"][2] == float(f"{spent / total:.3g}") < 0.1
    assert any("largest area, south" in text for text in page.texts)
    assert_numbers_are_traceable(tmp_path / "results", each=0)


@pytest.mark.slow
def test_a_release_has_the_report_without_what_it_withholds(tmp_path, reference):
    run_in_process(write_real_survey_study(tmp_path, reference), report=True)
    release(tmp_path / "results", tmp_path / "whole")
    release(tmp_path / "results", tmp_path / "public", ["survey"])
    assert (tmp_path / "whole/report.html").read_bytes() == (tmp_path / "results/report.html").read_bytes()
    assert "gill_and_logarithm" in Page(tmp_path / "whole").origins["queries"]
    assert "gill_and_logarithm" not in Page(tmp_path / "public").origins["queries"]
    assert not list((tmp_path / "public/report").glob("gill*"))
    assert "estimate_survey" not in (tmp_path / "public/report/adjustments.csv").read_text()
    assert verify(tmp_path / "public").problems == []
    (tmp_path / "public/tables.xlsx").write_bytes(b"")
    assert verify(tmp_path / "public").problems == ["tables.xlsx was altered."]


@pytest.mark.slow
def test_charts_that_the_study_no_longer_has_are_removed_and_other_files_stay(tmp_path):
    study = write_study(tmp_path, last_year=2010, scenarios={"old": {}})
    run_in_process(study, report=True)
    (tmp_path / "results/report/mine.txt").write_text("mine")
    shutil.rmtree(tmp_path / "results/.work")
    run_in_process(edit_study(study, scenarios={"old": None, "new": {}}), report=True)
    names = {path.name for path in (tmp_path / "results/report").iterdir()}
    assert {"pyramid.new.png", "mine.txt"} <= names and "pyramid.old.png" not in names
