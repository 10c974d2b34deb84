"""A draft decides from the figures as a whole, or writes FILL IN."""

import math

import pytest
import yaml

from hhproj import UserError
from hhproj.cli.draft import write_draft
from hhproj.drafting.study_text import study_text
from hhproj.readers.sheets.options import open_sheet
from hhproj.readers.sheets.reading import Reading
from hhproj.study.folder import Folder
from hhproj.study.inputs import Input
from hhproj.study.loader import load_study
from hhproj.study.model import Model

AGES = range(0, 101, 20)
BLANK = "FILL IN"


def table(header, figures, *keys):
    """A row for each age and each of `keys`."""
    return "\n".join([header, *(f"{key}{age},{figures(age)}" for key in keys or [""] for age in AGES), ""])


def stocks(size=5000, years="2020"):
    return table(f"sex,age,{years}", lambda _: ",".join([str(size)] * len(years.split(","))), "F,", "M,")


def death_rates(per=1, last=0.5):
    return table("age,value", lambda age: round(per * (last if age == 100 else 2e-4 * math.exp(0.08 * age)), 5))


def written(folder, files):
    for name, text in files.items():
        (folder / f"{name}.csv").write_text(text)
    return [f"{name}.csv" for name in files]


def draft(folder, **files):
    return yaml.safe_load(study_text(Folder(folder), "test", written(folder, files)))


@pytest.mark.parametrize(("per", "last"), [(1, 3.7), (1000, 0.5), (10_000, 0.5), (100_000, 0.5)])
def test_death_rates_get_the_unit_that_gives_a_possible_length_of_life(tmp_path, per, last):
    (file,) = draft(tmp_path, death_rates=death_rates(per, last))["inputs"]["rates"]
    assert float(file.get("scale", 1)) == pytest.approx(1 / per)


def test_a_share_of_the_old_is_no_death_rate(tmp_path):
    assert "rates" not in draft(tmp_path, care=table("age,value", lambda age: max(age - 50, 0) / 100))["inputs"]


def test_a_pattern_of_fertility_needs_its_level(tmp_path):
    (file,) = draft(tmp_path, asfr="age,value\n20-24,30.5\n25-29,40\n30-34,29.5\n")["inputs"]["rates"]
    assert file["scale"] == BLANK


@pytest.mark.parametrize(
    ("size", "migrants", "scales"),
    [
        (400.123, 12.5, (1000, 200)),
        (5000, 120, (1, 0.2)),
        (400.123, 12, (BLANK, BLANK)),
        (400.5, 12.5, (BLANK, BLANK)),
        (5000, 12.5, (1, BLANK)),
    ],
)
def test_stocks_and_migrants_are_in_thousands_only_if_both_show_it(tmp_path, size, migrants, scales):
    migration = f"name,2020-2025\nA,{migrants}\n"
    inputs = draft(tmp_path, pop=stocks(size), migration=migration, death_rates=death_rates())["inputs"]
    assert (inputs["population"][0].get("scale", 1), inputs["rates"][0]["scale"]) == scales


def test_more_deaths_than_persons_put_the_unit_in_doubt(tmp_path):
    assert draft(tmp_path, pop=stocks(40), deaths=stocks(400))["inputs"]["population"][0]["scale"] == BLANK


def test_variants_are_not_added_up(tmp_path):
    files = dict.fromkeys(("migration_low", "migration_high"), "name,2020,2021\nA,10,20\n")
    rates = draft(tmp_path, **files, death_rates=death_rates())["inputs"]["rates"]
    assert [file["constants"].get("scenario") for file in rates] == [BLANK, BLANK, None]


@pytest.mark.parametrize(
    ("second", "key"),
    [(lambda age: 90, "area"), (lambda age: 90 if age else 0, "state"), (lambda age: 50 + 2 * age, BLANK)],
)
def test_headings_are_areas_if_each_is_a_whole_population(tmp_path, second, key):
    text = table(",Men,Men,Women,Women\nAge,Ab,Cd,Ab,Cd", lambda age: f"100,{second(age)},100,{second(age)}")
    assert draft(tmp_path, pop_2020=text)["inputs"]["population"][0]["unpivot"] == ["sex", key]


