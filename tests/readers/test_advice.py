"""Each remedy is taken from its message as it stands and added to the study, and must get further."""

import io
import re
import shutil

import pandas as pd
import pytest
import yaml

from hhproj import UserError
from hhproj.readers.assumptions.rates import read_rates
from hhproj.readers.assumptions.series import Projection
from hhproj.readers.register.events import read_events
from hhproj.readers.register.population import read_population
from hhproj.readers.sheets.options import open_sheet
from hhproj.readers.sheets.reading import Reading
from hhproj.study.folder import Folder
from hhproj.study.inputs import Input, Inputs
from hhproj.study.model import Model

OPTIONS = "|".join(Inputs.model_fields["population"].annotation.__args__[0].model_fields)
BRACES = r'\{(?:"[^"]*"|[^{}"]|\{(?:"[^"]*"|[^{}"])*\})*\}'
OFFER = re.compile(rf"`((?:{OPTIONS}|age|measure): [^`]+)`|((?:{OPTIONS}): {BRACES})")


def remedy_in(problem):
    """The options of the first sentence that offers any, up to an alternative."""
    found, end = {}, None
    for offer in OFFER.finditer(problem):
        if found and not re.fullmatch(r",| and|, and", problem[end : offer.start()].rstrip()):
            break
        found, end = found | yaml.load(offer[1] or offer[2], yaml.BaseLoader), offer.end()
    return found


def added(old, new):
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return new
    return old | {key: added(old.get(key), value) for key, value in new.items()}


def followed(folder, kind, options, states=("all",), interval=1, open_age=2, year=2020, answers=()):
    """The rows that the input gives in the end, and the remedies that it took. `answers` are for FILL IN, by key."""
    model = Model(
        states=states,
        exits=("dead", "rest"),
        births=dict.fromkeys(states, states[0]),
        interval=interval,
        open_age=open_age,
    )
    space, projection = model.space, Projection(model, [year], {"constant": None}, ["all"])
    read = {
        "population": lambda reading, files: read_population(reading, files, space, year, []),
        "events": lambda reading, files: read_events(reading, files, space, 1.05, [year, year]),
        "rates": lambda reading, files: pd.concat(vars(read_rates(reading, files, projection)).values()),
    }[kind]
    seen, remedies = [], []
    while True:
        files = getattr(Inputs.model_validate({"population": "unread.csv", kind: options}), kind)
        try:
            return read(Reading(Folder(folder)), files), remedies
        except UserError as error:
            problem = error.problems[0]
        assert problem not in seen, f"{remedies[-1]} did not mend: {problem}"
        seen.append(problem)
        for key in answers:
            problem = problem.replace(f"{key}: FILL IN", f"{key}: {answers[key]}")
        assert (remedy := remedy_in(problem)), problem  # noqa: RUF018
        remedies.append(remedy)
        options = added(options, remedy)
        codes = options.get("recode", {}).get("sex", {})
        if set(codes.values()) == {"FILL IN"}:  # which is which, only the user can know
            options = added(options, {"recode": {"sex": dict(zip(codes, ("female", "male"), strict=True))}})


def lines(header, row, *values):
    """A row for each combination of these values."""
    rows = [row]
    for position, own in enumerate(values):
        rows = [text.replace(f"<{position}>", str(value)) for text in rows for value in own]
    return "\n".join([header, *rows, ""])


AGES, SEXES = ("0", "1", "2+"), ("F", "M")
LONG = "year,sex,age,state,count"


