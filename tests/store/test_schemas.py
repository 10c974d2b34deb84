"""Writing a table shows pandera only some rows. It must refuse exactly what pandera refuses on seeing them all."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandera.errors import SchemaError, SchemaErrors

import hhproj.stages.declared  # noqa: F401
from hhproj.errors import CheckFailed
from hhproj.store.catalogue import TABLES
from hhproj.store.validation import schema_of, typed, validated

# One column of each kind that any table declares, with its table.
KINDS = {
    (column, name == table.signed_for_entries): (table.name, name)
    for table in sorted(TABLES.values(), key=lambda table: table.name, reverse=True)
    for name, column in table.columns.items()
}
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
            columns[name][random.random(ROWS) < random.choice([0, 0.3, 0.3, 0.3, 1])] = None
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


def odd_values(column):
    """At and beyond the column's limits, of another type, or missing."""
    if column.type == "text":
        return [None, "a", "g", "z", *column.choices[:1]]
    limits = [limit + step for limit in (column.lowest, column.highest) if limit is not None for step in (-1, 0, 1)]
    return [None, np.inf, -np.inf, -0.5, "a", *limits]


@pytest.mark.parametrize(("name", "column"), sorted(KINDS.values()))
@settings(max_examples=2)
@given(seed=st.integers(0, 1000))
def test_the_writer_refuses_exactly_the_values_that_the_schema_refuses(name, column, seed):
    table, random = TABLES[name], np.random.default_rng(seed)
    sound = sound_rows(table, random)
    for value in odd_values(table.columns[column]):
        rows = sound.copy()
        rows.loc[random.integers(len(rows)), column] = value
        by_writer, by_schema = verdicts(table, rows)
        assert by_writer == by_schema, value


@settings(max_examples=40)
@given(st.sampled_from(sorted(TABLES)), st.integers(0, 1000), st.data())
def test_the_writer_refuses_exactly_the_keys_and_columns_that_the_schema_refuses(name, seed, data):
    table = TABLES[name]
    rows = sound_rows(table, np.random.default_rng(seed))
    assert verdicts(table, rows) == (False, False)
    places, keys = st.sampled_from(range(len(rows))), list(table.keys or table.columns)
    match data.draw(st.sampled_from(["repeated key", "one column fewer", "one column more"])):
        case "repeated key":
            rows.loc[data.draw(places), keys] = rows.loc[data.draw(places), keys]
        case "one column fewer":
            rows = rows.drop(columns=data.draw(st.sampled_from(list(table.columns))))
        case "one column more":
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
