"""Open age groups, gaps among the ages, and counts that hold for every area."""

import pandas as pd
import pytest

from explanations import assert_views_are_explained
from hhproj import UserError
from hhproj.checking.study import check_study
from hhproj.readers.assumptions.headship import read_headship
from hhproj.readers.assumptions.profiles import read_profiles, warnings_about
from hhproj.readers.assumptions.rates import read_rates
from hhproj.readers.assumptions.series import Projection
from hhproj.readers.assumptions.totals import read_area_targets, read_totals
from hhproj.readers.persons.survey import read_institutions
from hhproj.readers.sheets.reading import Reading
from hhproj.store.edition import Edition
from hhproj.study.folder import Folder
from hhproj.study.inputs import AddedInput, Input, PopulationInput, ProfilesInput, RatesInput
from hhproj.study.loader import load_study
from hhproj.study.model import Model
from studies import run_in_process, write_study

MODEL = Model(states=["a"], sexes=["female"], interval=5, open_age=10, households={"one": {"a": 1}})
PROFILE = "scheme,sex,age,state,share,amount\n"


def reading_of(folder, text):
    (folder / "f").write_text(text)
    return Reading(Folder(folder))


@pytest.mark.slow
def test_an_open_group_of_a_profile_holds_for_all_older_ages_whatever_the_other_rows(tmp_path):
    files = {
        "p.csv": PROFILE + "p,female,5-14,*,1,1\np,female,15+,*,1,2\np,male,5+,single,1,1\n",
        "fine.csv": PROFILE + "p,male,5-17,married,1,1\np,male,18+,married,1,3\n",
    }
    study = write_study(tmp_path, files, inputs={"profiles": list(files)}, last_year=2010)
    results = run_in_process(study)
    persons = pd.read_csv(tmp_path / "population.csv").query("year == 2005 and age >= 5")
    extra = persons.eval(
        "(sex == 'female' and age >= 15) * 1 + (sex == 'male' and state == 'married' and age >= 18) * 2"
    )
    found = results.sql("select recipients, expenditure from costs where year = 2005 and method = 'full'")
    assert found.iloc[0].tolist() == pytest.approx([persons["count"].sum(), (persons["count"] * (1 + extra)).sum()])
    assert_views_are_explained(Edition(tmp_path / "results"), "method_profiles", "profiles", rows=20)


@pytest.mark.parametrize(
    ("rows", "oldest", "warning"),
    [
        ("p,f,10,a,1,1\nq,f,10+,a,1,1\nq,f,15+,b,1,1\n", 20, None),
        ("p,f,10,a,1,1\np,f,15,b,1,1\n", 20, 'line 2: "p" stops at age 14'),
        ("p,f,5-14,a,1,1\n", 20, 'line 2: "p" is written to end at age 14'),
        ("p,f,5-14,a,1,1\np,f,15+,a,0,0\n", 20, None),
        ("p,f,5-14,a,1,1\np,f,15+,a,1,2\n", 10, 'line 3: this row of "p" is not used'),
    ],
)
def test_a_profile_whose_oldest_get_other_than_it_seems_to_say(tmp_path, rows, oldest, warning):
    reading, model = reading_of(tmp_path, PROFILE + rows), Model(states=["a", "b"], interval=5, open_age=10)
    profiles = read_profiles(reading, [ProfilesInput(path="f")], model, ["all"])
    found = reading.warnings + warnings_about(profiles, model.space, oldest)
    assert [warning in own for own in found] == [True] * bool(warning)


def test_groups_of_a_profile_that_overlap_across_files_are_refused(tmp_path):
    (tmp_path / "g").write_text(PROFILE + "p,f,7-8,a,1,1\n")
    files = [ProfilesInput(path=name) for name in "fg"]
    with pytest.raises(UserError, match=r"f, line 2: .* overlaps"):
        read_profiles(reading_of(tmp_path, PROFILE + "p,f,5-9,a,1,1\n"), files, MODEL, ["all"])


def totals(folder, later):
    rows = [(2005, age, 300) for age in range(20)] + [(2010, age, count) for age, count in later.items()]
    reading = reading_of(folder, "year,sex,age,count\n" + "".join("{},f,{},{}\n".format(*row) for row in rows))
    read_totals(reading, [PopulationInput(path="f")], MODEL.space, [2000, 2005], [], ["all"])
    return reading.warnings


@pytest.mark.parametrize("last", [300, 2])
def test_a_gap_in_the_totals_above_the_open_age_is_refused(tmp_path, last):
    with pytest.raises(UserError, match="no rows for age 11 on 1 January 2010, for sex female"):
        totals(tmp_path, dict.fromkeys(range(11), 300) | {19: last})


def test_ages_may_thin_out_or_end_in_an_open_group_but_not_break_off(tmp_path):
    young = dict.fromkeys(range(12), 300)
    assert totals(tmp_path, young | {12: 3, 15: 1}) == totals(tmp_path, young | {"12+": 900}) == []
    assert totals(tmp_path, dict.fromkeys(range(19), 300)) == []
    assert "ages stop at 11 for sex female on 1 January 2010" in totals(tmp_path, young)[0]


def test_a_gap_in_the_events_of_one_sex_and_year_is_named(tmp_path):
    study = write_study(tmp_path)
    events = pd.read_csv(tmp_path / "events.csv")
    lost = events.eval("year == 2002 and sex == 'male' and event == 'exit' and 12 <= age <= 17")
    events[~lost].to_csv(tmp_path / "events.csv", index=False)
    assert "no exit to dead at about age 12 for sex male in 2002" in str(check_study(load_study(study)).warnings)


@pytest.mark.parametrize(("ages", "count"), [(["5+"], 0), (["5-9"], 1), (["0-4", "10+"], 1)])
def test_headship_rates_that_pass_over_an_age_group(tmp_path, ages, count):
    reading = reading_of(tmp_path, "sex,age,rate\n" + "".join(f"f,{age},0.5\n" for age in ages))
    read_headship(reading, [Input(path="f")], MODEL, ["s"], ["all"])
    assert ["nobody heads a household" in warning for warning in reading.warnings] == [True] * count


@pytest.mark.parametrize(("age", "count"), [("5+", 1), ("10+", 0)])
def test_an_open_group_below_the_open_age_in_the_inputs_of_a_survey(tmp_path, age, count):
    reading = reading_of(tmp_path, f"sex,age,state,count\nf,4,a,1\nf,{age},a,9\n")
    read_institutions(reading, [AddedInput(path="f")], MODEL.space, ["all"])
    assert ["all of 5+ count as aged 5" in warning for warning in reading.warnings] == [True] * count


@pytest.mark.parametrize(("entries", "areas", "count"), [(50, "xyz", 1), (0, "xyz", 0), (50, "x", 0)])
def test_counts_without_areas_are_repeated_with_a_warning(tmp_path, entries, areas, count):
    text = f"sex,age,event,origin,destination,value\nf,10,exit,a,dead,0.1\nf,5,entry,rest,a,{entries}\n"
    projection = Projection(MODEL, [2000], {"constant": None}, list(areas))
    rows = read_rates(reading := reading_of(tmp_path, text), [RatesInput(path="f")], projection).given
    assert rows.query("event == 'entry'")["value"].sum() == entries * len(areas)
    (tmp_path / "g").write_text(f'target,count\n"N(F,rest,a)",{entries}\n')
    read_area_targets(reading, [Input(path="g")], MODEL.space, list(areas))
    assert sum("each of the 3 areas gets the whole count" in warning for warning in reading.warnings) == 2 * count
