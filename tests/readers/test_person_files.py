"""What the files of Stata, SPSS and SAS say of themselves, and which records are of one person."""

from datetime import date

import pandas as pd
import pyreadstat
import pytest

from hhproj import UserError
from hhproj.readers.formats.files import read_cells
from hhproj.readers.persons.histories import read_histories
from hhproj.readers.persons.roster import read_roster
from hhproj.readers.sheets.reading import Reading
from hhproj.study.folder import Folder
from hhproj.study.inputs import HistoriesInput, RosterInput
from hhproj.study.model import Model

MODEL = Model(states=["home", "away"], sexes=["total"], interval=1, open_age=90)
HEAD = "person,age,state\n"


def write(folder, kind, columns, **facts):
    getattr(pyreadstat, f"write_{kind}")(pd.DataFrame(columns), str(folder / "h"), **facts)


def read(folder, texts=None, **options):
    for name, text in (texts or {}).items():
        (folder / name).write_text(text)
    reading = Reading(Folder(folder))
    files = [HistoriesInput(path=name, **options) for name in texts or ["h"]]
    return read_histories(reading, files, MODEL.space), reading


def days(*day):
    return (date(*day) - date(1960, 1, 1)).days


def seconds(*day):
    return (date(*day) - date(1582, 10, 14)).total_seconds()


@pytest.mark.parametrize(
    ("kind", "display", "stored", "expected"),
    [
        ("dta", "%tdnn/dd/CCYY", days(1998, 3, 25), "1998-03-25"),
        ("dta", "%-dD_m_Y", -1, "1959-12-31"),
        ("dta", "%tCDDmonCCYY_HH:MM", days(1998, 3, 25) * 864e5 + 5e7, "1998-03-25"),
        ("dta", "%tw", 53, "1961w2"),
        ("dta", "%tmMon_CCYY", -1, "1959-12"),
        ("dta", "%tq", 5, "1961q2"),
        ("dta", "%th", 3, "1961h2"),
        ("dta", "%ty", 1998, "1998"),
        ("dta", "%td", 1e12, "1000000000000"),
        ("sav", "EDATE10", seconds(1998, 3, 25), "1998-03-25"),
        ("sav", "QYR8", seconds(1998, 4, 1), "1998q2"),
        ("sav", "MOYR8", seconds(1998, 4, 1), "1998-04"),
        ("sav", "MOYR8", seconds(1998, 4, 9), "1998-04-09"),
        ("sav", "WKYR10", seconds(1998, 1, 8), "1998w2"),
        ("xport", "WORDDATE18.", days(1998, 3, 25), "1998-03-25"),
        ("xport", "DTDATE9.", days(1998, 3, 25) * 86_400, "1998-03-25"),
        ("xport", "YYQ6.", days(1998, 10, 1), "1998q4"),
        ("xport", "BEST12.", 1998, "1998"),
    ],
)
def test_a_date_is_what_its_format_says(tmp_path, kind, display, stored, expected):
    write(tmp_path, kind, {"person": [1, 2], "date": [stored, None]}, variable_format={"date": display})
    cells = read_cells(Folder(tmp_path), HistoriesInput(path="h"), None, "state")
    assert list(cells.table["date"]) == [expected, ""]


@pytest.mark.parametrize("dates", ["iso", "months"])
@pytest.mark.parametrize(("display", "in_a_year"), [("%tq", 4), ("%tw", 52), ("%tm", 12)])
def test_ages_follow_from_periods(tmp_path, display, in_a_year, dates):
    columns = {"person": 1, "born": 3, "date": [3 + 20 * in_a_year, 4 + 22 * in_a_year], "state": "home"}
    write(tmp_path, "dta", columns, variable_format={"born": display, "date": display})
    assert list(read(tmp_path, dates=dates)[0]["age"]) == pytest.approx([20, 22 + 1 / in_a_year])


@pytest.mark.parametrize(
    ("kind", "code", "written", "declared"),
    [
        ("sav", 9, "9", {"missing_ranges": {"state": [{"lo": 8, "hi": 9}]}}),
        ("sav", 9, "Died", {"missing_ranges": {"state": [8, 9]}}),
        ("dta", "d", ".d", {"missing_user_values": {"state": ["d", "r"]}}),
    ],
)
def test_a_missing_code_counts_only_if_the_study_recodes_it(tmp_path, kind, code, written, declared):
    columns = {"person": 1, "age": [20, 21, 22], "state": [1, 8 if kind == "sav" else "r", code]}
    write(tmp_path, kind, columns, variable_value_labels={"state": {1: "home", code: "Died"}}, **declared)
    assert list(read(tmp_path, recode={"state": {written: "dead"}})[0]["state"]) == ["home", "dead"]