@pytest.mark.parametrize(
    ("name", "keys"),
    [("Status", ("F,final,", "M,provisional,")), ("Country of birth", ("F,here,", "F,there,", "M,here,", "M,there,"))],
)
def test_a_flag_is_no_state_and_a_country_of_birth_no_area(tmp_path, name, keys):
    (file,) = draft(tmp_path, pop=table(f"sex,{name},age,2020", lambda _: 70, *keys))["inputs"]["population"]
    assert file["constants"] == {"state": "all"} and "columns" not in file


@pytest.mark.parametrize(
    ("moves", "columns", "unpivot"),
    [
        ("year,Moved from,To Ab,To Cd\n2020,Ab,0,3\n2020,Cd,4,0\n", {"from_area": "Moved from"}, "to_area"),
        ("year,to,Ab,Cd\n2020,Ab,0,3\n2020,Cd,4,0\n", {"to_area": "to"}, "from_area"),
        ("year,to,from,count\n2020,Ab,Cd,3\n2020,Cd,Ab,4\n", {"from_area": "from", "to_area": "to"}, None),
        ("year,one,two,count\n2020,Ab,Cd,3\n2020,Cd,Ab,4\n", {"from_area": BLANK, "to_area": BLANK}, None),
    ],
)
def test_moves_between_the_areas_of_the_stocks_get_their_direction_from_words_alone(tmp_path, moves, columns, unpivot):
    pop = table("region,sex,age,2020", lambda _: 900, "Ab,F,", "Cd,F,")
    (file,) = draft(tmp_path, pop=pop, migration=moves)["inputs"]["moves"]
    assert (file["columns"], file.get("unpivot")) == (columns, unpivot)


def test_records_of_persons_are_not_counts(tmp_path):
    rows = [f"{person},{2010 + wave},{18 + person + wave},{wave % 2}" for person in range(12) for wave in range(3)]
    paths = written(tmp_path, {"panel": "\n".join(["pid,year,age,married", *rows, ""])})
    text = study_text(Folder(tmp_path), "test", paths)
    assert "records of persons" in text and yaml.safe_load(text)["inputs"] == {"population": BLANK}


def test_two_censuses_give_a_trend_and_need_totals(tmp_path):
    study = draft(tmp_path, pop=table("sex,status,age,1981,2021", lambda _: "70,80", "F,single,", "F,married,"))
    assert study["scenarios"]["trended_shares"] == {"static": {"trend_from": 1981}}
    assert (study["base_year"], study["inputs"]["totals"]) == (2021, BLANK)


def test_what_the_check_refuses_is_marked(tmp_path):
    (path,) = written(tmp_path, {"pop": stocks(years="2000,2020").replace("F,40,5000", "F,40,-5")})
    assert BLANK in write_draft(tmp_path, [tmp_path / path])
    assert "# FILL IN: pop.csv, line 4" in (tmp_path / "study.yaml").read_text()


def test_a_blank_is_refused_where_any_text_would_do(tmp_path):
    (tmp_path / "study.yaml").write_text("name: a\nmodel: {states: [FILL IN]}\n")
    with pytest.raises(UserError, match=r"line 2: model\.states: write your own value"):
        load_study(tmp_path)


@pytest.mark.parametrize("years", ["2020", "2015,2020"])
@pytest.mark.parametrize("filters", ["Sex,Total - sex", "Area,Ab\nGender,Both sexes\nYear,All"])
def test_filter_rows_are_no_header_for_the_draft_or_the_reader(tmp_path, filters, years):
    figures = ",".join(["70"] * len(years.split(",")))
    (file,) = draft(tmp_path, pop=table(f"{filters}\nAge group,{years}", lambda _: figures))["inputs"]["population"]
    assert (file["columns"], file["constants"]["sex"]) == ({"age": "Age group"}, "total")
    options = Input(path="pop.csv", unpivot=file["unpivot"], columns=file["columns"])
    cells = open_sheet(Reading(Folder(tmp_path)), options, Model(states=["all"], interval=20, open_age=100).space).cells
    assert set(cells["year"]) == set(years.split(",")) and list(cells["age"].unique()) == list(map(str, AGES))
