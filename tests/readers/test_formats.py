"""One small population, saved in every way that people save it."""

import gzip
import io
from contextlib import suppress
from datetime import date
from itertools import zip_longest

import openpyxl
import pandas as pd
import pytest
import xlwt
from hypothesis import given, settings
from hypothesis import strategies as st

from hhproj import UserError
from hhproj.readers.assumptions.profiles import read_profiles
from hhproj.readers.notation.vocabulary import ages_of
from hhproj.readers.register.events import read_events
from hhproj.readers.register.population import read_population
from hhproj.readers.sheets.reading import Reading
from hhproj.study.folder import Folder
from hhproj.study.inputs import EventsInput, PopulationInput, ProfilesInput
from hhproj.study.model import Model

MODEL = Model(states=["never married", "épouse"], interval=1, open_age=2)
SPACE = MODEL.space
KEYS = {"area": ["0301", "NA"], "year": [2000], "sex": ["female", "male"], "age": [0, 1, 2], "state": SPACE.states}
ROWS = pd.MultiIndex.from_product(KEYS.values(), names=KEYS).to_frame(index=False)
ROWS["count"] = [1234567, 1.234, 0, 0.5, 12000, 987] * 4
WHOLE = ROWS.assign(count=[12340, 1234, 0, 5, 120000, 987] * 4)


def read(folder, content, **options):
    (folder / "file").write_bytes(content.encode() if isinstance(content, str) else content)
    return read_population(Reading(Folder(folder)), [PopulationInput(path="file", **options)], SPACE, 2000, [])


def assert_same(found, expected=ROWS):
    pairs = (rows.sort_values(list(KEYS))[ROWS.columns].to_numpy().tolist() for rows in (found, expected))
    assert next(pairs) == next(pairs)


def text(rows=ROWS, sep=",", **changes):
    return rows.assign(**changes).to_csv(index=False, sep=sep)


def grouped(rows, thousands, decimal):
    written = rows["count"].map(lambda value: f"{value:,.10g}")
    return text(rows, ";", count=written.str.translate({ord(","): thousands, ord("."): decimal}))


def workbook(kind, sheets):
    file = io.BytesIO()
    if kind == "xls":
        book = xlwt.Workbook()
        for name, rows in sheets.items():
            sheet = book.add_sheet(name)
            for i, row in enumerate(rows):
                for j, value in enumerate(row):
                    sheet.write(i, j, value)
        book.save(file)
    else:
        with pd.ExcelWriter(file, engine={"xlsx": "openpyxl", "ods": "odf"}[kind]) as writer:
            for name, rows in sheets.items():
                pd.DataFrame(list(zip_longest(*rows)), dtype=object).T.to_excel(
                    writer, sheet_name=name, header=False, index=False
                )
    return file.getvalue()


def px(data, keys=""):
    values = "".join(f'VALUES("{key}")=' + ",\n".join(f'"{v}"' for v in own) + ";\n" for key, own in KEYS.items())
    head = 'CHARSET="ANSI";\nNOTE="A; b"\n"c";\nSTUB="area","year","sex";\nHEADING="age","state";\n'
    return f'{head}{values}CODES("sex")="K","M";\n{keys}DATA=\n{data};'.encode("cp1252")


TABLE = [["Population, by sex"], [], list(ROWS), *ROWS.to_numpy().tolist(), [], ["Source: us", "2020"]]
FIGURES = '1234567 1.234 "-" 0.5 12000 987\n'
SAVED = {
    "byte-order mark and CRLF": text().replace("\n", "\r\n").encode("utf-8-sig"),
    "UTF-16 and tabs": text(sep="\t").encode("utf-16"),
    "Windows-1252 and semicolons": ("sep=;\n" + text(sep=";")).encode("cp1252"),
    "gzip": gzip.compress(text().encode()),
    "aligned": ROWS.astype(str).map(lambda cell: cell.ljust(15)).to_string(index=False, col_space=17),
    "blanks and quotes": text(sep=" "),
    "decimal commas": grouped(ROWS, "", ","),
    "points for thousands": grouped(ROWS, ".", ","),
    "commas for thousands": grouped(ROWS, ",", "."),
    "spaces for thousands": grouped(ROWS, "\u00a0", ","),
    "titles and notes": f'Persons, age, sex\n2000\n\n{text()}\n\n,,,,,\n1) Provisional\nSource: us, 2020\n"a\nb"',
    "case and spaces": text().upper().replace(",", " , ").replace("NEVER M", "Never\u00a0 m"),
    "trailing separators": text().replace("\n", ",,\n"),
    "words": text(
        sex=ROWS.sex.map({"female": "Women", "male": "M"}), age=ROWS.age.map({0: "0 years", 1: "Y1", 2: "2+"})
    ),
    "dates": text(year="31.12.1999"),
    "usual names": text().replace("year", "TIME_PERIOD").replace("count", "OBS_VALUE"),
    "parquet": ROWS.to_parquet(),
    **{kind: workbook(kind, {"Notes": [["About"]], "Data": TABLE}) for kind in ("xlsx", "xls", "ods")},
    "px": px(4 * FIGURES),
    "px with keys": px(
        "".join(f'"{area}","2000","{sex}",{FIGURES}' for area in ("NA", "0301") for sex in "MK"),
        'KEYS("area")=VALUES;KEYS("year")=VALUES;KEYS("sex")=CODES;\n',
    ),
}


