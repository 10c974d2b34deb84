"""Tables as statistical offices publish them. All numbers are made up."""

import io
import json
import re
import shutil

import pandas as pd
import pytest

from hhproj import UserError
from hhproj.audit.explain import explain
from hhproj.checking.study import check_study
from hhproj.readers.assumptions.profiles import read_profiles
from hhproj.readers.assumptions.totals import read_totals
from hhproj.readers.formats import delimited
from hhproj.readers.notation.vocabulary import ages_of
from hhproj.readers.register.events import read_events
from hhproj.readers.register.population import read_population
from hhproj.readers.sheets.reading import Reading
from hhproj.store.edition import Edition
from hhproj.study.folder import Folder
from hhproj.study.inputs import EventsInput, PopulationInput, ProfilesInput
from hhproj.study.loader import load_study
from hhproj.study.model import Model
from hhproj.text import Decoded, folded
from studies import run_in_process, write_stocks_study

MODEL = Model(states=["all"], interval=1, open_age=1)
STOCK = {("female", 0): 11, ("female", 1): 12, ("male", 0): 21, ("male", 1): 22}


@pytest.fixture
def reading(tmp_path):
    return Reading(Folder(tmp_path))


def entry(reading, content, kind=PopulationInput, **options):
    (reading.folder / "f").write_text(content if isinstance(content, str) else json.dumps(content, indent=1))
    return [kind(path="f", **{"constants": {"state": "all"}} | options)]


def read(reading, content, model=MODEL, has_events=False, **options):
    return read_population(reading, entry(reading, content, **options), model.space, 2021, [], has_events=has_events)


def stock(rows, year=2021):
    return rows[rows["year"] == year].groupby(["sex", "age"])["count"].sum().to_dict()


def json_stat(**changes):
    dimensions = {
        "Kon": {"label": "sex", "category": {"index": {"2": 1, "1": 0}, "label": {"1": "men", "2": "women"}}},
        "Alder": {"category": {"index": ["1", "2", "9"], "label": {"1": "0 years", "2": "1+ years", "9": "Total"}}},
        "T": {"category": {"label": {"0": "2021"}}},
    }
    layout = {"id": list(dimensions), "size": [2, 3, 1], "role": {"time": ["T"]}}
    return {"class": "dataset", **layout, "dimension": dimensions, "value": [21, 22, 43, 11, 12.0, None]} | changes


def bundle(*names):
    new = json_stat()
    old = {"dimension": new["dimension"] | {key: new[key] for key in ("id", "size", "role")}, "value": new["value"]}
    return {name: old | ({} if name == "dataset" else {"value": [1] * 6}) for name in names}


def sdmx(header, row):
    cells = [("F", "Women", "Y0", 11), ("F", "Women", "Y_GE1", 12), ("M", "Men", "Y0", 21), ("M", "Men", "Y_GE1", 22)]
    return "\n".join([header, *(row.format(*own) for own in [*cells, ("_T", "Total", "Y0", 32)])]) + "\n"


