"""Records of persons, as people have them and with their mistakes."""

import pandas as pd
import pyreadstat
import pytest

from hhproj import UserError
from hhproj.readers.persons.histories import read_histories
from hhproj.readers.sheets.reading import Reading
from hhproj.study.folder import Folder
from hhproj.study.inputs import HistoriesInput
from hhproj.study.model import Model

EVENTS = {"single": ["married"], "married": ["divorced"], "divorced": ["married"]}
SPACE = Model(states=list(EVENTS), internal_events=EVENTS, interval=1, open_age=90).space
HEAD = "person,sex,age,state\n"
LIFE = [["1", 20, "single"], ["1", 22, "married"]]


def read(folder, text, **options):
    if text is not None:
        (folder / "h").write_text(text, encoding="utf-8")
    rows = read_histories(Reading(Folder(folder)), [HistoriesInput(path="h", **options)], SPACE)
    return rows[["person", "age", "state"]].values.tolist()


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (HEAD + "1,f,20,single\n1,f,21,\n1,f,22,Married", {}),
        ("person;sex;age;state\n1;f;20,0;single\n1;f;22,0;married", {}),
        ("person,sex,a20,a21,a22\n1,f,single,,married", {"unpivot": "age"}),
        ("person,sex,born,date,state\n1,f,1980-02-03,2000-02-03,single\n1,f,1980-02-03,2002-02-03,married", {}),
        (
            "person,sex,born,date,state\n1,f,3/2/1980,3/2/2000,single\n1,f,3/2/1980,3.2.2002,married",
            {"dates": "day_first"},
        ),
        ("person,sex,born,date,state\n1,f,960,1200,single\n1,f,960,1224,married", {"dates": "months"}),
        ("person,sex,born,2000,2002\n1,f,1980,single,married", {"unpivot": "year"}),
    ],
)
def test_layouts_of_waves(tmp_path, text, options):
    assert read(tmp_path, text, **options) == LIFE


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (HEAD + "1,f,20,single\n1,f,22,married\n1,f,30,married", {}),
        ("person,sex,age,end,state\n1,f,20,22,single\n1,f,22,30,married", {}),
        ("person,sex,age,end,state\n1,f,20,21,single\n1,f,22,30,married", {}),
        (
            "person,sex,born,date,end,state\n1,f,1980-03-01,2000-03-01,2002-02-28,single\n1,f,1980-03-01,2002-03-01,2010-03-01,married",
            {},
        ),
        ("person,sex,born,date,end,state\n1,f,1980-03,2000-03,2002-02,single\n1,f,1980-03,2002-03,2010-03,married", {}),
        (
            "person,sex,born,date,end,state\n1,f,1980,2000,2002,single\n1,f,1980,2002,,married",
            {"recode": {"end": {"": "2010"}}},
        ),
        ("person,sex,state,a,b,c,end\n1,f,single-married,20,22,,30", {"path_times": ["a", "b", "c", "end"]}),
    ],
)
def test_layouts_of_spells(tmp_path, text, options):
    assert read(tmp_path, text, timing="exact", **options) == [*LIFE, ["1", 30, "married"]]


@pytest.mark.parametrize("kind", ["dta", "sav"])
def test_stata_and_spss_files_are_read_by_their_value_labels(tmp_path, kind):
    rows = pd.DataFrame({"person": [1, 1, 1], "sex": [2, 2, 2], "age": [20, 21, 22], "state": [1, None, 2]})
    labels = {"sex": {1: "Male", 2: "Female"}, "state": {1: "Single", 2: "Married"}}
    getattr(pyreadstat, f"write_{kind}")(rows, str(tmp_path / "h"), variable_value_labels=labels)
    assert read(tmp_path, None) == LIFE
    (tmp_path / "h").write_bytes((tmp_path / "h").read_bytes()[:150])
    with pytest.raises(UserError, match="h: this file is damaged"):
        read(tmp_path, None)


def test_a_sas_transport_file(tmp_path):
    rows = pd.DataFrame({"person": [1, 1], "sex": "f", "age": [20, 22], "state": [1, 2]})
    pyreadstat.write_xport(rows, str(tmp_path / "h"))
    assert read(tmp_path, None, recode={"state": {"1": "single", "2": "married"}}) == LIFE


@pytest.mark.parametrize(
    ("text", "timing", "message"),
    [
        (HEAD + "7,f,22,single\n7,f,20,single", "waves", "the ages run backwards"),
        (HEAD + "7,f,20,dead\n7,f,22,single", "waves", 'after the exit "dead" on line 2'),
        (HEAD + "7,f,20,married\n7,f,22,single", "waves", "no chain of the model's events"),
        (HEAD + "7,f,20,single\n7,f,22,divorced", "exact", "not an event of the model"),
        (HEAD + "7,f,20,single\n7,m,22,single", "waves", "Do two persons have this code"),
        (HEAD + "7,f,20,single\n7,f,20,married", "waves", "a second record at age 20"),
        ("person,sex,age,end,state\n7,f,20,22,single\n7,f,22,,married", "exact", "a last spell without an end"),
        ("person,sex,born,date,state\n7,f,1960,1980,single\n7,f,1950,1985,single", "waves", "another date of birth"),
        ("person,sex,age,end,state\n7,f,20,25,single\n7,f,22,30,married", "exact", "the spells overlap"),
    ],
)
def test_an_impossible_life_is_refused_with_its_person_and_line(tmp_path, text, timing, message):
    with pytest.raises(UserError, match=f'h, line 3: person "7" .*{message}'):
        read(tmp_path, text, timing=timing)


def test_a_date_that_could_be_read_two_ways_is_not_guessed(tmp_path):
    with pytest.raises(UserError, match=r"line 2: born .* is not a date.*day_first"):
        read(tmp_path, "person,sex,born,date,state\n1,f,3/2/1980,2000,single\n1,f,3/2/1980,2002,married")


@pytest.mark.parametrize("row", ["age,end\n1,f,single,20,999", "born,date,end\n1,f,single,1990,2010,2099-12-31"])
def test_a_code_for_a_spell_that_goes_on_is_not_taken_for_its_end(tmp_path, row):
    with pytest.raises(UserError, match=r"line 2: end .* too late to have been observed"):
        read(tmp_path, "person,sex,state," + row, timing="exact")
