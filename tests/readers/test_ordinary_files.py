"""Columns that an input does not have, parts of years, groups of the oldest, and tables of hhproj's own making."""

import json
import random
from contextlib import suppress

import pytest

from hhproj import UserError
from hhproj.readers.assumptions.headship import read_headship
from hhproj.readers.assumptions.profiles import read_profiles
from hhproj.readers.assumptions.published import read_schedule
from hhproj.readers.assumptions.rates import read_rates
from hhproj.readers.assumptions.series import Projection
from hhproj.readers.assumptions.totals import read_totals
from hhproj.readers.formats.delimited import read_delimited
from hhproj.readers.notation.vocabulary import part_of_year
from hhproj.readers.persons.survey import read_institutions
from hhproj.readers.register.events import read_events
from hhproj.readers.register.population import read_population
from hhproj.readers.sheets.reading import Reading
from hhproj.study.folder import Folder
from hhproj.study.inputs import AddedInput, EventsInput, Input, PopulationInput, ProfilesInput, RatesInput
from hhproj.study.model import Model
from hhproj.text import decoded

MODEL = Model(states=["a"], sexes=["female"], interval=5, open_age=10, households={"one": {"a": 1}})
SPACE, CONSTANTS = MODEL.space, {"sex": "female", "state": "a"}
DEATHS = {"sex": "female", "event": "exit", "origin": "a", "destination": "dead"}


@pytest.fixture
def written(tmp_path):
    def reading_of(text):
        (tmp_path / "f").write_text(text, encoding="utf-8")
        return Reading(Folder(tmp_path), scenarios=["baseline", "reform"])

    return reading_of


def profiles(reading, **options):
    constants = {"sex": "female", "state": "*", "share": "1", "amount": "1"}
    return read_profiles(reading, [ProfilesInput(path="f", constants=constants, **options)], MODEL, ["all"])


def population(reading, constants=CONSTANTS, has_events=False, **options):
    files = [PopulationInput(path="f", constants=constants, **options)]
    return read_population(reading, files, SPACE, 2020, [], has_events=has_events)


def events(reading, files=1, **options):
    return read_events(reading, [EventsInput(path="f", **options)] * files, SPACE, 1.05, [2020, 2024])


def test_a_profile_by_scenario_is_refused_unless_each_has_its_own_scheme(written):
    text = "scheme,scenario,year,age\np,baseline,2020,5+\np,reform,2025,10+\n"
    with pytest.raises(UserError, match="each scenario would also get the rows of the others"):
        profiles(written(text))
    assert set(profiles(reading := written(text), where={"scenario": "baseline"})["year"]) == {2020}
    assert not reading.warnings
    assert set(profiles(reading := written(text.replace("p,reform", "q,reform")))["scheme"]) == {"p", "q"}
    assert '"scenario" (baseline, reform) is not read' in reading.warnings[0]


@pytest.mark.parametrize("key", ["scenario", "cohort", "area", "year", "state"])
def test_a_key_of_other_inputs_is_not_ignored_silently(written, key):
    read_schedule(reading := written(f"age,{key},count\n0,1990,1\n1,1991,2\n"), [Input(path="f")], SPACE)
    assert f'"{key}" (1990, 1991) is not read' in reading.warnings[0]


@pytest.mark.parametrize(
    ("text", "options", "warns"),
    [
        ("age,nqx\n0,0.01\n5,0.02\n10,0.5\n", {"columns": {"value": "nqx"}}, True),
        ("age,value\n0,0.01\n5,0.02\n10,1\n", {}, True),
        ("age,value\n0,0.01\n5,0.02\n10,1\n", {"measure": "rate"}, False),
        ("age,nmx\n0,0.01\n5,0.02\n10,0.5\n", {"columns": {"value": "nmx"}}, False),
    ],
)
def test_probabilities_are_not_taken_for_rates_without_a_word(written, text, options, warns):
    files = [RatesInput(path="f", age="at_event", constants=DEATHS, **options)]
    read_rates(reading := written(text), files, Projection(MODEL, [2020], {"s": None}, ["all"]))
    assert any("`measure: probability`" in warning for warning in reading.warnings) == warns


def test_no_advice_guesses_which_sex_is_which(written):
    with pytest.raises(UserError, match="Esposas: FILL IN, Esposos: FILL IN"):
        population(written("year,sex,age,count\n2020,Esposas,0,1\n2020,Esposos,0,1\n"), {"state": "a"})


