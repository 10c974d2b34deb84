"""Files as their publishers issue them. Expected totals are those of the data's README, or are printed in the file."""

import re
import shutil

import pandas as pd
import pytest

from hhproj import UserError
from hhproj.checking.study import check_study
from hhproj.readers.formats.files import read_cells
from hhproj.readers.register.events import read_events
from hhproj.readers.register.population import read_population
from hhproj.readers.sheets.reading import Reading
from hhproj.study.folder import Folder
from hhproj.study.inputs import EventsInput, Input, PopulationInput
from hhproj.study.loader import load_study
from hhproj.study.model import Model
from pages import Page
from studies import ROOT, edit_study, number, run_in_process


def population(reference, states, sexes=("female", "male"), **options):
    space = Model(states=states, sexes=sexes, interval=5, open_age=90).space
    return read_population(Reading(Folder(reference / "data")), [PopulationInput(**options)], space, 2016, [])


@pytest.mark.slow
def test_greenlands_own_files_give_the_projection_of_the_tidy_ones(reference, greenland):
    def file(name, **constants):
        return {"path": str(reference / f"data/greenland/reg_{name}.csv"), "constants": constants}

    events = [
        file("births", event="birth", origin="all"),
        file("deaths", event="exit", origin="all", destination="dead"),
        file("emigration", event="exit", origin="all", destination="rest"),
        file("immigration", event="entry", destination="all"),
    ]
    inputs = {"population": file("popn", state="all") | {"dated": "end_of_year"}, "events": events}
    study = edit_study(greenland, inputs=inputs, targets=None)
    assert check_study(load_study(study)).warnings == []
    results = run_in_process(study, until="project")
    assert number(results, "select sum(count) from net_migration") == pytest.approx(-137)
    constant = "select sum(count) from population where scenario = 'constant' and year = 2056"
    assert number(results, constant) == pytest.approx(50_129.43, abs=0.005)


def test_the_dutch_table_of_household_positions(reference):
    columns = [3, 4, *range(6, 13)]
    header = (reference / "data/netherlands-households/71488ned.csv").read_text().partition("\n")[0]
    states = {name: f"s{n}" for name, n in re.findall(r'"(\w+_(\d+))"', header) if int(n) in columns}
    ages = {str(70100 + 100 * i): f"{5 * i}-{5 * i + 4}" for i in range(19)} | {"22000": "95+"}
    rows = population(
        reference,
        list(states.values()),
        path="netherlands-households/71488ned.csv",
        columns={"sex": "Geslacht", "age": "Leeftijd", "area": "RegioS", "year": "Perioden"},
        unpivot={"state": states},
        skip={"sex": "T001038", "age": "10000"},
        recode={"sex": {"3000": "male", "4000": "female"}, "age": ages, "count": {"": "0"}},
    )
    totals = rows.query("area == 'NL01' and year == 2016").groupby("state")["count"].sum()
    assert [totals.sum(), *totals[["s4", "s10", "s12"]]] == pytest.approx([16_979_120, 2_906_334, 557_426, 254_888])


def test_the_statline_download_with_points_for_thousands(reference):
    options = {
        "path": "netherlands-households/single-ages-2021.csv",
        "columns": {"sex": "1", "age": "Leeftijd", "year": "Perioden"},
        "unpivot": {"state": {"4": "child", "5": "married"}},
        "where": {"sex": "Totaal mannen en vrouwen"},
    }
    with pytest.raises(UserError, match=r'(?s)line 3, column Leeftijd: age "Totaal" is a total.*count "" is missing'):
        population(reference, ["child", "married"], ["total"], **options)
    options |= {"skip": {"age": "Totaal"}, "recode": {"count": {"": "0"}}}
    rows = population(reference, ["child", "married"], ["total"], **options)
    assert rows.groupby("state")["count"].sum().to_dict() == {"child": 4_637_308, "married": 3_340_610}


def test_the_human_mortality_databases_triangles(reference):
    constants = {"event": "exit", "origin": "all", "destination": "dead"}
    file = EventsInput(path="hmd/HUN_Deaths_lexis.txt", unpivot="sex", constants=constants)
    space = Model(states=["all"], interval=5, open_age=100).space
    rows = read_events(reading := Reading(Folder(reference / "data")), [file], space, 1.05, [2017])
    printed = pd.read_csv(reference / "data" / file.path, sep=r"\s+", skiprows=2)
    assert rows["count"].sum() == pytest.approx(printed["Total"].sum(), rel=1e-6) and reading.warnings == []
    first = rows.query("year == 1950 and sex == 'female' and age <= 0").groupby("age")["count"].sum()
    assert first.to_dict() == pytest.approx({-1: 5826.17, 0: 1445.27 + 382.60})


@pytest.mark.parametrize(
    ("language", "names", "total"),
    [
        ("en", ["gender", "age", "time", "place of birth", "residence type"], "Total"),
        ("da", ["køn", "alder", "tid", "fødested", "bostedstype"], "I alt"),
    ],
)
def test_greenlands_px_file_adds_up_to_its_own_totals(reference, language, names, total):
    options = {"path": "px/BEXSTA_windows_1252.px", "language": language, "constants": {"state": "all"}}
    options["columns"] = dict(zip(("sex", "age", "year"), names, strict=False))
    parts = population(
        reference, ["all"], add_up=names[3:], skip=dict.fromkeys([names[0], *names[3:]], total), **options
    )
    whole = population(reference, ["all"], ["total"], where=dict.fromkeys([names[0], *names[3:]], total), **options)
    assert parts["count"].sum() == whole["count"].sum() > 56_000 and whole["count"].iloc[0] == 747


@pytest.mark.parametrize(
    ("name", "cells", "last"),
    [
        ("semicolon_in_values", 4, ["Public administration; defence", "2021", "4"]),
        (
            "CONTVARIABLE_multiple_languages",
            18,
            ["Yli 100km", "100_", "2022", "2022", "Liikennesuorite, milj. km", "liik", "22"],
        ),
        (
            "SOXATI4",
            12 * 6 * 2 * 6,
            [
                "90; Others outside the workforce",
                "L",
                "Post-secondary education",
                "3",
                "Annual average, permanent residents",
                "2",
                "2021",
                "2021",
                "221",
            ],
        ),
    ],
)
def test_other_px_files(reference, name, cells, last):
    table = read_cells(Folder(reference / "data/px"), Input(path=f"{name}.px"), None, "count").table
    assert len(table) == cells and list(table.iloc[-1])[:-1] == last


@pytest.mark.slow
def test_the_guide_leads_from_swedens_downloads_to_a_report(reference, tmp_path):
    guide = (ROOT / "docs/guides/your-own-data.md").read_text(encoding="utf-8")
    for path in (reference / "data/sweden").iterdir():
        shutil.copyfile(path, tmp_path / f"{path.name.partition('_')[0]}.csv")
    (study := tmp_path / "study.yaml").write_text("".join(re.findall(r"```yaml\n(.*?)```", guide, re.DOTALL)))
    found = check_study(load_study(study))
    assert found.warnings == [] and [line for line in found.understood if line not in guide] == []
    results = run_in_process(study, report=True)
    stocks = pd.read_csv(tmp_path / "BE0101N1.csv")
    assert Page(tmp_path / "results").of("headline")["2020 / All scenarios"] == [stocks["2019"].sum()]
    deaths = pd.read_csv(tmp_path / "BE0101D9.csv", skiprows=2).loc[:, "2015":"2019"].sum(axis=None)
    assert number(results, "select sum(count) from base_events where event = 'exit'") == deaths
