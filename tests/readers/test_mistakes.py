import pandas as pd
import pytest

from hhproj import UserError
from hhproj.stages.review import review
from hhproj.study.loader import load_study
from studies import write_study

PROFILE = "scheme,sex,age,state,share,amount\n"


def reviewed(study):
    return review(load_study(study))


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
        ("events.csv", "2000,,30,exit,single,dead,1", 'sex "" is not a sex'),
        ("events.csv", "2000,male,3,exit,single,dead,1", r"line \d+: this row has the same .* as events.csv, line 2"),
        ("events.csv", "2000,male,12+,exit,single,dead,1", "too low an open age group"),
        ("events.csv", "2000,male,30,exit,single,dead", "line 2: this row has 6 values, but line 1 has 7"),
        ("population.csv", "2000,male,30,single,..", 'line 2: count ".." is not a number'),
        ("population.csv", "2000,male,30,single,inf", "is not a number"),
        ("population.csv", "2000,male,30,single,1e999", "too large"),
        ("population.csv", "2000,male,30,single,", 'count "" is not a number'),
        ("population.csv", "2000,male,30,single,-3", "is negative"),
        ("population.csv", "2000,male,2.5,single,3", 'age "2.5" is not a whole number'),
        ("population.csv", "2000,total,30,single,3", 'sex "total" is not a sex of this model'),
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
        ("events.csv", lambda rows: rows.assign(age=5 * rows.age), "steps of 5"),
        (
            "population.csv",
            lambda rows: pd.concat([rows.assign(area="all"), rows.query("age < 9").assign(area="b")]),
            'area "b", ages stop at 8',
        ),
    ],
)
def test_a_gap_in_the_data_is_named(tmp_path, file, change, message):
    study = write_study(tmp_path)
    change(pd.read_csv(tmp_path / file)).to_csv(tmp_path / file, index=False)
    with pytest.raises(UserError, match=f"^{file}.*{message}"):
        reviewed(study)


def test_problems_of_all_files_are_reported_at_once(tmp_path):
    files = {"population.csv": "a,b\n1,2\n", "events.csv": "", "s.scn": "X(M,singel,dead) = 0;"}
    with pytest.raises(UserError) as error:
        reviewed(write_study(tmp_path, files, scenarios={"s": {"script": "s.scn"}}))
    assert [problem.split(":")[0].split(",")[0] for problem in error.value.problems] == list(files)


@pytest.mark.parametrize(
    ("encoding", "separator", "ending"), [("utf-8-sig", ";", "\r\n"), ("utf-16", "\t", "\r\n"), ("cp1252", " ", "\n")]
)
def test_encodings_and_separators_make_no_difference(tmp_path, encoding, separator, ending):
    study = write_study(tmp_path)
    clean = reviewed(study)
    for path in tmp_path.glob("*.csv"):
        path.write_bytes(path.read_text().upper().replace(",", separator).replace("\n", ending).encode(encoding))
    assert reviewed(study) == clean


def test_five_year_profiles_in_a_one_year_model_get_a_warning(tmp_path):
    files = {"p.csv": PROFILE + "".join(f"s,male,{age},single,1,1\n" for age in (0, 5, 10))}
    (warning,) = reviewed(write_study(tmp_path, files, inputs={"profiles": "p.csv"}, model={"interval": 1})).warnings
    assert "group_width: 5" in warning


@pytest.mark.parametrize(
    ("kept", "message"),
    [
        ("age <= 10", "deaths stop at about age 10"),
        ("event != 'exit' or year < 2003", "no exit to dead at all in 2003, 2004"),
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
    targets, script = reviewed(
        write_study(tmp_path, files, targets="t.con", scenarios={"s": {"script": "s.scn"}})
    ).warnings
    assert "never applies" in targets and "changes nothing" in script


def test_a_point_that_may_stand_for_thousands_is_not_guessed(tmp_path):
    study = write_study(tmp_path)
    rows = pd.read_csv(tmp_path / "population.csv")
    rows.assign(count=rows["count"].map("{:,}".format).str.replace(",", ".")).to_csv(
        tmp_path / "population.csv", sep=";", index=False
    )
    with pytest.raises(UserError, match="may have a point for thousands"):
        reviewed(study)
