"""Writing a table shows pandera only some rows. It must refuse exactly what pandera refuses on seeing them all."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandera.errors import SchemaError, SchemaErrors

import hhproj.audit.explain  # noqa: F401 (it declares all tables)
from hhproj.errors import CheckFailed
from hhproj.store.catalogue import TABLES
from hhproj.store.validation import schema_of, typed, validated

# Between them, these have every kind of column and of check.
VIEWS = ("base_events", "adjustments", "checks", "goals", "static_shares", "quantiles", "roster_members")
ODD = (None, np.nan, np.inf, -np.inf, -101, -1, -1e-9, 0, 0.5, 1, 1 + 1e-9, 101, 151, 10_001, True)
ODD += ("", "a", "f", "z", "entry", "exit", "male", "total")
ROWS = 40


def sound_rows(table, random):
    columns = {}
    for name, column in table.columns.items():
        lowest = -5 if column.lowest is None else column.lowest
        highest = lowest + 1000 if column.highest is None else column.highest
        columns[name] = {
            "text": random.choice(column.choices or [f"t{number}" for number in range(9)], ROWS),
            "whole": random.integers(lowest, highest, ROWS, endpoint=True),
            "number": random.uniform(lowest, highest, ROWS),
            "flag": random.random(ROWS) < 0.5,
        }[column.type].astype(object)
        if column.optional:
            columns[name][random.random(ROWS) < random.choice([0, 0.3, 1])] = None
    if signed := table.signed_for_entries:
        columns[signed] = np.abs(columns[signed]) * np.where(columns["event"] == "entry", -1, 1)
    return pd.DataFrame(columns, dtype=object).drop_duplicates(list(table.keys) or None, ignore_index=True)


def is_refused(validate, errors):
    try:
        validate()
    except errors:
        return True
    return False


def verdicts(table, rows):
    """Of the writer, and of the schema on all rows."""
    rows = rows.infer_objects()
    whole = pd.DataFrame(typed(table, rows))
    whole = whole.astype(dict.fromkeys(whole.select_dtypes("category"), "str"))
    return (
        is_refused(lambda: validated(table.name, rows), CheckFailed),
        is_refused(lambda: schema_of(table).validate(whole), (SchemaError, SchemaErrors)),
    )


def test_the_views_tried_have_every_kind_of_column():
    def kinds(names):
        columns = (column for name in names for column in TABLES[name].columns.values())
        return {(own.type, own.lowest is None, own.highest is None, not own.choices, own.optional) for own in columns}

    assert kinds(VIEWS) == kinds(TABLES)


@settings(max_examples=200)
@given(st.sampled_from(VIEWS), st.integers(0, 1000), st.data())
def test_the_writer_refuses_exactly_what_the_schema_refuses(name, seed, data):
    table = TABLES[name]
    rows = sound_rows(table, np.random.default_rng(seed))
    places, names = st.sampled_from(range(len(rows))), st.sampled_from(list(table.columns))
    for row, column, value in data.draw(st.lists(st.tuples(places, names, st.sampled_from(ODD)), max_size=2)):
        rows.loc[row, column] = value
    match data.draw(st.sampled_from(["cells", "cells", "cells", "key", "fewer", "more"])):
        case "key":
            keys = list(table.keys or table.columns)
            rows.loc[data.draw(places), keys] = rows.loc[data.draw(places), keys]
        case "fewer":
            rows = rows.drop(columns=data.draw(names))
        case "more":
            rows = rows.assign(unknown=1)
    by_writer, by_schema = verdicts(table, rows)
    assert by_writer == by_schema


@pytest.mark.parametrize(
    ("name", "column", "value", "message"),
    [
        ("base_events", "count", np.inf, "finite.*inf"),
        ("base_events", "count", -1e-9, "only entries may have a negative count"),
        ("base_events", "count", "many", "'count' to have type float64"),
        ("base_events", "sex", "girl", "female or male or total.*girl"),
        ("base_events", "age", 2.5, "'age' to have type int64"),
        ("base_events", "age", None, "'age' contains null"),
        ("static_shares", "share", 1.5, "from 0 up to 1.*1.5"),
        ("static_shares", "persons", np.inf, "from 0.*inf"),
        ("checks", "passed", None, "'passed' contains null"),
        ("checks", "passed", 2, "'passed' to have type bool"),
        ("adjustments", "to", -np.inf, "finite"),
    ],
)
def test_pandera_names_the_one_fault_in_a_sound_table(name, column, value, message):
    rows = sound_rows(TABLES[name], np.random.default_rng(1))
    assert verdicts(TABLES[name], rows) == (False, False)
    rows.loc[rows.index[rows["event"] == "exit"][3] if "event" in rows else 20, column] = value
    with pytest.raises(CheckFailed, match=message):
        validated(name, rows.infer_objects())


def test_pandera_names_a_repeated_key():
    with pytest.raises(CheckFailed, match=r"(?s)not unique.*north"):
        validated("areas", pd.DataFrame({"area": ["east", "north", "west", "north"]}))