def test_a_missing_code_is_recoded_in_a_column_for_each_age(tmp_path):
    write(tmp_path, "sav", {"a20": [1], "a21": [9]}, missing_ranges={"a21": [9]})
    rows, _ = read(tmp_path, unpivot="age", recode={"state": {"1": "home", "9": "dead"}})
    assert list(rows["state"]) == ["home", "dead"]


@pytest.mark.parametrize(
    ("label", "warnings"), [("24. Refused", 1), ("24 or older", 0), ("24 (top code since 2010)", 0), ("Top", 1)]
)
def test_the_number_under_a_label_is_the_age(tmp_path, label, warnings):
    columns = {"person": 1, "age": [22, 23, 24], "state": "home"}
    write(tmp_path, "dta", columns, variable_value_labels={"age": {24: label}})
    rows, reading = read(tmp_path)
    assert (list(rows["age"]), len(reading.warnings)) == ([22, 23, 24], warnings)


def test_a_serial_number_is_no_age(tmp_path):
    columns = {"person": 1, "age": [1, 2], "state": "home"}
    write(tmp_path, "dta", columns, variable_value_labels={"age": {1: "20", 2: "21"}})
    assert list(read(tmp_path)[0]["age"]) == [20, 21]
    write(tmp_path, "dta", columns, variable_value_labels={"age": {1: "young", 2: "old"}})
    with pytest.raises(UserError, match='"young" is not a number'):
        read(tmp_path)


@pytest.mark.parametrize("kind", ["dta", "sav"])
def test_a_stray_byte_spoils_no_other_text(tmp_path, kind):
    write(tmp_path, kind, {"person": ["Åse", "Åse", "RenXe", "RenXe"], "age": [20, 21] * 2, "state": "home"})
    (tmp_path / "h").write_bytes((tmp_path / "h").read_bytes().replace(b"RenXe", b"Ren\xe9e"))
    assert set(read(tmp_path)[0]["person"]) == {"Åse", "Renée"}


def test_the_rows_of_two_wide_files_are_different_persons(tmp_path):
    rows, _ = read(tmp_path, {"a": "a20,a21\nhome,home", "b": "a30,a31\naway,away"}, unpivot="age")
    assert list(rows["person"]) == ["a:2", "a:2", "b:2", "b:2"]


@pytest.mark.parametrize(
    ("first", "second", "persons", "warning"),
    [
        ("1,20,home", "1,21,away", 1, ""),
        ("01,20,home", "1,21,away", 1, "are taken for one person"),
        ("01,20,home\n01,21,home", "1,20,away\n1,21,away", 2, "taken for different persons"),
        ("1,20,home\n1,21,home", "1,30,away\n1,31,away", 1, "1 of its codes of persons are also in a"),
        ("1,20,home\n2,20,home", "1,21,away", 2, "a: 1 of 2 persons have only one record"),
    ],
)  # fmt: skip
def test_waves_in_several_files_are_joined_by_their_codes(tmp_path, first, second, persons, warning):
    rows, reading = read(tmp_path, {"a": HEAD + first, "b": HEAD + second})
    assert rows["person"].nunique() == persons
    assert [warning in own for own in reading.warnings] == ([True] if warning else [])


def test_persons_without_a_weight_are_counted(tmp_path):
    _, reading = read(tmp_path, {"a": "person,age,state,weight\n1,20,home,1\n1,21,home,1\n2,20,home,0\n2,21,home,0"})
    assert "1 of 2 persons have no weight" in reading.warnings[0]
    (tmp_path / "r").write_text("household,person,age,state,weight\n1,1,30,home,5\n1,2,3,home,0\n1,3,5,home,0")
    read_roster(reading := Reading(Folder(tmp_path)), [RosterInput(path="r")], MODEL)
    assert "2 of 3 persons have no weight, among them all those under 30" in reading.warnings[0]
    assert "roster's persons without a weight left out" in set(reading.adjustments(["all"])["what"])