@pytest.mark.parametrize(
    ("text", "first"),
    [
        (lines("year,age,Men,Women,Total", "2020,<0>,10,10,20", AGES), {"unpivot": "sex"}),
        (lines("sex,age,2020", "<0>,<1>,10", SEXES, AGES), {"unpivot": "year"}),
        (lines("sex,year,0,1,2+", "<0>,2020,10,10,10", SEXES), {"unpivot": "age"}),
        (lines("age,2019 M,2019 F,2020 M,2020 F", "<0>,5,5,5,5", AGES), {"unpivot": ["year", "sex"]}),
        (lines(";M;M;F;F\nage;2019;2020;2019;2020", "<0>;5;5;5;5", AGES), {"unpivot": ["sex", "year"]}),
        (
            lines("A,B,C,D", "2020,<0>,<1>,10", SEXES, AGES),
            {"columns": {"year": "A", "sex": "B", "age": "C", "count": "D"}},
        ),
        (lines('year,sex,age,"a: `b`, {c}"', "2020,<0>,<1>,10", SEXES, AGES), {"columns": {"count": "a: `b`, {c}"}}),
        (lines("", "2020,<0>,<1>,10", SEXES, AGES), {"header": "false"}),
        (lines("Inhabitants in 2020\nsex,age,count", "<0>,<1>,10", SEXES, AGES), {"constants": {"year": "2020"}}),
        (lines(f"{LONG},region", "2020,<0>,<1>,all,5,<2>", SEXES, AGES, "NS"), {"columns": {"area": "region"}}),
        (lines(f"{LONG},born", "2020,<0>,<1>,all,5,<2>", SEXES, AGES, ("here", "abroad")), {"add_up": "born"}),
        (
            lines(f"{LONG},born", "2020,<0>,<1>,all,10,<2>", SEXES, AGES, ("here", "Total")),
            {"where": {"born": "Total"}},
        ),
        (lines(LONG, "2020,<0>,<1>,all,10", (*SEXES, "Both sexes"), AGES), {"skip": {"sex": "Both sexes"}}),
        (lines(LONG, "2020,<0>,<1>,all,10", SEXES, (*AGES, "Total", "Sum")), {"skip": {"age": "Total"}}),
        (lines(LONG, "2020,<0>,<1>,all,10", SEXES, (*AGES, "1+")), {"skip": {"age": "1+"}}),
        (lines(LONG, "2020,<0>,<1>,all,10", SEXES, (*AGES, 'it"s unknown')), {"skip": {"age": 'it"s unknown'}}),
        (lines(LONG, "2020,<0>,<1>,all,10", ("1", "2"), AGES), {"recode": {"sex": {"1": "FILL IN", "2": "FILL IN"}}}),
        (lines(LONG, "2020,<0>,<1>,all,10", ("0", "1"), AGES), {"recode": {"sex": {"0": "FILL IN", "1": "FILL IN"}}}),
        (lines(LONG, "2020,<0>,<1>,all,10", SEXES, AGES) + "2020,F,3,all,..\n", None),
        (lines(LONG, "2020,<0>,<1>,all,10.000", SEXES, AGES), {"decimal": "point"}),
        (lines(LONG, "2020,<0>,0,all,10\n2020,,1,all,10\n2020,,2+,all,10", SEXES), {"fill_down": "sex"}),
        (lines(LONG, "2020,<0>,0,all,10\n,,1,all,10\n,,2+,all,10", SEXES), {"fill_down": "year"}),
    ],
)
def test_the_advice_on_stocks_leads_to_the_right_total(tmp_path, text, first):
    (tmp_path / "table.csv").write_text(text.replace("2+,all,10\n2020,F,3", "2,all,10\n2020,F,3"))
    rows, remedies = followed(tmp_path, "population", {"path": "table.csv"})
    assert rows["count"].sum() == (60 if first else 50)
    assert added(remedies[0], first or {}) == remedies[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "options"),
    [
        (lines("year,age,Men,Women", "2020,<0>,10,10", AGES), {"unpivot": "year"}),
        (lines("age,2020 M,2020 F,2019 M,2019 F", "<0>,5,5,5,5", AGES), {"unpivot": ["sex", "year"]}),
        (lines("age,2020 M,2020 F,2019 M,2019 F", "<0>,5,5,5,5", AGES), {"unpivot": "sex"}),
        (lines(f"{LONG},by", "2020,<0>,<1>,all,<2>", SEXES, AGES, ("4,a", "6,b", "10,c")), {"add_up": "by"}),
        (lines(LONG, "2020,<0>,<1>,all,10", SEXES, AGES) + "Total,,,,60\n2019,F,0,all,0\n", {}),
        (lines(LONG, "2020,<0>,<1>,all,10", (*SEXES, "?"), AGES), {}),
        (lines(LONG, "<0>,<1>,<2>,all,10", (2020, "later"), SEXES, AGES), {}),
    ],
)
def test_other_remedies_and_those_for_a_wrong_option_lead_to_the_right_total(tmp_path, text, options):
    (tmp_path / "table.csv").write_text(text)
    rows, remedies = followed(tmp_path, "population", {"path": "table.csv", **options})
    assert remedies and rows["count"].sum() == 60


