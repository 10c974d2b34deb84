"""What SDMX, JSON-stat, PX and GeoJSON files say of themselves counts. All numbers are made up."""

import json
import random

import pytest

from hhproj import UserError
from hhproj.readers.geography.boundaries import read_boundaries
from hhproj.readers.sheets.options import open_sheet
from hhproj.readers.sheets.reading import Reading
from hhproj.study.folder import Folder
from hhproj.study.inputs import BoundariesInput, Input
from hhproj.study.model import Model

SPACE = Model(states=["a"], interval=5, open_age=5).space


@pytest.fixture
def reading(tmp_path):
    return Reading(Folder(tmp_path))


def figures(reading, text, **options):
    (reading.folder / "f").write_text(text, encoding="utf-8")
    sheet = open_sheet(reading, Input(path="f", **options), SPACE, letters="P")
    found = sheet.numbers("count")
    sheet.problems.raise_any()
    return list(zip(sheet.cells["geo"], found, strict=True))


def sdmx(*rows, columns="GEO,TIME_PERIOD,OBS_VALUE,UNIT_MULT", separator=","):
    lines = [f"STRUCTURE,STRUCTURE_ID,ACTION,{columns}", *(f"dataflow,X:Y(1.0),{row}" for row in rows), ""]
    return "\n".join(lines).replace(",", separator).replace("'", ",")


def json_stat(values, category=None, **more):
    geo = {"category": {"index": list("ABC")[: len(values)], **(category or {})}}
    return json.dumps({"id": ["geo"], "size": [len(values)], "dimension": {"geo": geo}, "value": values, **more})


MIXED = sdmx("I,A,2020,1.5,3", "I,B,2020,7,0")


@pytest.mark.parametrize("scale", [1, 1000])
@pytest.mark.parametrize(
    "text",
    [
        MIXED,
        sdmx("I,A,2020,1.5,3", "I,B,2020,0.007,3"),
        sdmx("I,A,2020,1.5,3", "I,B,2020,700,-2"),
        MIXED.replace("UNIT_MULT", "UNIT_MULTIPLIER: Factor").replace(",3\n", ",3: Thousands\n"),
        MIXED.replace("UNIT_MULT", "X1: Unit multiplier"),
        sdmx("I,A,2020,1.5,Thousands", "I,B,2020,7,Units").replace("UNIT_MULT", "MULT"),
        sdmx("M,A,,,3", "M,A,2020,1.5,", "M,B,2020,7,", "M,B,~,,0"),
        "GEO,OBS_VALUE,UNIT_MULT\nA,1.5,3\nB,7,0\n",
        json_stat([1.5, 7], {"unit": {"A": {"label": "thousands", "multiplier": 3}, "B": {"label": "persons"}}}),
    ],
    ids=range(9),
)
def test_each_row_is_multiplied_once_with_or_without_a_scale(reading, text, scale):
    assert dict(figures(reading, text, **{"scale": scale} if scale > 1 else {})) == pytest.approx({"A": 1500, "B": 7})
    assert not reading.warnings
    assert scale > 1 or "multiplied by 1,000 where" in reading.settled[0][1]


@pytest.mark.parametrize(
    ("text", "options", "expected", "warning"),
    [
        (sdmx("I,A,2020,2,3"), {"scale": 200}, [400], ""),
        (sdmx("I,A,2020,2,3"), {"scale": 1}, [2], "write `scale: 1000`"),
        (sdmx("I,A,2,3,NR", "I,B,7,0,THS", columns="GEO,OBS_VALUE,UNIT_MULT,UNIT"), {}, [2000, 7], "in some rows"),
        (sdmx("I,A,2020,2,3"), {"recode": {"UNIT_MULT": {"3": "0"}}}, [2], ""),
        (sdmx("I,A,2020,2,6"), {"scale": 1000}, [2000], "write `scale: 1000000`"),
        (sdmx("I,A,2020,2,3", "I,B,2020,7,"), {"scale": 1000}, [2000, 7000], "line 3: the multiplier is empty"),
        (sdmx("I,A,2020,2,99"), {}, [2], 'UNIT_MULT is "99"'),
        ("geo,count,unit_mult\nA,2,3\n", {}, [2], "add `scale: 1000`"),
        ("geo,count,unit\nA,2,THS\nB,7,NR\n", {"scale": 1000}, [2000, 7000], "in some rows and not in others"),
        (sdmx("I,A,2020,2,3", columns="GEO,TIME_PERIOD,OBS_VALUE,MULTIPLICITY"), {}, [2], ""),
    ],
    ids=range(10),
)
def test_a_doubtful_multiplier_is_named(reading, text, options, expected, warning):
    assert [figure for _, figure in figures(reading, text, **options)] == expected
    assert [warning in own for own in reading.warnings] == ([True] if warning else [])


