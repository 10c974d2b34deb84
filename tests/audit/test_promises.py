"""What worked in a released version keeps working, and what it stored opens whole.

Never make a fixture again: it stands for what users have. `tests/fixtures/freeze.py` adds those of a new version.
"""

import tarfile

import duckdb
import numpy as np
import pandas as pd
import pytest

from explanations import sums_and_cells
from hhproj.audit.diff import diff
from hhproj.audit.explain import EXPLANATIONS
from hhproj.audit.verify import verify
from hhproj.store.catalogue import TABLES
from hhproj.store.edition import Edition
from hhproj.store.layout import table_of
from interface import interface
from last_digits import other_last_digits
from studies import ROOT, run_in_process

FIXTURES = ROOT / "tests/fixtures"
RELEASES = sorted(path.relative_to(FIXTURES).as_posix() for path in FIXTURES.rglob("*.tar.xz"))
QUICK = ("0.1.0/register.tar.xz",)

NOT_FIGURES = {"provenance", "provenance_inputs", "report_queries", "checks", "adjustments"}

# The views and scenarios whose method has been corrected since a release.
CORRECTED = {
    "0.1.0/survey.tar.xz": {"draws", "quantiles"},
    "release-format-1-stocks.tar.xz": {"trend"},
}


@pytest.fixture(
    scope="module", params=[pytest.param(name, marks=[pytest.mark.slow] * (name not in QUICK)) for name in RELEASES]
)
def name(request):
    return request.param


@pytest.fixture(scope="module")
def stored(name, tmp_path_factory):
    with tarfile.open(FIXTURES / name) as archive:
        archive.extractall(folder := tmp_path_factory.mktemp("stored"), filter="data")
    return Edition(folder / "release")


@pytest.fixture(scope="module")
def today(stored, tmp_path_factory):
    run_in_process(stored.manifest.study_file(stored.folder), folder := tmp_path_factory.mktemp("today"))
    return Edition(folder)


def columns_of(edition):
    rows = edition.results.sql("select table_name, column_name, data_type from information_schema.columns")
    return set(rows.itertuples(index=False, name=None))


@pytest.mark.parametrize("listed", sorted(FIXTURES.glob("*/interface.txt")), ids=lambda path: path.parent.name)
def test_every_key_command_name_and_rule_is_still_there(listed):
    assert set(listed.read_text(encoding="utf-8").splitlines()) - interface() == set()


@pytest.mark.slow
def test_a_release_verifies_and_any_client_reads_all_its_views(stored):
    assert verify(stored.folder).problems == []
    with duckdb.connect(stored.folder / "results.duckdb", read_only=True) as client:
        assert {view for (view,) in client.sql("show tables").fetchall()} == stored.views
        for view in stored.views:
            query = f"from {view} order by all"
            pd.testing.assert_frame_equal(client.sql(query).df(), stored.results.sql(query))


@pytest.mark.slow
def test_the_figures_of_a_release_are_explained(stored):
    filled = [view for view in sorted(stored.views & EXPLANATIONS.keys()) if len(stored.rows(view))]
    assert ({"population", "rates"} if stored.scenarios else {"history_rates", "base_indicators"}) < set(filled)
    assert [view for view in filled if not sums_and_cells(stored, view, rows=1)[1]] == []


def test_every_view_still_has_its_columns_and_their_types(stored, today):
    assert columns_of(stored) - columns_of(today) == set()


def test_a_table_that_was_one_file_is_still_at_its_path(stored, today):
    files = [path for path in stored.manifest.tables if path.count("/") == 1 and len(stored.rows(table_of(path)))]
    assert files
    assert set(files) - set(today.manifest.tables) == set()


def test_a_study_of_then_gives_the_figures_of_then(name, stored, today):
    corrected = CORRECTED.get(name, set())
    for view in sorted(stored.views - NOT_FIGURES - corrected):
        then, now = stored.rows(view), today.rows(view)
        if "scenario" in then:
            then, now = (rows[~rows["scenario"].isin(corrected)] for rows in (then, now))
        if view == "rate_steps":  # a step that moved only the last digits is none
            then, now = (rows[~np.isclose(rows.before, rows.after, rtol=1e-10, atol=0)] for rows in (then, now))
        if view == "warnings":  # a later version may warn of more, and in other words
            assert set(then[list(TABLES[view].keys)].itertuples(index=False)) <= set(
                now[list(TABLES[view].keys)].itertuples(index=False)
            )
            continue
        both = then.merge(now, "outer", [key for key in TABLES[view].keys if key in then], suffixes=("", " now"))
        assert len(then) == 0 or len(now) > 0, view
        for column in then.columns.intersection(list(TABLES[view].values)):
            old, new = both[column], both[f"{column} now"]
            if TABLES[view].values[column].type == "number":  # an absent row is zero; fitted curves set the tolerance
                np.testing.assert_allclose(new.fillna(0), old.fillna(0), 1e-5, 1e-7, err_msg=f"{view}.{column}")
            else:
                new, old = (own.astype(object).fillna("").tolist() for own in (new, old))
                assert new == old, f"{view}.{column}"


@pytest.mark.slow
def test_a_release_is_recomputed_on_another_machine(name, stored):
    def run(study, out):
        with other_last_digits():
            return 0 if run_in_process(study, out) else 1

    problems = verify(stored.folder, run).problems
    assert [problem for problem in problems if not any(word in problem for word in CORRECTED.get(name, ()))] == []


@pytest.mark.slow
def test_diff_finds_no_revision_since_a_release(name, stored, today):
    figures = (found := diff(stored, today)).figures
    if name.startswith("0.1.0"):  # the others are from before the first release
        assert [change for change in found.changes if change.startswith(("setting", "input"))] == []
    if not stored.scenarios:
        return
    figures = figures[~figures["scenario"].isin(CORRECTED.get(name, ()))]
    assert len(figures) and figures["new"].tolist() == pytest.approx(figures["old"].tolist(), rel=1e-5)