@pytest.mark.slow
def test_a_sheet_is_offered(tmp_path):
    with pd.ExcelWriter(tmp_path / "table.xlsx") as book:
        for name in ("No. 1, old", "New"):
            pd.read_csv(io.StringIO(lines(LONG, "2020,<0>,<1>,all,10", SEXES, AGES))).to_excel(
                book, sheet_name=name, index=False
            )
    assert followed(tmp_path, "population", {"path": "table.xlsx"})[1] == [{"sheet": "No. 1, old"}]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "text", "options", "remedy"),
    [
        ("rates", lines("sex,age,mx", "<0>,<1>,0.1", SEXES, ("0", "1-4", "5+")), {}, {"age": "at_event"}),
        (
            "events",
            lines("year,sex,age,deaths", "2020,<0>,<1>,1", SEXES, (0, 1, 2, "0-2", "3+")),
            {},
            {"skip": {"age": "0-2"}},
        ),
    ],
)
def test_the_remedies_for_rates_and_events_end_in_a_file_that_reads(tmp_path, kind, text, options, remedy):
    (tmp_path / "table.csv").write_text(text)
    rows, remedies = followed(tmp_path, kind, {"path": "table.csv", **options})
    assert len(rows) and remedies[-1] == remedy


def test_the_unit_of_probabilities_above_one_is_left_to_the_user(tmp_path):
    (tmp_path / "table.csv").write_text(lines("sex,age,qx", "<0>,<1>,15", SEXES, AGES))
    options = {"path": "table.csv", "age": "at_event", "measure": "probability"}
    with pytest.raises(AssertionError, match="Look up the unit"):  # there is no remedy to paste
        followed(tmp_path, "rates", options)
    assert set(followed(tmp_path, "rates", options | {"scale": "0.001"})[0]["value"]) == {0.015}


SHARES = lines(";Men;;Women;\nage;%;Persons;%;Persons", "<0>;33.3;8;33.3;12", AGES)
NATIONS = lines(";Own;;;Foreign;;;Total;;\nage;M;F;Total;M;F;Total;M;F;Total", "<0>;7;8;15;2;3;5;9;11;20", AGES)


@pytest.mark.parametrize(
    ("text", "options", "first", "areas"),
    [
        (SHARES, {"unpivot": "sex"}, {"unpivot": ["sex", "unit"], "where": {"unit": "Persons"}}, 1),
        (SHARES, {}, {"unpivot": ["sex", "unit"], "where": {"unit": "Persons"}}, 1),
        (NATIONS, {"unpivot": "sex"}, {"unpivot": ["area", "sex"]}, 2),
        (NATIONS, {"unpivot": ["sex", "area"]}, {"unpivot": ["area", "sex"]}, 2),
    ],
)
def test_a_second_variable_in_the_header_gets_its_name_and_place(tmp_path, text, options, first, areas):
    (tmp_path / "table.csv").write_text(text)
    options = {"path": "table.csv", "constants": {"state": "all", "year": "2020"}, **options}
    rows, remedies = followed(tmp_path, "population", options)
    assert remedies == [first] and (rows["count"].sum(), rows["area"].nunique()) == (60, areas)