TSV = "freq,age,sex,geo\\TIME_PERIOD\t2020 \t2021 \n" + "".join(
    f"A,{age},{sex},{geo}\t{before}\t{int(count) * times if count.isdigit() else count} {flag}\n"
    for geo, times in (("XA", 1), ("XB", 2))
    for sex, counts in (("F", "23 11 : 12 0"), ("M", "43 21 : 22 0"), ("T", "66 32 : 34 0"))
    for age, before, count, flag in zip(
        ["TOTAL", "Y_LT1", "Y1", "Y_OPEN", "UNK"], "93420", counts.split(), ["", "bep", "@C", "p", ""], strict=True
    )
)
BOTH = sdmx("DATAFLOW,SEX: Sex,AGE: Age,TIME_PERIOD: Time,OBS_VALUE", "X:Y(1.0),{0}: {1},{2}: some: age,2021,{3}")
NAMES = sdmx(
    "STRUCTURE[|];STRUCTURE_ID;STRUCTURE_NAME;ACTION;sex;Sex;age;Age;TIME_PERIOD;Year;OBS_VALUE;Value",
    "dataflow;X:Y(1.0);Made up;I;{0};{1};{2};;2021;;{3},0;",
)
JOINED = (
    "Made up\nAge,2020 Males,2020 Females,2021 Males,2021 Females,2021 Total\n0,1930,1900,21,11,32\n1,1,2,22,12,34\n"
)
MERGED = ";2020;;2021;;\nAge;M;F;M;F;Total\n;n;n;n;n;n\n0;1;2;21;11;32\n1;1;2;22;12;34\n"
LAYOUTS = {
    "TSV": (TSV, {"where": {"geo": "XA"}}),
    "TSV unpivoted": (TSV, {"where": {"geo": "XA", "TIME_PERIOD": "2021"}, "unpivot": "year"}),
    "TSV by column": (TSV, {"skip": {"geo": "XB"}, "unpivot": {"year": ["2021"]}}),
    "TSV all flagged": ("age,sex\\time\t2021\nY0,F\t11 p\nY1,F\t12 p\nY0,M\t21 p\nY1,M\t22 p\n", {}),
    "SDMX code and label": (BOTH, {"where": {"sex": ["Women", "M"]}}),
    "SDMX label columns": (NAMES, {"recode": {"sex": {"Women": "female"}}}),
    "SDMX less a column": (
        pd.read_csv(io.StringIO(NAMES), sep=";").drop(columns="Age").to_csv(index=False),
        {"decimal": "comma"},
    ),
    "SDMX deletion": (
        NAMES + "dataflow;X:Y(1.0);Made up;M;F;Women;Y7;;2021;;5,0;\ndataflow;X:Y(1.0);Made up;D;;;Y7;;2021;;;\n",
        {},
    ),
    "JSON-stat": (json_stat(status={"5": ".."}), {}),
    "JSON-stat sparse": (json_stat(value={"4": 12, "0": 21, "1": "22", "3": 11}, status="p"), {"skip": {"Alder": "9"}}),
    "JSON-stat 1": (bundle("dataset"), {}),
    "JSON-stat bundle": (bundle("other", "dataset"), {"sheet": "Dataset"}),
    "joined": (JOINED, {"unpivot": ["year", "sex"]}),
    "merged": (MERGED, {"unpivot": ["year", "sex"]}),
    "years below": (",Men,,Women,\nage,2020,2021,2020,2021\n0,1,21,1,11\n1,1,22,1,12\n", {"unpivot": ["sex", "year"]}),
    "three": (",2021,,,\nid,m0,m1+,f_0,f_1+\nx,21,22,11,12\n", {"unpivot": ["year", "sex", "age"]}),
    "a word beside": ("sex,age,Persons 2021\nf,0,11\nf,1,12\nm,0,21\nm,1,22\n", {"unpivot": "year"}),
    "thousands": ("age,year,F,M\n0,2021,0.011,0.021\n1,2021,0.012,0.022\n", {"unpivot": "sex", "scale": 1000}),
    "Swedish": ("region;år;kön;ålder;antal\na;2021;k;0;11\nb;2021;k;1;12\na;2021;m;0;21\na;2021;m;1;22\n", {}),
    "territory": ("Year Age F M\n1915 0 . .\n2021- 0 1 1\n2021+ 0 11 21\n2021+ 1+ 12 22\n", {"unpivot": "sex"}),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_stock(reading, layout):
    content, options = LAYOUTS[layout]
    rows = read(reading, content, **options)
    assert stock(rows) == pytest.approx(STOCK)
    assert set(rows["area"]) == {"all"}


def test_the_open_age_follows_the_last_age_with_a_figure_in_each_year(reading):
    rows = read(reading, TSV, where={"geo": "XA", "sex": "F"})
    assert stock(rows, 2020) == {("female", 0): 3, ("female", 1): 4, ("female", 2): 2}
    assert not reading.warnings


def test_overlapping_ages_give_way_to_the_finest_that_are_whole(reading):
    ages = {"Y_LT5": (5, 5), "Y5-9": (10, 10), "Y_LT10": (15, 15), "Y_GE5": (25, 25), "Y_GE10": (15, 15)}
    ages |= {"Y10-14": (5, 5), "Y_GE15": (10, ":"), "UNK": (0, 7)}
    text = "age,sex\\time\t2021\t2026\n" + "".join(f"{age},F\t{a}\t{b}\n" for age, (a, b) in ages.items())
    rows = read(reading, text, Model(states=["all"], interval=5, open_age=10))
    assert rows.groupby("year")["count"].sum().to_dict() == pytest.approx({2021: 30, 2026: 30})
    assert rows.groupby("year")["age"].max().to_dict() == {2021: 15, 2026: 10}
    assert "unknown age in 2026" in reading.warnings[0]


def test_a_figure_of_json_stat_has_its_line_and_its_index(reading):
    row = read(reading, json_stat()).query("count == 22").iloc[0]
    assert (reading.folder / "f").read_text().split("\n")[row.source_line - 1].strip() == "22,"
    assert row.source_column == "value[1]"


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (json_stat(value=[1, 2]), {}, "call for 6 values, but it has 2"),
        (json_stat(value={"0": 21}), {}, r'column value\[1\]: count "" is missing'),
        (json_stat(value={"-1": 21}), {}, "not as JSON-stat prescribes"),
        (json_stat(value=[[1]] * 6), {}, "not as JSON-stat prescribes"),
        (json_stat(size=[2, 2, 1]), {}, '"Alder" should have an index of 2'),
        (json_stat(size=[10**5] * 3, value={}), {}, "more than 20,000,000 rows"),
        (json.dumps(json_stat())[:-9], {}, "line 1: this JSON is damaged or cut short"),
        ([{"age": 1}], {}, "no JSON-stat dataset"),
        (bundle("a", "b"), {}, "option `sheet`. Use one of: a, b"),
        (TSV.replace("A,Y1,M,XA", "A,Y1,XA"), {}, "line 9.*a code for each of freq, age, sex, geo"),
        (BOTH, {"where": {"sex": "Wommen"}}, 'Did you mean "Women"'),
        (JOINED, {"unpivot": "year"}, r"line 2: .*`unpivot: \[year, sex\]`"),
        (JOINED, {"unpivot": "sex"}, r"`unpivot: \[year, sex\]`"),
        (MERGED, {"unpivot": "sex"}, r"`unpivot: \[year, sex\]`"),
        ("year;M;;F;\n;0;1;0;1\n2021;21;22;11;12\n", {"unpivot": "sex"}, r"`unpivot: \[sex, age\]`"),
        ("year,sex,age,count\n2020,f,0,x\n", {}, 'line 2: count "x" is missing'),
        (MERGED, {"unpivot": "year"}, r"`unpivot: \[year, sex\]`"),
        (MERGED, {"unpivot": ["sex", "year"]}, r"`unpivot: \[year, sex\]`"),
        (MERGED.replace("F;Total", "F;Other"), {"unpivot": ["year", "sex"]}, 'sex "Other" is not a sex'),
        (
            "year,age,F,M\n2021,0,1,1\n",
            {"unpivot": "sex", "dated": "mid_year", "has_events": True},
            "no stocks for 2020",
        ),
        (
            "year,age,F,M\n2020,0,50,50\n2021,0,50,50\n2021,1,50,50\n",
            {"unpivot": "sex", "dated": "mid_year"},
            "1 July 2021 has rows for sex female, age 1, and 1 July 2020 has none",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 50 else "",
)
def test_what_cannot_be_read_is_refused_with_a_remedy(reading, content, options, message):
    with pytest.raises(UserError, match=message):
        read(reading, content, **options)


@pytest.mark.parametrize(
    ("header", "unpivot"),
    [
        ("age,New York,Le Mans,Total", "area"),
        ("age,New York F,Le Mans F,Total F", ["area", "sex"]),
        (",New York,Le Mans,Total\n,Sex,Sex,Sex\nage,F,F,F", ["area", "sex"]),
    ],
)
def test_areas_may_stand_across_the_columns(reading, header, unpivot):
    constants = {"state": "all", "year": "2021"} | ({"sex": "f"} if unpivot == "area" else {})
    rows = read(reading, f"{header}\n0,1,2,3\n1,4,8,12\n", unpivot=unpivot, constants=constants)
    assert rows.groupby("area")["count"].sum().to_dict() == {"New York": 5, "Le Mans": 10}


def test_the_diagonal_of_a_matrix_is_no_event(reading):
    text = "origin,0 years To a,0 years To b,1 year To a,1 year To b\na,900,1,-,2\nb,3,,4,800\n"
    constants = {"year": "2020", "sex": "f", "event": "internal"}
    files = entry(reading, text, EventsInput, unpivot=["age", "destination"], constants=constants, age="start_of_year")
    rows = read_events(reading, files, Model(states=["a", "b"], interval=1, open_age=1).space, 1.05, [2020])
    found = rows.set_index(["origin", "destination", "age"])["count"].to_dict()
    assert found == {("a", "b", 0): 1, ("a", "b", 1): 2, ("b", "a", 0): 3, ("b", "a", 1): 4}


def test_ages_are_known_by_their_pattern():
    labels = {
        (0, 0): "In 1st year; unter 1 Jahr; Moins de 1 an; Menos de 1 año; im 1. Lebensjahr; age 0",
        (15, 15): "15-Jährige; De 15; 15-jarigen; 15-vuotiaat; 15 ans révolus; 15-year-olds",
        (15, 19): "De 15 à 19 ans; From 15 to 19 years; 15 bis unter 20 Jahre; 15- bis unter 20-Jährige; 15 t/m 19",
        (85, 150): "85 og derover; 85 y más años; 85 ans ou plus; 85 anni e più; ab 85; Y_GT84; 85 Jahre und mehr",
        None: "15 months; 2015; Q1; region 15; 15 %; over 85; from 15; 1st quarter; 15 of 19; 15 persons; in 0th year",
    }
    for ages, texts in labels.items():
        assert {text: ages_of(folded(text)) for text in texts.split("; ")} == dict.fromkeys(texts.split("; "), ages)


def test_a_usual_name_does_not_bring_in_a_column_that_is_not_needed(reading):
    text = "Jahr,scheme,sex,age,share,amount\n2020,p,f,0+,0.5,2\n"
    rows = read_profiles(reading, entry(reading, text, ProfilesInput, scale=1000), MODEL, ["all"])
    assert rows[["year", "share", "amount"]].drop_duplicates().to_numpy().tolist() == [[0, 0.5, 2000]]
    assert "amount multiplied by 1,000" in reading.understood[0]


def test_a_fault_in_an_unused_row_costs_only_its_year_or_its_sex(reading):
    text = "year,age,F,M\n2019,0,1,1\n2019,0,1,1\n2020,0,1,1\n2020,1,..,1\n2021,0,11,x\n2022,0,5,5\n"
    rows = read(reading, text, Model(states=["all"], sexes=["female"], interval=1, open_age=1), unpivot="sex")
    assert rows[["year", "count"]].to_numpy().tolist() == [[2021, 11], [2022, 5]]
    assert [sum(part in warning for warning in reading.warnings) for part in ("line 3", "line 5", "line 6")] == [1] * 3


def test_1_january_is_the_mean_of_two_mid_year_stocks(reading):
    text = "age,sex,2020-07-01,2021-07-01\n0,f,10,12\n1,f,11,13\n0,m,20,22\n1,m,24,20\n"
    rows = read(reading, text, unpivot="year", dated="mid_year")
    assert stock(rows) == STOCK and set(rows["year"]) == {2021} and not reading.warnings


def test_without_the_year_before_the_projection_and_its_totals_run_from_july(reading):
    text = "year,age,F,M\n2021,0,11,21\n2021,1,12,22\n2022,0,1,1\n2022,1,1,1\n"
    assert stock(read(reading, text, unpivot="sex", dated="mid_year")) == STOCK
    assert "Every date in the results is then 1 July" in reading.warnings[0]

    def total(from_july, **options):
        files = entry(reading, text, unpivot="sex", **options)
        return read_totals(reading, files, MODEL.space, [2021], [], ["all"], from_july)["count"].sum()

    assert (total(True, dated="mid_year"), total(False, dated="mid_year")) == (4, 35)
    with pytest.raises(UserError, match="not dated 1 July"):
        total(True)


@pytest.mark.slow
@pytest.mark.parametrize("years", [range(2000, 2011), [2000, 2005]])
def test_explain_says_what_was_done_to_the_figure_on_a_line(tmp_path, years):
    options = {"dated": "mid_year", "scale": 2}
    totals = {"path": "totals.csv", **(options if len(years) == 2 else {})}
    study = write_stocks_study(tmp_path, inputs={"population": {"path": "population.csv", **options}, "totals": totals})
    rows = pd.read_csv(tmp_path / "population.csv").query("year in @years")
    pd.concat([rows, rows.query("year == 2000 and 2004 in @years").assign(year=1999)]).to_csv(
        tmp_path / "population.csv", index=False
    )
    run_in_process(study)
    keys = ["year=2005", "sex=male", "age=3", "state=single"]
    figure = explain(Edition(tmp_path / "results"), "yearly_population", keys, depth=2)
    written = rows.query("year in (2004, 2005) and sex == 'male' and age == 3 and state == 'single'")["count"]
    assert figure.value == pytest.approx(2 * written.mean())
    lines = [term.parts[0].explanation for term in figure.derivation.terms] or [figure]
    assert len(lines) == len(written) and len(figure.adjustments) == 1
    for line in lines:
        notes = " ".join(line.derivation.notes)
        assert "multiplied by 2" in notes and ("counts half" in notes) == (len(written) == 2)


@pytest.mark.slow
@pytest.mark.parametrize("odd", ["", '"a, ""b""", c ,1', ",,", "a,b", "a,b,1,2", 'a, "b,c",1', '"a\nb",c,1', '"a,b,1'])
def test_a_large_file_is_read_at_once_just_as_row_by_row(monkeypatch, odd):
    rows = [f"{'area ' * 30}{i},f,{i}" for i in range(8000)]
    text = "\n".join(["Title", "", "area,sex,count", *rows[:4000], odd, *rows[4000:], "Source: none", ""])

    def outcome():
        try:
            cells = delimited.read_delimited("f", Decoded(text, "UTF-8"), lambda name: name in ("area", "count"))
        except UserError as error:
            return str(error)
        return cells.description, cells.table.to_csv()

    at_once = outcome()
    monkeypatch.setattr(delimited, "_in_bulk", lambda *_: None)
    assert at_once == outcome()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "unpivot", "expected"),
    [
        ("eurostat-bulk-tsv", "year", "2021: 9,800"),
        ("pxweb-two-variables-in-heading", "[year, sex]", "2021: 37,600"),
        ("genesis-age-labels", "sex", "2021: 9,800"),
        ("genesis-two-row-header", "[area, sex]", "2021: 19,600"),
        ("sdmx-csv-code-and-label-columns", "", "2021: 9,800"),
        ("json-stat", "", "2021: 9,750"),
        ("origin-destination-by-age-columns", "[age, destination]", "observed years: 96 internal"),
        ("nested-areas-counted-again", "age", 'skip: {area: ["K1", "R1", "R2"]}'),
        ("hmd-territorial-change-years", "sex", "2021: 9,750"),
    ],
)
def test_the_layouts_of_publishers(reference, tmp_path, case, unpivot, expected):
    folder = shutil.copytree(reference / "cases/published" / case, tmp_path / case, copy_function=shutil.copyfile)
    study = folder / "study.yaml"
    study.write_text(re.sub(r"unpivot: \w+", f"unpivot: {unpivot}", study.read_text()))
    found = check_study(load_study(study))
    assert expected in " ".join(found.understood + found.warnings)
