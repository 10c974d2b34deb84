"""An export in any format reads back to the same figures. The views are random."""

import numpy as np
import pandas as pd
import pytest

from hhproj.readers.sheets.options import open_sheet
from hhproj.readers.sheets.reading import Reading
from hhproj.report.exports.flat import write_csv, write_parquet, write_xlsx
from hhproj.report.exports.json_stat import write_json_stat
from hhproj.report.exports.labelled_view import LabelledView, Measure
from hhproj.report.exports.px import write_px
from hhproj.report.labels import Labels
from hhproj.study.folder import Folder
from hhproj.study.inputs import Input
from hhproj.study.model import Model
from hhproj.study.report import LongLabels

MODEL = Model(states=["a", "b"], interval=5, open_age=10)
AREAS = ["0301", "301", "NA", "Ærø", "a;b", "c, d", "1.250", "l'Aquila", "x: y", "2020", "東京"]
SEEDS = [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 7))]


def random_view(rng):
    values = {"area": AREAS, "year": [2020, 2025], "sex": ["female", "male"], "age": [0, 5, 10], "state": ["a", "b"]}
    chosen = [sorted(rng.choice(own, rng.integers(1, min(len(own), 4) + 1), replace=False)) for own in values.values()]
    rows = pd.MultiIndex.from_product(chosen, names=list(values)).to_frame(index=False)
    counts = 10 ** rng.uniform(*sorted(rng.integers(-8, 12, 2)), len(rows)) * rng.choice([1, 1, 1, 0, -1], len(rows))
    rows["count"] = counts.round(rng.choice([0, 3, 20]))
    return LabelledView(
        name="population",
        title="Made up",
        rows=rows,
        keys=list(values),
        measures=[Measure("count", "persons", True)],
        computed=None,
        labels=Labels(MODEL, [], [], LongLabels(), ""),
        has_age_groups=True,
        credit="Based on data from: nobody; 2020",
        caveats={"synthetic": "Synthetic data"},
        notes=["A note, of 2020."],
    )


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("write", [write_px, write_json_stat, write_csv, write_xlsx, write_parquet])
def test_an_export_reads_back_to_the_same_figures(tmp_path, write, seed):
    view = random_view(np.random.default_rng(seed))
    write(view, tmp_path / "f")
    sheet = open_sheet(Reading(Folder(tmp_path)), Input(path="f"), MODEL.space)
    keys = [sheet.areas(), sheet.years()[0], sheet.sexes(MODEL.space), sheet.ages()[0], sheet.cells["state"]]
    read = dict(zip(zip(*keys, strict=True), sheet.numbers("count"), strict=True))
    sheet.problems.raise_any()
    assert not sheet.reading.warnings
    assert read == pytest.approx(view.rows.set_index(view.keys)["count"].to_dict(), rel=1e-14, abs=1e-15)
