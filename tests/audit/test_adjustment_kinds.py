"""Each kind of adjustment is declared once, and names figures that exist."""

import pandas as pd
import pytest

from hhproj.audit.explain import figures_of
from hhproj.errors import CheckFailed
from hhproj.model.adjustment import ALL_VIEWS, KINDS, Kind
from hhproj.store.catalogue import KEYS, TABLES
from hhproj.store.grid import Grid
from studies import ROOT, run_in_process


def test_every_declared_view_column_and_event_exists():
    assert len(KINDS) > 100
    for kind in KINDS.values():
        assert set(kind.events) <= set(KEYS["event"].choices), kind
        for name in set(kind.views.split()) - {ALL_VIEWS}:
            view, _, column = name.partition(".")
            assert view in TABLES, kind
            assert not column or column in figures_of(view), kind


def test_the_same_words_cannot_be_declared_for_other_views():
    with pytest.raises(ValueError, match="declared twice"):
        Kind("rate overridden", "population")


def test_a_stage_cannot_write_an_undeclared_kind(monkeypatch, tmp_path):
    rows = pd.DataFrame({"area": ["all"], "cell": "", "what": "rate invented", "why": "for no reason"})
    monkeypatch.setattr(Grid, "adjustments", lambda *_, **__: [rows])
    with pytest.raises(CheckFailed, match='"rate invented", which is not a declared kind'):
        run_in_process(ROOT / "config/marital/study.yaml", tmp_path, until="estimate")