@pytest.mark.parametrize("heading", ["Residents ; Female ; {} ;", "Female persons aged_{}", "All_Female_{}_number"])
def test_words_that_all_headings_share_are_no_key(written, heading):
    text = f"Persons, by age\nyear\t{heading.format(0)}\t{heading.format(5)}\n2020\t30\t40\n"
    rows = population(written(text), {"state": "a"}, unpivot=["sex", "age"])
    assert rows["count"].groupby(rows["age"] // 5).sum().tolist() == pytest.approx([30, 40])


def test_words_that_differ_among_the_headings_are_asked_about(written):
    text = "year,North ; Female ; 0 ;,South ; Female ; 5 ;\n2020,30,40\n"
    with pytest.raises(UserError, match=r'"North ; Female ; 0 ;" name more.*unpivot: \[area, sex, age\]'):
        population(written(text), {"state": "a"}, unpivot=["sex", "age"])


def test_parts_of_years_are_known_in_several_languages():
    quarters = ["2008k3", "2008-q3", "2008kw03", "2008t3", "q3 2008", "3. quartal 2008", "2008 3e kwartaal*"]
    assert {part_of_year(text) for text in quarters} == {(2008, 3, 4)}
    months = ["2008m07", "2008mm07", "2008-07", "july 2008", "juillet 2008", "2008 juli", "luglio 2008"]
    assert {part_of_year(text) for text in months} == {(2008, 7, 12)}
    assert not any(map(part_of_year, ["2008", "2008k5", "2008jj00", "2008-2012", "2008 males", "2008 married"]))


@pytest.mark.parametrize(("options", "year", "count"), [({}, 2020, 1), ({"dated": "end_of_year"}, 2021, 4)])
def test_a_stock_is_that_of_one_quarter(written, options, year, count):
    reading = written("age,2020K1,2020K2,2020K3,2020K4\n0,1,2,3,4\n")
    rows = population(reading, unpivot="year", **options)
    assert rows[["year", "count"]].to_numpy().tolist() == [[year, count]]
    assert bool(reading.warnings) == (not options) and "left out" in reading.understood[0]


def test_flows_are_added_up_only_over_whole_years_and_only_once(written):
    text = "year,age,count\n" + "".join(f"2020Q{quarter},7,{quarter}\n" for quarter in (1, 2, 3, 4))
    options = {"constants": DEATHS, "age": "start_of_year"}
    assert events(written(text), **options)["count"].sum() == 10
    assert events(reading := written(text + "2020,7,11\n"), **options)["count"].sum() == 11
    assert "beside longer periods" in reading.warnings[0]
    with pytest.raises(UserError, match="lacks part 3"):
        events(written(text.replace("2020Q3,7,3\n", "")), **options)


def test_each_series_has_its_own_parts_of_a_year(written):
    text = "area,year,age,count\nx,2020,7,100\n" + "".join(f"y,2020Q{quarter},7,1\n" for quarter in (1, 2, 3, 4))
    options = {"constants": DEATHS, "age": "start_of_year"}
    assert events(reading := written(text), **options)["count"].sum() == 104 and not reading.warnings
    assert events(reading := written(text + "z,2020Q1,7,5\n"), **options)["count"].sum() == 109
    assert "area z" in reading.warnings[0] and "no rows for some parts" in reading.warnings[0]


def test_an_open_group_of_a_profile_may_start_at_any_age(written):
    rows = profiles(written("scheme,age\np,0\np,7+\n"))
    assert list(zip(rows["age"], rows["group_width"], strict=True)) == [(0, 5), (7, 1), (8, 1), (9, 1), (10, 1)]


def test_counts_of_groups_within_the_open_age_are_added_up_and_rates_are_not(written):
    text = "year,age,count\n2020,0-4,1\n2020,5-9,2\n2020,10-19,4\n2020,20+,8\n"
    assert population(written(text)).query("age >= 10")["count"].sum() == pytest.approx(12)
    with pytest.raises(UserError, match="joins the two oldest cohorts"):
        population(written(text), has_events=True)
    assert events(written(text), constants=DEATHS, age="start_of_interval").query("age == 10")["count"].sum() == 12
    files = [AddedInput(path="f", constants=CONSTANTS)]
    assert read_institutions(written("age,count\n9,1\n10-19,4\n20+,8\n"), files, SPACE, ["all"])["count"].sum() == 13
    with pytest.raises(UserError, match="Rates cannot be added up"):
        reading = written("age,value\n0-9,0\n10-14,0.2\n15+,0.4\n")
        read_headship(reading, [Input(path="f", constants={"sex": "female"})], MODEL, ["s"], ["all"])


@pytest.mark.parametrize(("states", "options"), [(["all"], {}), (["x", "y"], {"add_up": "state"})])
def test_the_population_of_another_study_serves_as_totals(written, states, options):
    rows = [f"all,theirs,2025,female,{age},{state},6\n" for age in (0, 5, 10) for state in states]
    reading = written("area,scenario,year,sex,age,state,count\n" + "".join(rows))
    files = [PopulationInput(path="f", where={"scenario": "theirs"}, **options)]
    totals = read_totals(reading, files, SPACE, [2020], ["ours"], ["all"])
    assert totals["count"].sum() == pytest.approx(18 * len(states))
    assert set(totals["state"]) == set(totals["scenario"]) == {""} and not reading.warnings


def test_a_cube_of_events_has_void_cells(written):
    ids = {"age": ["-5", "0"], "event": ["exit", "entry"], "origin": ["a", "rest"], "destination": ["a", "dead"]}
    cube = {
        "class": "dataset",
        "id": list(ids),
        "size": [2] * 4,
        "dimension": {name: {"category": {"index": codes}} for name, codes in ids.items()},
        "value": [0, 1, None, 0, 0, 0, 2, None, 0, 4, 0, 0, 0, 0, 8, 0],
    }
    cube["dimension"]["age"]["category"]["label"] = {"-5": "Newborn", "0": "0-4"}
    rows = events(written(json.dumps(cube)), constants={"sex": "female"})
    assert rows.groupby("event")["count"].sum().to_dict() == {"entry": 10, "exit": 5} and rows["by_interval"].all()


def test_damaged_text_gives_a_table_or_a_message():
    chance, tables = random.Random(1), 0
    pieces = ['"', ",", ";", "\t", "|", "  ", "\n", "\r", "\x0c", "\u2028", "#REF!", "Total", "year", "1", "²", ""]
    for _ in range(150):
        text = 'Title\nyear,age,count\n2020,0,"1,5"\n2020,1,2\n2020,2+,..\nSource: x\n'
        for _ in range(chance.randrange(6)):
            at = chance.randrange(len(text) + 1)
            text = text[:at] + chance.choice(pieces) + text[at + chance.choice([0, 0, 3, 30]) :]
        with suppress(UserError):
            cells = read_delimited("f", decoded(text.encode(), "f"), {"year", "age", "count"}.__contains__)
            assert len(cells.table) and list(cells.table) == list(cells.headings)
            tables += 1
    assert 30 < tables < 150
