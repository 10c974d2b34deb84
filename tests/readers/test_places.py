"""Moves, regions and boundaries, as people have them and with their mistakes."""

import json

import pandas as pd
import pytest

from hhproj import UserError
from hhproj.checking.study import check_study
from hhproj.readers.geography.boundaries import read_boundaries
from hhproj.readers.geography.regions import read_regions
from hhproj.readers.register.moves import read_moves
from hhproj.readers.sheets.reading import Reading
from hhproj.study.folder import Folder
from hhproj.study.inputs import BoundariesInput, Input, MovesInput
from hhproj.study.loader import load_study
from regions import HIERARCHY, REGIONS, as_pool, boundaries, write_regions
from studies import MARITAL, edit_study

HEAD = "year,from_area,to_area,count\n"
STOCKS = pd.DataFrame({"area": REGIONS, "year": 2001, "age": 30, "count": 1000})


def reading(folder, text):
    (folder / "f").write_text(text, encoding="utf-8")
    return Reading(Folder(folder))


def moves(folder, text, **options):
    rows = read_moves(reading(folder, text), [MovesInput(path="f", **options)], MARITAL, [2000], STOCKS)
    return rows.groupby(["from_area", "to_area"])["count"].sum().to_dict()


@pytest.mark.parametrize("diagonal", ["", "-", "0", ".."])
def test_a_matrix_has_its_destinations_as_columns(tmp_path, diagonal):
    text = f"From,Capital,Coast,Total\nCapital,{diagonal},5,5\nCoast,7,{diagonal},7\n"
    found = moves(tmp_path, text, unpivot="to_area", columns={"from_area": "From"}, constants={"year": "2000"})
    assert found == {("capital", "coast"): 5, ("coast", "capital"): 7}


def test_moves_within_an_area_are_left_out_on_request(tmp_path):
    assert moves(tmp_path, HEAD + "2000,north,north,50\n2000,north,south,5\n", skip_diagonal=True) == {
        ("north", "south"): 5
    }


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("2000,north,south,5\n2000,nort,south,5", 'f, line 3: from_area "nort" is not an area.*Did you mean "north"'),
        ("2000,north,south,5\n2000,North,north,5", "f, line 3: .* is also where this move comes from.*skip_diagonal"),
        ("2000,north,Total,5\n2000,north,south,5", 'line 2: to_area "Total" is a total'),
        ("2000,north,south,5\n2000,,,5", "line 3: .* needs at least one of them"),
        ("2000,north,south,-5", "line 2: .* not net moves"),
        ("2000,north,south,5\n2000,north,south,6", "line 3: this row has the same keys as f, line 2"),
        ("2000,north,,5", "there are no arrivals"),
        ("1999,north,south,5", "there are no moves in 2000"),
        ("2000,north,south,50\n2000,north,,50", "line 3: the rows with only a from_area are the totals"),
    ],
)
def test_a_mistake_in_the_moves_is_named_with_its_line(tmp_path, rows, message):
    with pytest.raises(UserError, match=message):
        moves(tmp_path, HEAD + rows + "\n")


def test_the_same_moves_with_and_without_states_are_refused(tmp_path):
    with pytest.raises(UserError, match="line 3: other rows have these moves by sex, age or state"):
        moves(tmp_path, "year,from_area,to_area,state,count\n2000,north,south,marr,5\n2000,north,south,,9\n")


def regions(folder, text):
    return read_regions(reading(folder, text), [Input(path="f")], MARITAL, REGIONS)


def test_a_region_may_be_part_of_another_and_regions_may_overlap(tmp_path):
    found = (
        regions(tmp_path, HIERARCHY + "Coast,Seaside\nnorth,seaside\nCountry,\n")
        .groupby("region")["area"]
        .apply(sorted)
    )
    assert found.to_dict() == {
        "Country": REGIONS,
        "East": REGIONS[2:],
        "West": REGIONS[:2],
        "Seaside": ["coast", "north"],
    }


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("Country,West", "f, line 9: these regions make a cycle.*(West -> Country|Country -> West)"),
        ("East,East", "f, line 9: these regions make a cycle"),
        ("cost,West", 'f, line 9: "cost" is neither an area .* Did you mean "coast"'),
        ("coast,capital", 'f, line 9: region "capital" is also an area'),
        ("coast,All", "f, line 9: .* stands for all areas"),
    ],
)
def test_a_mistake_in_the_regions_is_named_with_its_line(tmp_path, row, message):
    with pytest.raises(UserError, match=message):
        regions(tmp_path, f"{HIERARCHY}{row}\n")