def test_actions_give_what_a_database_holds_after_them(reading):
    rng = random.Random(1)
    for _ in range(6):
        rows, held = ["M,Z,2020,1,0"], {("Z", "2020"): (1, "0")}
        for figure in range(2, 25):
            action, key, power = (
                rng.choice("MMRAD"),
                (rng.choice("ABC"), rng.choice(["2020", "2021"])),
                rng.choice("03"),
            )
            if action == "D":
                geo, year = key[0], rng.choice([key[1], ""])
                rows.append(f"D,{geo},{year},{rng.choice(['', '-'])},")
                held = {own: it for own, it in held.items() if not (own[0] == geo and year in (own[1], ""))}
            elif action != "R" and key in held and rng.random() < 0.6:
                held[key] = rng.choice([(figure, held[key][1]), (held[key][0], power)])
                rows.append(f"{action},{','.join(key)},{f'{figure},' if held[key][0] == figure else f',{power}'}")
            else:
                held[key] = figure, power
                rows.append(f"{action},{','.join(key)},{figure},{power}")
        expected = [(geo, figure * 10 ** int(power)) for (geo, _), (figure, power) in held.items()]
        assert sorted(figures(reading, sdmx(*rows))) == sorted(expected)
    assert all(words in " ".join(reading.warnings) for words in ("ACTION D delete", "update an earlier row"))


@pytest.mark.parametrize(
    ("columns", "rows", "expected"),
    [
        ("GEO,TIME_PERIOD,OBS_VALUE,NOTE", ["M,A,2020,1,x", "D,A,2020,,-"], [1]),
        ("GEO,OBS_VALUE,K,L,N,O,P,Q", ["M,A,1,,,,,,", "M,B,2,,,,,,", "M,,,k,l,n,o,p,q"], [1, 2]),
        ("GEO: Area,OBS_VALUE", ["M,A: Aa,1", "M,B: Bb,2", "D,A,"], [2]),
        ("GEO,MARITAL_STATUS,OBS_VALUE", ["R,A,S,1", "R,A,M,2"], [1, 2]),
        ("TIME_PERIOD,OBS_VALUE,GEO", ["R,2020,1,A", "R,2020,2,B"], [1, 2]),
        ("GEO,OBS_VALUE", ["I,A,1", "I,A,2"], [1, 2]),
        ("GEO,OBS_VALUE", ["D,,", "DIV,A,1"], [1]),
        ("GEO,OBS_VALUE,PREPARED", ["M,A,1,May", "M,B,2,May", "D,A,,June"], [2]),
        ("GEO,OBS_VALUE,UPDATED", ["M,A,1,2021-01-01", "R,A,3,2022-01-01", "M,B,2,2021-01-01", "D,B,,2023-01-01"], [3]),
    ],
    ids=[
        "an attribute deleted",
        "attributes last",
        "by code",
        "status",
        "out of order",
        "repeated",
        "first",
        "custom",
        "updated",
    ],
)
def test_an_action_reaches_no_further_than_it_says(reading, columns, rows, expected):
    assert [own for _, own in figures(reading, sdmx(*rows, columns=columns), columns={"geo": "GEO"})] == expected


@pytest.mark.parametrize(("last", "message"), [("D,,,,", "no figures are left"), ("M,B,2020,,0", "is missing")])
def test_nothing_is_no_figure(reading, last, message):
    with pytest.raises(UserError, match=message):
        figures(reading, sdmx("M,A,2020,1,0", last))


