import pandas as pd
import pytest

from hhproj import UserError
from hhproj.checking.study import check_study
from hhproj.study.loader import load_study
from studies import edit_study, write_study

PROFILE = "scheme,sex,age,state,share,amount\n"


def reviewed(study):
    return check_study(load_study(study))


@pytest.mark.parametrize(
    ("file", "row", "message"),
    [
        (
            "events.csv",
            "2000,male,30,exit,maried,dead,1",
            'line 2: origin "maried" is not a state of this model. Did you mean "married"',
        ),
        ("events.csv", "2000,male,30,death,single,dead,1", 'line 2: event "death" is not a kind of event'),
        ("events.csv", "2000,male,30,exit,single,rest,1", 'destination "rest" is not an exit'),
        (
            "events.csv",
            "2000,male,30,birth,single,single,1",
            "birth from single to single.* not one that the model allows",
        ),
        ("events.csv", "2000,male,30,internal,single,single,1", "not one that the model allows"),
        ("events.csv", "2000,male,30,exit,single,dead,-1", "is negative"),
        ("events.csv", "2000,,30,exit,single,dead,1", 'sex "" is empty'),
        ("events.csv", "2000,male,3,exit,single,dead,1", r"line \d+: this row has the same keys as events.csv, line 2"),
        ("events.csv", "2000,male,12+,exit,single,dead,1", "too low an open age group"),
        ("events.csv", "2000,male,30,exit,single,dead", "line 2: this row has 6 values, but line 1 has 7"),
        ("population.csv", "2000,male,30,single,..", 'line 2: count ".." is missing or suppressed.*recode'),
        ("population.csv", "2000,male,30,single,inf", "is not a number"),
        ("population.csv", "2000,male,30,single,1e999", "too large"),
        ("population.csv", "2000,male,30,single,", 'count "" is missing'),
        ("population.csv", "2000,male,30,single,-3", "is negative"),
        ("population.csv", "2000,male,2.5,single,3", 'age "2.5" is not an age'),
        ("population.csv", "2000,total,30,single,3", 'sex "total" is a total.*skip'),
        ("population.csv", "2000,male,Total,single,3", 'line 2: age "Total" is a total.*skip: {age: "Total"}'),
        ("population.csv", "Total,,,,3", 'line 2: state "" is empty in a row of totals'),
        ("population.csv", "2000,male,30,single,:", "is missing or suppressed"),
        ("population.csv", "2000,male,30,single,1.234", 'line 2: count "1.234" is ambiguous.*decimal: point'),
        ("population.csv", "2000,male,05-Sep,single,3", "Excel turned into a date"),
        ("population.csv", "2000,male,Oct-14,single,3", "Excel turned into a date"),
        ("population.csv", "2000,male,45540,single,3", "Excel turned into a date"),
        ("population.csv", "2000,male,0-4,single,3", "same keys as population.csv, line 2.*overlapping age group"),
        ("population.csv", "2000,male,3-7,single,3", "does not lie within one of the model's age groups"),
        ("population.csv", "2OOO,male,30,single,3", 'year "2OOO" is not a year'),
        ("events.csv", "2000,male,5-9,exit,single,dead,1", "overlaps with other ages"),
        ("events.csv", "2000,male,18+,exit,single,dead,1", "overlaps with other ages"),
        ("events.csv", "2000,total,9,birth,married,single,1", "line 2: this row is for both sexes"),
        ("population.csv", "2000,male,15+,single,3", "overlaps with higher ages"),
        ("p.csv", "s,male,7,single,1,1", 'age "7" is not the lower limit of a group of 5 years'),
        ("p.csv", "s,male,5,single,80,1", "Write 80 per cent as 0.8"),
    ],
)
def test_a_bad_row_is_named_with_its_line(tmp_path, file, row, message):
    study = write_study(tmp_path, {"p.csv": PROFILE + "s,male,0,single,1,1\n"}, inputs={"profiles": "p.csv"})
    header, rest = (tmp_path / file).read_text().split("\n", 1)
    (tmp_path / file).write_text(f"{header}\n{row}\n{rest}")
    with pytest.raises(UserError, match=f"^{file}.*{message}"):
        reviewed(study)


@pytest.mark.parametrize(
    ("file", "change", "message"),
    [
        ("population.csv", lambda rows: rows.query("year != 2005"), "no population on 1 January 2005"),
        ("population.csv", lambda rows: rows.query("age != 7"), "no rows for age 7"),
        ("population.csv", lambda rows: rows.query("age < 15"), "must go on to 15. Lower open_age"),
        ("population.csv", lambda rows: rows.query("sex == 'male'"), "no rows for sex female"),
        ("population.csv", lambda rows: rows.rename(columns={"count": "n"}), "no column count"),
        ("population.csv", lambda rows: rows.head(0), "no rows of data"),
        ("events.csv", lambda rows: rows.query("year != 2002"), "no events in 2002"),
        ("events.csv", lambda rows: rows.assign(area="x"), 'area "x" has no population'),
        ("events.csv", lambda rows: rows.assign(count="n/a"), r"\(\d+ more rows like it\)"),
        ("events.csv", lambda rows: rows.assign(count=rows.age.astype(str) + "x"), r"\(\d+ more rows like it\)"),
        (
            "population.csv",
            lambda rows: pd.concat([rows.assign(area="a"), rows.query("age < 9").assign(area="b")]),
            'area "b", ages stop at 8',
        ),
        (
            "population.csv",
            lambda rows: pd.concat([rows.assign(area="a"), rows.query("age != 9").assign(area="b")]),
            'area "b", there are no rows for age 9',
        ),
    ],
)
def test_a_gap_in_the_data_is_named(tmp_path, file, change, message):
    study = write_study(tmp_path)
    change(pd.read_csv(tmp_path / file)).to_csv(tmp_path / file, index=False)
    with pytest.raises(UserError, match=f"^{file}.*{message}"):
        reviewed(study)


