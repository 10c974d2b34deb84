"""Checking that explanations add up to the figures that they explain."""

import math

import pytest

from hhproj.audit.explain import figure_of
from hhproj.cli.explaining import as_text
from hhproj.store.catalogue import TABLES
from hhproj.store.derivation import records


def sums_and_cells(edition, view, rows=5):
    """Checks a sample of cells. Gives how many of them were explained as a sum, and how many there were."""
    sums = cells = 0
    columns = [name for name, column in TABLES[view].values.items() if column.type == "number"]
    for position, row in enumerate(
        records(edition.results.sql(f"from {view} using sample {rows} rows (reservoir, 1)"))
    ):
        for column in columns[position % 3 :: 3] if len(columns) > 3 else columns:
            figure = figure_of(edition, view, {key: row[key] for key in TABLES[view].keys if key in row}, column)
            terms, cells = figure.derivation.terms, cells + 1
            assert figure.value == row[column] and figure.derivation.formula
            if terms:
                sums += 1
                assert math.fsum(term.value for term in terms) == pytest.approx(row[column], rel=1e-8, abs=1e-8)
                assert "not accounted for" not in as_text(figure), as_text(figure)
            stored = [part for term in terms[:2] for part in term.parts if part.view]
            for part in stored + figure.derivation.inputs[:1]:
                own = edition.backtest(part.backtest) if part.backtest else edition
                assert own.rows(part.view, part.keys)[part.column].sum() == pytest.approx(part.value)
    return sums, cells


def assert_views_are_explained(edition, *views, rows=5):
    assert [view for view in views if not sums_and_cells(edition, view, rows)[1]] == []
