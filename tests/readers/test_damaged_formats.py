"""Any PX, JSON-stat, SDMX or GeoJSON file gives a result or a message. All numbers are made up."""

import json
import random
import re

import pytest

from hhproj import UserError
from hhproj.readers.geography.boundaries import read_boundaries
from hhproj.readers.sheets.options import open_sheet
from hhproj.readers.sheets.reading import Reading
from hhproj.study.folder import Folder
from hhproj.study.inputs import BoundariesInput, Input
from hhproj.study.model import Model

SPACE = Model(states=["a"], interval=5, open_age=5).space
PX = """CHARSET="ANSI";\nCODEPAGE="utf-8";\nLANGUAGE="en";\nLANGUAGES="en","da";\nUNITS="persons";\nSTUB="area","age";
STUB[da]="sted","alder";\nHEADING="year";\nHEADING[da]="tid";\nCONTVARIABLE="area";\nVALUES("area")="A","B";
VALUES("age")="0","1+";\nTIMEVAL("year")=TLIST(A1,"2020"-"2021");\nCODES("area")="1","2";\nHIERARCHIES("area")="1","1:2";\n"""
AREA = {"index": {"A": 0, "B": 1}, "label": {"A": "a"}, "child": {"A": ["B"]}, "unit": {"A": {"multiplier": 3}}}
DIMENSIONS = {"area": {"label": "Area", "category": AREA}, "age": {"category": {"index": ["Y0", "Y_OPEN"]}}}
LAYOUT = {"id": ["area", "age"], "size": [2, 2], "role": {"time": ["age"]}}
RING = [[0, 0], [1, 0], [1, 1], [0, 0]]
SHAPES = [{"type": "MultiPolygon", "coordinates": [[RING]]}, {"type": "Polygon", "coordinates": [RING]}]
VALID = {
    "PX": PX + 'DATA=\n1 2.5\n"-" 4\n5 6\n7 8;\n',
    "PX with keys": PX + 'KEYS("area")=CODES;\nKEYS("age")=VALUES;\nDATA=\n"1","0",1 2\n"2","1+",3 4;\n',
    "JSON-stat": {**LAYOUT, "dimension": DIMENSIONS, "value": [1, 2.5, None, 4], "status": {"2": "-"}},
    "JSON-stat 1": {"one": {"dimension": DIMENSIONS | LAYOUT, "value": {"0": 1, "3": 2}, "status": ["-"]}},
    "SDMX 1": "DATAFLOW,SEX: Sex,AGE: Age,TIME_PERIOD,OBS_VALUE,UNIT_MULT: M\n"
    + "".join(f"X:Y(1.0),{sex}: x,{age}: y,2020,1.5,3: T\n" for sex in "FMT" for age in ("Y0", "TOTAL")),
    "SDMX 2": "STRUCTURE;STRUCTURE_ID;STRUCTURE_NAME;ACTION;AGE;Age;TIME_PERIOD;Time;OBS_VALUE;Value;UNIT_MULT;Mult\n"
    + "".join(
        f"dataflow;X:Y(1.0);n;{row}\n"
        for row in ("M;Y0;0;2020;;1,5;;;", "R;Y1;1;2020;;2;;0;", "D;Y1;1;;;;;;", "A;Y0;0;2020;;3;;;", "M;Y0;0;;;;;3;T")
    ),
    "Eurostat": "unit,sex,age\\TIME_PERIOD\t2020\t2021\nTHS,F,Y0\t1.5 p\t2\nTHS,M,Y_OPEN\t3\t4\n",
    "GeoJSON": {
        "features": [
            {"id": 1, "properties": {"code": "A"}, "geometry": SHAPES[0]},
            {"id": 2, "properties": {"code": "B"}, "geometry": {"type": "GeometryCollection", "geometries": SHAPES}},
        ]
    },
}
ODD_VALUES = [
    None,
    True,
    0,
    -1,
    1e308,
    10**30,
    0.5,
    "",
    " ",
    "A",
    "\ud800",
    "count",
    "source_column",
    [],
    {},
    [[]],
    [0],
]
ODD_TEXTS = [*'",;=()[]:\n\t\\-~\0²', "", '""', "9" * 400, "1e999", "D", "count", "source_line", "OBS_VALUE", "year"]


def with_other_tokens(text, rng):
    """Words, signs or whole lines are dropped, repeated or replaced."""
    by_line = rng.random() < 0.25
    tokens = text.splitlines(keepends=True) if by_line else re.findall(r"\w+|\W", text)
    words = [i for i, token in enumerate(tokens) if by_line or token.isalnum() or "_" in token]
    for _ in range(rng.randint(1, 3)):
        at = rng.choice(words) if rng.random() < 0.7 else rng.randrange(len(tokens))
        tokens[at] = rng.choice(["", tokens[at] * 2, tokens[rng.choice(words)], rng.choice(ODD_TEXTS)])
    return "".join(tokens)


