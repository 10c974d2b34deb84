"""Files that could be misread without a sign of it. All numbers are made up."""

import json

import numpy as np
import pandas as pd
import pytest

from hhproj import UserError
from hhproj.readers.formats.delimited import read_delimited
from hhproj.readers.register.events import read_events
from hhproj.readers.register.population import read_population
from hhproj.readers.register.warnings import warnings_about_areas
from hhproj.readers.sheets.options import open_sheet
from hhproj.readers.sheets.reading import Reading
from hhproj.study.folder import Folder
from hhproj.study.inputs import EventsInput, GoalsInput, PopulationInput, RatesInput
from hhproj.study.model import Model
from hhproj.text import Decoded

SPACE = Model(states=["a", "b"], interval=5, open_age=5).space


@pytest.fixture
def reading(tmp_path):
    return Reading(Folder(tmp_path))


def entry(reading, text, kind=PopulationInput, **options):
    (reading.folder / "f").write_text(text)
    return kind(path="f", **options)


def opened(reading, text, kind=PopulationInput, **options):
    measures = ("value",) if kind in (RatesInput, GoalsInput) else ("count",)
    return open_sheet(reading, entry(reading, text, kind, **options), SPACE, measures)


def stocks(reading, text, **options):
    return read_population(reading, [entry(reading, text, constants={"state": "a"}, **options)], SPACE, 2021, [])


def cells_of(text):
    return read_delimited("f", Decoded(text, "UTF-8"), lambda name: name in ("code", "age"))


def json_stat(sex, unit="Number"):
    kind = {"category": {"index": ["P"], "unit": {"P": {"label": unit}}}}
    dimensions = {"kind": kind, "sex": {"category": {"index": list(sex), "label": sex}}}
    return json.dumps({"id": list(dimensions), "size": [1, 2], "dimension": dimensions, "value": [1, 2]})


@pytest.mark.parametrize(
    ("last", "rows", "warns"),
    [
        ("Z;Zed;30", 3, False),
        ("Z;Zed;30 (p)\nW;Wye;4*\nSource: none", 4, False),
        ("\nZ;Zed;30", 2, True),
        ("Source: office;table;2021", 2, True),
        ("Made up;;\n1) A note;in two cells;", 2, False),
    ],
)
def test_a_last_row_with_a_figure_is_data_or_is_named(last, rows, warns):
    cells = cells_of(f"code;name;net\nX;Ex;10\nY;Why;20\n{last}\n")
    assert (len(cells.table), any("footnote" in own for own in cells.warnings)) == (rows, warns)


def test_commas_and_blanks_in_a_title_are_no_separators():
    rows = "".join(f"x;{age} years old;1;2\n" for age in range(5))
    cells = cells_of(f"Table 1\nPersons: code, age, sex;;;\n;;men;women\n{rows}Made up\n")
    assert "semicolons" in cells.description
    assert "women" in cells_of("Title\n" * 7 + f";;men;women\n{rows}").headings


@pytest.mark.parametrize(
    ("text", "options", "sexes", "warns"),
    [
        ("sexo,count\nV,1\nM,2\n", {}, "V M", True),
        ("age,V,M\n0,1,2\n", {"unpivot": "sex"}, "V M", True),
        ("sex,count\nH,1\nM,2\n", {"where": {"sex": "M"}}, "M", True),
        ("geslacht,count\nV,1\nM,2\n", {}, "V M", False),
        ("sex,count\nV,1\nM,2\n", {"recode": {"sex": {"V": "M", "M": "F"}}}, "M F", False),
        ("sex,name,count\nV,Varones,1\nM,Mujeres,2\n", {}, "male female", False),
        (json_stat({"V": "Vyrai", "M": "Moterys"}), {}, "male female", False),
        (json_stat({"V": "Vrouwen", "M": "Mannen"}), {}, "female male", False),
    ],
    ids=range(8),
)
def test_letters_for_the_sexes_follow_their_labels_or_are_doubted(reading, text, options, sexes, warns):
    sheet = opened(reading, text, **options)
    assert sheet.has("sex") and list(sheet.cells["sex"]) == sexes.split()
    assert any(": male, M: female}" in own for own in reading.warnings) == warns


def test_a_column_is_a_total_only_if_the_others_add_up_to_it(reading):
    rows = stocks(reading, "year,sex,age,X,Alle,Y\n2021,f,0,10,200,50\n", unpivot="area")
    assert rows["count"].sum() == 260 and '"Alle" is read as an area' in reading.warnings[0]
    other = Reading(reading.folder)
    rows = stocks(other, "year,age,X F,Alle F,Y F\n2021,0,10,60,50\n", unpivot=["area", "sex"])
    assert rows["count"].sum() == 60 and "totals left out (Alle F)" in other.understood[0]
    with pytest.raises(UserError, match='"Total" is a total'):
        stocks(other, "year,sex,age,X,Y,Total\n2021,f,0,10,50,900\n", unpivot="area")