def test_problems_of_all_files_are_reported_at_once(tmp_path):
    files = {"population.csv": "a,b\n1,2\n", "events.csv": "", "p.csv": "x", "s.scn": "X(M,singel,dead) = 0;"}
    with pytest.raises(UserError) as error:
        reviewed(write_study(tmp_path, files, inputs={"profiles": "p.csv"}, scenarios={"s": {"script": "s.scn"}}))
    assert [problem.split(":")[0].split(",")[0] for problem in error.value.problems] == list(files)


def test_five_year_profiles_in_a_one_year_model_get_a_warning(tmp_path):
    files = {"p.csv": PROFILE + "".join(f"s,male,{age},single,1,1\n" for age in (0, 5, 10))}
    (warning,) = reviewed(write_study(tmp_path, files, inputs={"profiles": "p.csv"}, model={"interval": 1})).warnings
    assert "group_width: 5" in warning


@pytest.mark.parametrize(
    ("kept", "message"),
    [
        ("age <= 10", "deaths stop at about age 10"),
        ("event != 'exit' or year < 2003", "no exit to dead at all in 2003, 2004"),
        ("event != 'exit' or sex == 'male'", "nobody of sex female dies"),
        ("event != 'exit' or year != 2001 or sex == 'male'", "no exit to dead for sex female at all in 2001"),
        ("event != 'exit' or age < 8 or age > 11", "no exit to dead at about age 8"),
        ("event != 'birth'", "no births in the observed years"),
        ("event != 'exit'", "nobody dies in area all"),
    ],
)
def test_events_that_seem_to_be_missing_get_a_warning(tmp_path, kept, message):
    study = write_study(tmp_path)
    pd.read_csv(tmp_path / "events.csv").query(kept).to_csv(tmp_path / "events.csv", index=False)
    (warning,) = reviewed(study).warnings
    assert message in warning


def test_formulas_that_do_nothing_get_a_warning(tmp_path):
    files = {"t.con": "Y(2) X(T,single,dead) = 5;", "s.scn": "{ to do }"}
    _about_the_backtest, targets, script = reviewed(
        write_study(tmp_path, files, targets="t.con", scenarios={"s": {"script": "s.scn"}})
    ).warnings
    assert "never applies" in targets and "changes nothing" in script


@pytest.mark.parametrize("last", ["2010,male,20", "2010,male,20,married,n.a.", "2O10,male,20,married,5", "201"])
def test_a_damaged_last_row_is_not_taken_for_a_footnote(tmp_path, last):
    study = write_study(tmp_path)
    *lines, _ = (tmp_path / "population.csv").read_text().splitlines()
    (tmp_path / "population.csv").write_text("\n".join([*lines, last]))
    with pytest.raises(UserError, match=f"^population.csv, line {len(lines) + 1}"):
        reviewed(study)


def test_the_same_events_by_triangle_and_by_age_do_not_count_twice(tmp_path):
    files = {"more.csv": "year,sex,age,triangle,event,origin,destination,count\n2000,male,3,lower,exit,single,dead,1\n"}
    with pytest.raises(UserError, match=r"same keys as more.csv, line 2"):
        reviewed(write_study(tmp_path, files, inputs={"events": ["events.csv", "more.csv"]}))


def test_a_message_names_the_files_own_column(tmp_path):
    files = {"population.csv": "Title\n\nLeeftijd;sex;2000;2005\n0;M;5;6\n1;M;7;..\nnul;M;1;1\n"}
    options = {
        "path": "population.csv",
        "columns": {"age": "leeftijd"},
        "unpivot": "year",
        "constants": {"state": "single"},
    }
    with pytest.raises(UserError) as error:
        reviewed(write_study(tmp_path, files, inputs={"population": options}))
    assert [problem.partition(" is ")[0] for problem in error.value.problems] == [
        'population.csv, line 6, column Leeftijd: age "nul"',
        'population.csv, line 5, column 2005: count ".."',
    ]


def test_an_area_that_is_the_total_of_the_others_is_named(tmp_path):
    study = write_study(tmp_path)

    def with_total(code):
        for name, rows in tables.items():
            parts = [
                rows.assign(area=area, count=times * rows["count"]) for area, times in {"a": 1, "b": 2, code: 3}.items()
            ]
            pd.concat(parts).to_csv(tmp_path / name, index=False)
        return reviewed(study)

    tables = {name: pd.read_csv(tmp_path / name) for name in ("population.csv", "events.csv")}
    assert 'area "NL01" is as large as all others together' in with_total("NL01").warnings[0]
    with pytest.raises(UserError, match='area "Total" is a total'):
        with_total("Total")


@pytest.mark.parametrize(
    ("name", "shift", "message"),
    [
        ("population", {}, None),
        ("population", {"year": -1}, "add `dated: end_of_year`"),
        ("events", {"age": 1}, "if all were a year younger"),
        ("events", {"count": 20}, "Are events missing or counted twice"),
    ],
)
def test_net_migration_betrays_a_wrong_date_or_age_definition(greenland, name, shift, message):
    rows = pd.read_csv(path := greenland.parent / f"{name}.csv", dtype={"age": str})
    rows = rows.assign(age=rows["age"].str.rstrip("+").astype(int))
    moved = rows["destination"] == "rest" if "count" in shift else True
    rows.assign(**{key: rows[key] + by * moved for key, by in shift.items()}).to_csv(path, index=False)
    warnings = reviewed(edit_study(greenland, targets=None)).warnings
    assert any(message in warning for warning in warnings) if message else not warnings