@pytest.mark.parametrize("how", SAVED)
def test_a_file_as_people_save_it_needs_no_option(tmp_path, how):
    assert_same(read(tmp_path, SAVED[how]))


@pytest.mark.parametrize(("thousands", "decimal"), [".,", ",."])
def test_marks_for_thousands_are_known_by_their_zeros_and_otherwise_not_guessed(tmp_path, thousands, decimal):
    assert_same(read(tmp_path, grouped(WHOLE, thousands, decimal)), WHOLE)
    unclear = ROWS.assign(count=[1234, 987] * 12)
    with pytest.raises(UserError, match=r"line 2: count .* is ambiguous"):
        read(tmp_path, grouped(unclear, thousands, decimal))
    stated = {",": "comma", ".": "point"}[decimal]
    assert_same(read(tmp_path, grouped(unclear, thousands, decimal), decimal=stated), unclear)


def test_two_decimal_marks_in_one_file_are_refused(tmp_path):
    with pytest.raises(UserError, match='line 5: count "0,5" has another decimal mark'):
        read(tmp_path, text(sep=";").replace("0.5", "0,5", 1))


@pytest.mark.parametrize(
    ("how", "line"), [("titles and notes", 6), ("xlsx", 5), ("ods", 5), ("parquet", 2), ("px", 18)]
)
def test_lines_are_those_of_the_file(tmp_path, how, line):
    assert read(tmp_path, SAVED[how]).query("count == 1.234")["source_line"].iloc[0] == line


@pytest.mark.parametrize("key", ["age", "sex", "state", "year"])
def test_any_key_may_stand_across_the_columns(tmp_path, key):
    wide = ROWS.pivot(index=[other for other in KEYS if other != key], columns=key, values="count")
    assert_same(read(tmp_path, wide.assign(Total=1).to_csv(), unpivot=key))


def test_a_column_that_unpivot_passes_over_is_named(tmp_path):
    (tmp_path / "f").write_text("year,sex,age,epouse,never married\n2000,f,0,1,2\n")
    read_population(reading := Reading(Folder(tmp_path)), [PopulationInput(path="f", unpivot="state")], SPACE, 2000, [])
    assert '"epouse" is not read' in reading.warnings[0]


def test_a_sheet_a_range_and_labels_that_are_given_once(tmp_path):
    rows = ROWS.assign(area=ROWS.area.mask(ROWS.area.duplicated(), ""))
    beside = [["x", "y", *row, 5] for row in [list(rows), *rows.to_numpy().tolist()]]
    book = workbook("xlsx", {"Old": TABLE, "New": [[1], *beside, [9] * 9]})
    assert_same(read(tmp_path, book, sheet="new", range="C2:H26", fill_down="area"))
    with pytest.raises(UserError, match="say which `sheet` to read: Old, New"):
        read(tmp_path, book)
    with pytest.raises(UserError, match='Did you mean "New"'):
        read(tmp_path, book, sheet="Neww")


def test_an_age_group_that_excel_made_a_date_is_named(tmp_path):
    book = openpyxl.Workbook()
    for row in (["year", "sex", "age", "state", "count"], [2000, "f", date(2026, 9, 5), "épouse", 1]):
        book.active.append(row)
    book.save(file := io.BytesIO())
    with pytest.raises(UserError, match='line 2: age "2026-09-05" looks like an age group that Excel turned'):
        read(tmp_path, file.getvalue())


def test_rows_are_added_up_only_on_request_and_never_with_their_total(tmp_path):
    halves = pd.concat([ROWS.assign(born=place, count=ROWS["count"] / 2) for place in ("here", "abroad")])
    with pytest.raises(UserError, match=r"same keys.*add_up"):
        read(tmp_path, text(halves))
    assert_same(read(tmp_path, text(halves), add_up="born").groupby(list(KEYS), as_index=False)["count"].sum())
    with pytest.raises(UserError, match='born "All" is a total'):
        read(tmp_path, text(pd.concat([halves, ROWS.assign(born="All")])), add_up="born")


@pytest.mark.parametrize(
    ("written", "ages"),
    {
        "1 year": (1, 1),
        "20.0": (20, 20),
        "y_lt1": (0, 0),
        "less than 1 year": (0, 0),
        "20-24": (20, 24),
        "20 \N{EN DASH} 24 years": (20, 24),
        "y20-24": (20, 24),
        "20 tot 25 jaar": (20, 24),
        "-14 years": (0, 14),
        "100+ years": (100, 150),
        "y_ge100": (100, 150),
        "100 years and over": (100, 150),
        "95 jaar of ouder": (95, 150),
        "24-20": None,
        "6 months": None,
        "y_open": None,
    }.items(),
)
def test_ages_as_offices_write_them(written, ages):
    assert ages_of(written) == ages