def test_shares_that_are_read_as_an_area_get_a_warning(tmp_path):
    (tmp_path / "table.csv").write_text(SHARES)
    reading, space = Reading(Folder(tmp_path)), Model(states=["all"], interval=1, open_age=2).space
    open_sheet(reading, Input(path="table.csv", unpivot=["sex", "area"]), space)
    assert '"Men | %" is read as an area' in reading.warnings[0]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (lines(LONG, "<0>-07-01,<1>,<2>,all,10", (2019, 2020), SEXES, AGES), {}),
        (lines("state,sex,age,30.06.2019,30.06.2020", "all,<0>,<1>,8,12", SEXES, AGES), {"unpivot": "year"}),
        (lines("state,sex,age,30.06.2019,30.06.2020", "all,<0>,<1>,8,12", SEXES, AGES), {}),
    ],
)
def test_stocks_of_the_middle_of_the_year_are_advised_to_be_dated_so(tmp_path, text, options):
    (tmp_path / "table.csv").write_text(text)
    rows, (remedy,) = followed(tmp_path, "population", {"path": "table.csv", **options})
    assert remedy["dated"] == "mid_year" and rows["count"].sum() == 60


@pytest.mark.parametrize(
    ("header", "key", "from_a"), [("Destination;From A;From B", "origin", 4), ("Origin;To A;To B", "destination", 2)]
)
def test_a_matrix_of_moves_is_advised_to_be_read_whole(tmp_path, header, key, from_a):
    (tmp_path / "table.csv").write_text(f"sex;age;{header};Total\nF;1;A;-;2;2\nF;1;B;4;-;4\n")
    options = {"path": "table.csv", "age": "end_of_year", "constants": {"event": "internal", "year": "2020"}}
    rows, remedies = followed(tmp_path, "events", options, ("A", "B"))
    assert remedies == [{"unpivot": key}]
    assert rows.groupby("origin")["count"].sum().to_dict() == {"A": from_a, "B": 6 - from_a}


def test_a_guess_that_fails_leaves_the_plain_message(tmp_path, monkeypatch):
    monkeypatch.setattr("hhproj.readers.guessing.advice.guess_subject", lambda *_: 1 / 0)
    (tmp_path / "table.csv").write_text(lines("year,sex,age,count", "2020,<0>,<1>,10", SEXES, AGES))
    assert followed(tmp_path, "population", {"path": "table.csv"})[1] == [{"constants": {"state": "all"}}]


def test_a_cube_with_whole_numbers_and_decimals_on_one_line_gets_advice(tmp_path):
    text = lines("unit,sex,age\\TIME_PERIOD\t2019\t2020", "NR,<0>,<1>\t3\t2.5", SEXES, ("Y_LT1", "Y1", "Y_GE2"))
    (tmp_path / "table.tsv").write_text(text)
    rows, remedies = followed(tmp_path, "population", {"path": "table.tsv"})
    assert remedies == [{"constants": {"state": "all"}}] and rows.loc[rows["year"] == 2020, "count"].sum() == 15


def test_skip_is_advised_with_the_files_own_value_which_recode_hides(tmp_path):
    (tmp_path / "table.csv").write_text(lines(LONG, "2020,<0>,<1>,all,10", SEXES, (*AGES, "999")))
    rows, remedies = followed(tmp_path, "population", {"path": "table.csv", "recode": {"age": {"999": "Total"}}})
    assert remedies == [{"skip": {"age": "999"}}] and rows["count"].sum() == 60