def test_boundaries_are_matched_by_a_property_simplified_and_kept_in_shape(tmp_path):
    found = reading(tmp_path, boundaries())
    rows = read_boundaries(found, [BoundariesInput(path="f")], [*REGIONS, "island"])
    assert rows.groupby("area").size().to_dict() == dict.fromkeys(REGIONS, 5)
    assert rows["y"].max() == pytest.approx(1 / 5 / 0.636, abs=0.001)  # the cosine of 50.5 degrees
    assert "no boundary for area island" in found.warnings[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("<kml>", "f, line 1: this is not JSON"),
        ('{"type": "Topology"}', "no list of features"),
        (json.dumps({"features": [{"properties": {"code": "x"}}]}), "no property of its features has the codes"),
        (json.dumps({"features": [{"id": "north", "geometry": None}]}), 'feature 1: area "north" has no valid polygon'),
        (json.dumps({"features": [{"id": "north", "properties": {"near": "south"}}]}), "may be the area. Say which"),
    ],
)
def test_a_file_without_usable_boundaries_is_refused(tmp_path, text, message):
    with pytest.raises(UserError, match=message):
        read_boundaries(reading(tmp_path, text), [BoundariesInput(path="f")], REGIONS)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            {"scenarios": {"a": {"moves": {"to_area": "Wst", "factor": 2}}}},
            r'line \d+: "Wst" is not an area or a region. Did you mean "West"',
        ),
        ({"scenarios": {"a": {"planned_households": {"West": {2010: 5}}}}}, '"West" is a region'),
        ({"scenarios": {"a": {"planned_households": {"north": {2005: 5}}}}}, "its years must be after 2005"),
        ({"scenarios": {"a": {"moves": {"factor": 2, "ages": [3, 9]}}}}, "not whole age groups"),
        ({"scenarios": {"a": {"moves": {"factor": 2}}}, "inputs": {"moves": None}}, "has no moves between areas"),
        (
            {"inputs": {"events": None, "rates": "events.csv"}, "observed": None},
            "moves are estimated beside the `events`",
        ),
    ],
)
def test_a_scenario_that_does_not_fit_the_moves_is_refused(tmp_path, keys, message):
    with pytest.raises(UserError, match=message):
        check_study(load_study(edit_study(write_regions(tmp_path), **keys)))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("reshape", "warning"),
    [
        (lambda rows: rows, None),
        (lambda rows: rows.query("sex == 'female'"), "nobody of sex male moves"),
        (lambda rows: rows.query("year > 2002 or from_area != 'coast'"), "no departure for area coast at all in 2000"),
        (lambda rows: rows.query("to_area != 'coast'"), "area coast has no arrival"),
        (lambda rows: rows.query("14 <= age < 39"), "only persons of about 15 to 39 move"),
        (lambda rows: rows.query("from_area < to_area"), "half of the table"),
        (lambda rows: rows.assign(count=100 * rows["count"]), "moves a year for every 100 persons"),
        (lambda rows: pd.concat([rows, as_pool(rows).eval("count = 1.03 * count")]), "Both are counted"),
    ],
)
def test_a_file_of_moves_that_looks_incomplete_or_doubled_gets_a_warning(tmp_path, reshape, warning):
    found = [own for own in check_study(load_study(write_regions(tmp_path, reshape))).warnings if "moves.csv" in own]
    assert any(warning in own for own in found) if warning else not found


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        ({"moves": {"from_area": "north", "to_area": "north", "factor": 2}}, "selects no move"),
        ({"moves": {"to_area": "Country", "factor": 2}}, "selects no move"),
    ],
)
def test_a_scenario_must_name_places_that_it_can_act_on(tmp_path, scenario, message):
    with pytest.raises(UserError, match=message):
        check_study(load_study(write_regions(tmp_path, scenarios={"wrong": scenario})))


def test_a_mistake_in_the_population_is_not_blamed_on_the_regions_or_the_boundaries(tmp_path):
    files = {"population.csv": "year,age\n2005,1\n", "map.json": boundaries()}
    with pytest.raises(UserError) as raised:
        check_study(load_study(write_regions(tmp_path, files=files, inputs={"boundaries": "map.json"})))
    assert all(problem.startswith("population.csv") for problem in raised.value.problems)