def test_a_profile_for_a_range_of_ages_holds_for_all_its_groups(tmp_path):
    model = Model(states=["a"], interval=5, open_age=85)
    (tmp_path / "f").write_text("scheme,sex,age,state,share,amount\np,f,60-69,a,0.5,1\np,f,70+,a,1,1\n")
    rows = read_profiles(Reading(Folder(tmp_path)), [ProfilesInput(path="f")], model, ["all"])
    assert dict(rows[["age", "share"]].to_numpy()) == {60: 0.5, 65: 0.5, 70: 1, 75: 1, 80: 1, 85: 1}


_PIECES = [*(piece.encode() for piece in ',;\t\n" .-+0159e'), b"\xff", b"\0", b"age", b"Total", b"P(M,x)", b"9" * 30]
_OPTIONS = [{}, {"header": False}, {"unpivot": "age"}, {"fill_down": "1"}, {"columns": {"age": "2"}}, {"add_up": "sex"}]
_EVENTS = "year,sex,age,cohort,event,origin,destination,count\n"
_EVENTS += "2000,f,1,1999,exit,épouse,dead,1\n2000,m,3+,.,entry,,épouse,2\n"
_PROFILES = "scheme,year,sex,age,state,share,amount\np,2000,f,0-1,épouse,0.5,10\np,,m,2+,épouse,1,5\n"


@settings(max_examples=400)
@given(
    st.sampled_from([*SAVED.values(), *[_EVENTS, _PROFILES] * 6]),
    st.lists(st.tuples(st.floats(0, 1), st.integers(0, 12), st.sampled_from(_PIECES)), max_size=4),
    st.sampled_from(_OPTIONS + 5 * [{}]),
)
@pytest.mark.slow
def test_a_damaged_file_is_read_or_refused_and_never_crashes(tmp_path_factory, original, edits, options):
    content = bytearray(original.encode() if isinstance(original, str) else original)
    for place, length, piece in edits:
        start = int(place * len(content))
        content[start : start + length] = piece
    (folder := tmp_path_factory.getbasetemp() / "damaged").mkdir(exist_ok=True)
    (folder / "file").write_bytes(content)
    reading = Reading(Folder(folder))
    with suppress(UserError):
        if original is _EVENTS:
            figures = read_events(reading, [EventsInput(path="file", **options)], SPACE, 1.05, [2000])["count"]
        elif original is _PROFILES:
            figures = read_profiles(reading, [ProfilesInput(path="file")], MODEL, ["all"])["share"]
        else:
            figures = read(folder, bytes(content), **options)["count"]
        assert figures.abs().le(1e15).all()


@pytest.mark.parametrize(
    ("content", "options", "total"),
    [
        ("age,female,male\n0,1,1\n1,1,1\n2+ years,1,-\n", {"unpivot": "sex", "recode": {"count": {"-": "0"}}}, 5),
        ("count;age;note\n1;0;\n1;1;\n4;2+;\n", {}, 6),
        ("age count\n0 years 1\n1 year 2\n2+ years 3\nLast updated 12 March 2021\n2 are provisional figures\n", {}, 6),
        ("age;count\n0;<5\n1;7\n", {"recode": {"count": {"<5": "2.500"}}}, 9.5),
        (",2011,2012,Total\n0,1,1,2\n1,1720,1800,3520\n", {"unpivot": "year", "columns": {"age": "1"}}, 3522),
        (workbook("xlsx", {"a": [["age", "count"], [0, 0.125, "", "note"], [1, "1,5"]]}), {"range": "A1:F99"}, 1.625),
    ],
    ids=["open age last", "empty last cell", "notes under blanks", "recoded", "counts like years", "mixed workbook"],
)
def test_no_row_is_lost_and_none_misread(tmp_path, content, options, total):
    constants = {"year": "2000", "sex": "f", "state": "épouse"}
    constants.pop(options.get("unpivot"), None)
    assert read(tmp_path, content, constants=constants, **options)["count"].sum() == total


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ('age,count,note\n0,1,"about\n1,2,\n2,3,\n', {}, "line 2: .* a quote that is not closed"),
        ("age,count,by\n0,1,a\n0,2,b\n0,3,T\n", {"add_up": "by"}, 'line 4: by "T" is as large as all the others'),
        (workbook("xlsx", {"a": [["age", "count"], [0, 0.8], [1, "12.000"]]}), {}, '"12.000" is ambiguous'),
    ],
    ids=["open quote", "unnamed total", "text beside numbers"],
)
def test_what_would_lose_or_double_figures_is_refused(tmp_path, content, options, message):
    with pytest.raises(UserError, match=message):
        read(tmp_path, content, constants={"year": "2000", "sex": "f", "state": "épouse"}, **options)


def test_lipros_rows_follow_their_labels_and_a_mistyped_variable_is_no_zero(tmp_path):
    rows = read(tmp_path, "Age group;P(F,épouse)\n2+;3\n1;2\n0;1\n")
    assert dict(rows[["age", "count"]].to_numpy()) == {0: 1, 1: 2, 2: 3}
    with pytest.raises(UserError, match=r"column P\(M.épouse\)"):
        read(tmp_path, "P(F,épouse);P(M.épouse)\n1;1\n2;2\n3;3\n")