@pytest.mark.parametrize(
    "text",
    [
        lines("year,sex,age,single,married", "2020,<0>,<1>,4,6", SEXES, AGES),
        lines("year,sex,age,x1,count", "2020,<0>,<1>,single,4\n2020,<0>,<1>,married,6", SEXES, AGES),
    ],
)
def test_states_are_found_in_a_column_or_in_the_header(tmp_path, text):
    (tmp_path / "table.csv").write_text(text)
    rows, _ = followed(tmp_path, "population", {"path": "table.csv"}, ("single", "married"))
    assert rows.groupby("state")["count"].sum().to_dict() == {"single": 24, "married": 36}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "event"),
    [
        ("deaths_women.csv", ("female", "exit", "all", "dead")),
        ("emigrantsM.csv", ("male", "exit", "all", "rest")),
        ("immigration-men.csv", ("male", "entry", "rest", "all")),
    ],
)
def test_the_event_and_the_sex_are_taken_from_the_name_of_the_file(tmp_path, name, event):
    (tmp_path / name).write_text(lines("age,2019,2020", "<0>,1,2", (0, 1, 2, "3+")))
    rows, remedies = followed(tmp_path, "events", {"path": name, "age": "end_of_year"})
    assert len(remedies) == 1 and rows["count"].sum() == 12
    assert set(rows[["sex", "event", "origin", "destination"]].itertuples(index=False, name=None)) == {event}


@pytest.mark.slow
def test_rates_are_not_advised_to_add_up_variants(tmp_path):
    text = lines("kind,sex,age,mx", "low,<0>,<1>,0.1\nhigh,<0>,<1>,0.2", SEXES, ("births", *AGES))
    (tmp_path / "table.csv").write_text(text)
    rows, remedies = followed(tmp_path, "rates", {"path": "table.csv"}, answers={"kind": "high"})
    assert remedies[-1] == {"where": {"kind": "high"}} and set(rows["value"]) == {0.2}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("path", "year", "total"),
    [
        ("cases/published/eurostat-bulk-tsv/pjan.tsv", 2021, 19_600),
        ("cases/published/genesis-age-labels/genesis.csv", 2021, 9_800),
        ("cases/published/genesis-two-row-header/genesis.csv", 2021, 19_600),
        ("cases/published/json-stat/pop.json", 2021, 9_750),
        ("cases/published/pxweb-two-variables-in-heading/pop.csv", 2021, 37_600),
        ("cases/published/sdmx-csv-code-and-label-columns/pjan.csv", 2021, 9_800),
        ("data/greenland/reg_popn.csv", 2010, 56_615),
        ("data/greenland/regions/reg_popn_region.csv.gz", 2020, 56_353),
        ("data/sweden/BE0101N1_20260208-222751.csv", 2019, 10_327_589),
        ("data/px/BEXSTA_windows_1252.px", 2023, 56_609),
        ("data/switzerland/fso_population.csv", 2024, 735_808),
    ],
)
def test_published_stocks_are_read_from_their_path_and_the_advice_alone(reference, path, year, total):
    rows, _ = followed(reference, "population", {"path": path}, year=year)
    assert rows.loc[rows["year"] == year, "count"].sum() == pytest.approx(total)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "path"),
    [
        ("events", "data/greenland/reg_births.csv"),
        ("events", "data/greenland/reg_immigration.csv"),
        ("events", "data/hmd/HUN_Deaths_lexis.txt"),
        ("events", "data/sweden/BE0101D9_20210304-130831.csv"),
        ("events", "data/sweden/BE0101E2_20260309-172943.csv"),
        ("events", "cases/published/yearly-events-in-five-year-groups/births.csv"),
        ("population", "data/wpp/popF.txt"),
        ("population", "cases/published/hmd-territorial-change-years/Population.txt"),
        ("population", "cases/published/nested-areas-counted-again/pop.csv"),
        ("rates", "cases/published/rates-by-future-year/assumptions.csv"),
        ("rates", "cases/published/two-emigration-rates/par.csv"),
    ],
)
def test_other_published_files_are_read_in_the_end(reference, tmp_path, kind, path):
    name = shutil.copy(reference / path, tmp_path)
    ages = {"interval": 5, "open_age": 90} if path.startswith("data/") else {"open_age": 4}
    answers = {"year": 2020, "event": "exit", "destination": "dead", "value": "mor"}
    year = 2017 if kind == "events" else 2020
    rows, remedies = followed(tmp_path, kind, {"path": name}, year=year, answers=answers, **ages)
    assert len(rows) and 1 <= len(remedies) <= 4