@pytest.mark.parametrize(("noise", "lacking", "said"), [(1, 0, "5 of the 25 areas are sums"), (0, 5, "about as large")])
def test_sums_of_areas_show_through_noise_and_a_lacking_part(noise, lacking, said):
    random = np.random.default_rng(1)
    smallest = random.poisson(np.outer(random.lognormal(7, 0.2, 20), np.linspace(2, 0.5, 36)))
    counts = np.vstack([smallest.reshape(-1, parts, 36).sum(axis=1) for parts in (20, 5, 1)])
    counts = np.delete(counts + random.integers(-noise, noise + 1, counts.shape), range(1, 1 + lacking), axis=0)
    rows = pd.DataFrame(counts).rename(str).rename_axis("area").reset_index().melt("area", None, "age", "count")
    assert said in warnings_about_areas(rows.assign(year=1, sex="f", state="a", source_file="f"), 1)[0]


@pytest.mark.parametrize(("total", "warnings"), [(900, 1), (502, 0)])
def test_a_total_is_compared_with_its_parts(reading, total, warnings):
    opened(reading, f"age,sex\\time\t2021\nTOTAL,F\t{total}\nY0,F\t200\nY1,F\t300\n")
    assert ["900, but its parts add up to 500" in own for own in reading.warnings] == [True] * warnings


@pytest.mark.parametrize(
    ("text", "scale"),
    [
        (json_stat({"F": "", "M": ""}, "Thousand"), 1000),
        (json_stat({"F": "", "M": ""}, "Per 1 000 persons"), None),
        ("unit,sex\\time\t2021\nTHS_PER,F\t2\n", 1000),
        ("unit,sex\\time\t2021\nP_THAB,F\t2\n", None),
        ("unit,count\nMillions,2\n", 1000000),
        ('MATRIX="m";UNITS="1 000 persons";STUB="sex";VALUES("sex")="f","m";DATA=1 2;', 1000),
    ],
    ids=range(6),
)
def test_a_unit_of_thousands_asks_for_a_scale(reading, text, scale):
    opened(reading, text)
    assert [own.partition(" add ")[2] for own in reading.warnings] == [f"`scale: {scale}`."] * bool(scale)


@pytest.mark.parametrize(
    ("header", "unpivot"),
    [
        ("From a,From b", "destination"),
        ("To a,To b", "origin"),
        ("0 years From a,0 years From b", ["age", "destination"]),
        ("From a to b,From b to a", ["destination", "origin"]),
    ],
)
def test_a_heading_for_the_other_end_of_a_move_is_refused(reading, header, unpivot):
    with pytest.raises(UserError, match="Swap the two ends"):
        opened(reading, f"sex,{header}\nf,1,2\nm,3,4\n", EventsInput, unpivot=unpivot)


@pytest.mark.parametrize(
    ("kind", "options", "is_read"),
    [
        (PopulationInput, {}, False),
        (RatesInput, {}, False),
        (RatesInput, {"age": "at_event"}, True),
        (GoalsInput, {}, True),
    ],
)
def test_a_period_beside_single_years_is_a_heading_only_for_assumptions(reading, kind, options, is_read):
    sheet = opened(reading, "sex,2020,2021-2025\nf,1,2\n", kind, unpivot="year", **options)
    assert (len(sheet.cells), len(reading.warnings)) == (1 + is_read, 1 - is_read)


def test_an_area_of_unused_years_stops_nothing(reading):
    rows = stocks(reading, "year,area,sex,age,count\n2010,X,f,0,1\n2010,Old,f,0,1\n2021,X,f,0,2\n")
    text = "year,area,sex,age,count\n2010,Old,f,1,1\n2021,X,f,1,1\n"
    constants = {"event": "internal", "origin": "a", "destination": "b"}
    file = entry(reading, text, EventsInput, constants=constants, age="start_of_year")
    events = read_events(reading, [file], SPACE, 1.05, [2021], rows)
    assert set(rows["year"]) == set(events["year"]) == {2021}
    assert ['area "Old"' in own for own in reading.warnings] == [True, True]


def test_lower_limits_are_groups_whatever_other_years_have(reading):
    ages = {2010: range(11), 2021: (0, 5, 10)}
    rows = stocks(reading, "year,sex,age,count\n" + "".join(f"{y},f,{age},5\n" for y in ages for age in ages[y]))
    by_year = rows.sort_values("age").groupby("year")["count"].agg(list).to_dict()
    assert by_year == {2010: [5] * 11, 2021: [1] * 10 + [5]}