def with_other_member(document, rng):
    """Somewhere in the JSON, a member is dropped, renamed, or given a value of another kind."""
    if not (document and isinstance(document, dict | list)) or rng.random() < 0.08:
        return rng.choice(ODD_VALUES)
    if isinstance(document, list):
        at = rng.randrange(len(document))
        return [
            *document[:at],
            *[with_other_member(document[at], rng)] * rng.choice([0, 1, 1, 1, 2]),
            *document[at + 1 :],
        ]
    key = rng.choice(list(document))
    others = {name: own for name, own in document.items() if name != key}
    if rng.random() < 0.15:
        return others | rng.choice([{}, {str(rng.choice(ODD_VALUES)): document[key]}])
    return document | {key: with_other_member(document[key], rng)}


def damaged(valid, rng):
    if isinstance(valid, str):
        return with_other_tokens(valid, rng)
    if rng.random() < 0.2:
        return with_other_tokens(json.dumps(valid, indent=1), rng)
    if rng.random() < 0.15:
        return json.dumps(valid).replace(rng.choice(['"A"', '"area"', '"code"']), json.dumps(rng.choice(ODD_VALUES)))
    return json.dumps(with_other_member(valid, rng))


def what_is_said(folder, kind, text):
    (folder / "f").write_text(text, encoding="utf-8")
    reading = Reading(Folder(folder))
    if kind == "GeoJSON":
        assert read_boundaries(reading, [BoundariesInput(path="f")], ["A", "B"]).notna().all(axis=None)
    else:
        sheet = open_sheet(reading, Input(path="f"), SPACE, letters="P")
        sheet.require("count")
        assert sheet.numbers("count").abs().max() <= 1e15
        sheet.problems.raise_any()
    return " ".join([*reading.warnings, *reading.understood])


@pytest.mark.parametrize("kind", VALID)
@pytest.mark.parametrize("seeds", [range(2), pytest.param(range(2, 24), marks=pytest.mark.slow)], ids=["few", "more"])
def test_a_damaged_file_gives_a_result_or_a_message(tmp_path, kind, seeds):
    valid = VALID[kind]
    what_is_said(tmp_path, kind, valid if isinstance(valid, str) else json.dumps(valid))
    for seed in seeds:
        try:
            what_is_said(tmp_path, kind, damaged(valid, random.Random(seed)))
        except UserError as error:
            assert str(error).startswith("f")


@pytest.mark.parametrize(
    ("kind", "old", "new", "said"),
    [
        ("PX with keys", '="1","2";', '="1","x","2";', 'the key "2" is not among'),
        ("GeoJSON", '"code": "A"', r'"\ud800": "A"', "may be the area"),
    ],
)
def test_codes_that_cannot_be_used_give_a_message(tmp_path, kind, old, new, said):
    text = VALID[kind] if isinstance(VALID[kind], str) else json.dumps(VALID[kind])
    with pytest.raises(UserError, match=said) as raised:
        what_is_said(tmp_path, kind, text.replace(old, new))
    assert str(raised.value).isprintable()


def px_of(sizes, rest="DATA=1;"):
    names = [f'"v{i}"' for i in range(len(sizes))]
    values = [
        f"VALUES({name})={','.join(f'{chr(34)}{i}{chr(34)}' for i in range(n))};"
        for name, n in zip(names, sizes, strict=True)
    ]
    return f'MATRIX="m";STUB={",".join(names)};{"".join(values)}{rest}'


def json_stat_of(sizes):
    dimensions = {f"v{i}": {"category": {"index": list(range(min(n, 5000)))}} for i, n in enumerate(sizes)}
    return json.dumps({"id": list(dimensions), "size": sizes, "dimension": dimensions, "value": {"0": 1}})


@pytest.mark.parametrize(
    ("write", "sizes", "message"),
    [
        (px_of, [1] * 70, "more than 60 dimensions"),
        (px_of, [100] * 20, "more than 20,000,000 rows"),
        (px_of, [4000] * 2, "call for 16,000,000 values"),
        (json_stat_of, [1] * 70, "more than 60 dimensions"),
        (json_stat_of, [10**40, 2], "more than 20,000,000 rows"),
        (json_stat_of, [4000] * 2, "only 1 of its 16,000,000 cells"),
    ],
)
def test_a_small_file_that_declares_a_vast_table_is_refused(tmp_path, write, sizes, message):
    with pytest.raises(UserError, match=message):
        what_is_said(tmp_path, "", write(sizes))