@pytest.mark.parametrize(
    ("written", "options", "expected"),
    [
        (["12'340"] * 5, {}, 12.34),
        (["12.340"] * 5, {}, 12.34),
        (["12.340"], {"decimal": "comma"}, 12340),
        (["12.340", "1.234.567"], {}, 12340),
    ],
)
def test_the_mark_in_sdmx_is_decimal_unless_it_is_shown_not_to_be(reading, written, options, expected):
    rows = [f"I,A{i},2020,{text},0" for i, text in enumerate([*written, "57"])]
    assert figures(reading, sdmx(*rows, separator=";"), **options)[0][1] == expected


def test_a_dash_is_nil_unless_the_file_explains_it_otherwise(reading):
    assert figures(reading, json_stat([1, None], status={"1": "-"})) == [("A", 1), ("B", 0)]
    with pytest.raises(UserError, match="missing or suppressed"):
        figures(reading, json_stat([1, None], status={"1": "-"}, extension={"status": {"label": {"-": "withheld"}}}))


@pytest.mark.parametrize(
    "text",
    [
        json_stat([9, 5, 2], {"child": {"A": ["B"], "B": ["C"]}}),
        'MATRIX="m";STUB="geo";VALUES("geo")="A","B","C";CODES("geo")="1","2","3";'
        'HIERARCHIES("geo")="1","1:2","2:3";DATA=9 5 2;',
    ],
    ids=["JSON-stat", "PX"],
)
def test_a_category_beside_one_within_it_is_named(reading, text):
    figures(reading, text, skip={"geo": ["A", "B"]})
    assert not reading.warnings
    figures(reading, text, skip={"geo": "B"})
    assert 'geo "A" contains "C"' in reading.warnings[0] and "skip: {geo: [A]}" in reading.warnings[0]


def square(x, *more):
    return {"type": "Polygon", "coordinates": [[[x + dx, dy, *more] for dx, dy in ((0, 0), (1, 0), (1, 1), (0, 1))]]}


def from_the_west(reading, areas, properties, geometries=None, **options):
    columns = zip(*properties.values(), strict=True)
    features = [
        {"properties": dict(zip(properties, own, strict=True)), "geometry": geometries[i] if geometries else square(i)}
        for i, own in enumerate(columns)
    ]
    (reading.folder / "f").write_text(json.dumps({"features": features}))
    rows = read_boundaries(reading, [BoundariesInput(path="f", **options)], list(areas))
    return list(rows.groupby("area")["x"].min().sort_values().index)


@pytest.mark.parametrize(
    ("properties", "expected", "warnings"),
    [
        ({"OBJECTID": [1, 2, 3], "code": ["03", "01", "02"]}, "312", 0),
        ({"FID": [2, 3, 1], "nr": [3.0, 1.0, 2.0]}, "312", 0),
        ({"id": [1, 2, 3], "nr": ["03", "01", "02"]}, "312", 0),
        ({"code": [1, 2, 3], "region": [1, 1, 2]}, "123", 0),
        ({"code": ["01", "1", "2", "3"]}, "123", 0),
        ({"id": [1, 2, 3], "name": "abc"}, "123", 1),
    ],
)
def test_an_outline_is_matched_by_its_code(reading, properties, expected, warnings):
    assert from_the_west(reading, "123", properties) == list(expected)
    assert len(reading.warnings) == warnings


@pytest.mark.parametrize("codes", [["N3", "N1", "N2"], ["03", "01", "09"]])
def test_a_row_number_that_fits_best_is_a_question(reading, codes):
    properties = {"OBJECTID": [1, 2, 3], "code": codes}
    with pytest.raises(UserError, match="`area"):
        from_the_west(reading, "123", properties)
    assert from_the_west(reading, "123", properties, area="OBJECTID") == list("123")


def test_polygons_are_found_among_other_geometries(reading):
    point = {"type": "Point", "coordinates": [-9, 0]}
    nested = {
        "type": "GeometryCollection",
        "geometries": [point, {"type": "GeometryCollection", "geometries": [square(4)]}],
    }
    found = from_the_west(reading, ["0301", "b"], {"code": [301, "b", 301.0]}, [nested, square(2, 0, None), point])
    assert found == ["b", "0301"]
