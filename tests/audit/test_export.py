"""Other programs, and hhproj's own readers, get from an exported file the numbers of the view."""

import json
import re
import shutil
import tarfile
from dataclasses import replace

import numpy as np
import openpyxl
import pandas as pd
import pytest
from pyaxis import pyaxis
from pyjstat import pyjstat

from hhproj.audit.export import export, labelled_view
from hhproj.errors import UserError
from hhproj.readers.sheets.options import open_sheet
from hhproj.readers.sheets.reading import Reading
from hhproj.report.exports import cube, flat
from hhproj.report.exports.json_stat import write_json_stat
from hhproj.report.exports.px import write_px
from hhproj.report.labels import Labels
from hhproj.store.edition import Edition
from hhproj.study.folder import Folder
from hhproj.study.inputs import Input
from hhproj.study.report import LongLabels
from studies import ROOT, run_in_process, write_study

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning:pyjstat")

ENDINGS = ["px", "json", "csv", "xlsx", "parquet"]
AWKWARD = '=1+1; "Ærø" DATA=2, ' + "long " * 35 + "one"


def unpacked(name, folder):
    with tarfile.open(ROOT / "tests/fixtures" / name) as archive:
        archive.extractall(folder, filter="data")
    return Edition(folder / "release")


@pytest.fixture(scope="module")
def edition(tmp_path_factory):
    return unpacked("0.1.0/register.tar.xz", tmp_path_factory.mktemp("stored"))


def by_others(path):
    """The cells of a cube under the codes of their variables, as pyaxis or pyjstat reads them."""
    if path.suffix == ".json":
        return pyjstat.Dataset.read(path.read_text(encoding="utf-8")).write("dataframe", naming="id")
    read = pyaxis.parse(str(path), encoding="utf-8")
    about, cells = read["METADATA"], read["DATA"]
    for name in cells.columns[:-1]:
        cells[name] = cells[name].map(dict(zip(about[f"VALUES({name})"], about[f"CODES({name})"], strict=True)))
    cells = cells.rename(columns={"Household type": "type", "Profile by": "method", "DATA": "value"}).rename(
        columns=str.lower
    )
    return cells.astype({"value": float})


@pytest.mark.parametrize("ending", ["px", "json"])
@pytest.mark.parametrize(
    ("view", "keys", "absent"),
    [
        ("population", "year=2005..2010", 0),
        pytest.param("events", "year=2010 scenario=changed", 0, marks=pytest.mark.slow),
        ("rates", "year=2010 scenario=changed", np.nan),
        ("costs", "method=full scenario=changed", np.nan),
        pytest.param("quantiles", "scenario=changed year=2020", np.nan, marks=pytest.mark.slow),
    ],
)
def test_pyaxis_and_pyjstat_read_the_numbers_of_the_view(edition, tmp_path, ending, view, keys, absent):
    export(edition, view, path := tmp_path / f"table.{ending}", keys.split())
    cells = by_others(path)
    labelled = labelled_view(edition, view, keys.split())
    names = [*labelled.keys, "contents"]
    rows = labelled.rows.melt(labelled.keys, var_name="contents", value_name="ours")
    rows[names] = rows[names].astype(str)
    both = cells.replace(["_T", "_Z"], "").merge(rows, "outer", names, indicator=True, validate="1:1")
    assert "right_only" not in set(both["_merge"]) and (both["ours"] > 0).any()
    expected = both["ours"].mask(both["_merge"] == "left_only", absent)
    np.testing.assert_allclose(both["value"].astype(float), expected, rtol=1e-15, atol=1e-15)


def test_counts_of_a_year_that_a_scenario_lacks_are_missing_and_not_zero(edition):
    view = labelled_view(edition, "households", ["scenario=constant", "scenario=changed", "year=2005..2010"])
    has_row = view.rows.eval("scenario == 'constant' and year == 2005 or scenario == 'changed' and year == 2010")
    computed = view.computed.query("scenario == 'constant' or year == 2010")
    figures = cube.cube_of(replace(view, rows=view.rows[has_row], computed=computed)).figures.squeeze()
    np.testing.assert_array_equal(np.sign(figures), [[1, 0], [np.nan, 1]])


@pytest.mark.parametrize("ending", ENDINGS)
def test_hhproj_reads_its_own_export_which_has_labels_credit_and_the_word_synthetic(edition, tmp_path, ending):
    export(edition, "population", path := tmp_path / f"table.{ending}", ["scenario=changed", "year=2020"])
    sheet = open_sheet(Reading(Folder(tmp_path)), Input(path=path.name), edition.model.space)
    read = sheet.numbers("count").groupby([sheet.sexes(edition.model.space), sheet.ages()[0]]).sum()
    ours = edition.rows("population", scenario="changed", year=2020).groupby(["sex", "age"])["count"].sum()
    assert not sheet.problems and read.to_dict() == pytest.approx(ours.to_dict(), rel=1e-14)
    if ending == "xlsx":
        text = str(list(openpyxl.load_workbook(path).active.values))
    else:
        text = pd.read_parquet(path).to_csv() if ending == "parquet" else path.read_text(encoding="utf-8")
    for word in ("Formerly married", "With changes", "5\N{EN DASH}9", "20+", "hhproj's tests, CC0"):
        assert word in text
    assert "synthetic" in text.replace("A synthetic register", "").lower()


def test_ages_as_read_are_not_called_groups_and_gaps_in_an_input_are_not_zeros(edition):
    view = labelled_view(edition, "yearly_events", ["age=0", "age=5", "year=2000"])
    found = cube.cube_of(view)
    assert [variable.labels for variable in found.variables if variable.key == "age"] == [["0", "5"]]
    assert np.isnan(found.figures).any() and np.nansum(found.figures) == pytest.approx(view.rows["count"].sum())


@pytest.fixture
def awkward(edition):
    given = LongLabels(states={"single": AWKWARD + "a", "married": AWKWARD + "b", "former": AWKWARD + "b"})
    view = labelled_view(edition, "base_population", [])
    rows = view.rows.assign(area="@home", count=np.geomspace(1e-12, 1e17, len(view.rows)))
    return replace(
        view, rows=rows, title=AWKWARD * 3, credit=AWKWARD * 3, labels=Labels(edition.model, [], [], given, "")
    )


def test_px_keeps_to_its_specification_whatever_the_labels(awkward, tmp_path):
    write_px(awkward, path := tmp_path / "table.px")
    text, about = path.read_text(encoding="utf-8"), pyaxis.parse(str(path), encoding="utf-8")["METADATA"]
    assert max(map(len, text.splitlines())) <= 256 and "e" not in text.partition("DATA=")[2]
    mandatory = "DECIMALS MATRIX SUBJECT-CODE SUBJECT-AREA TITLE CONTENTS UNITS STUB HEADING VALUES(State) CODES(State)"
    assert [keyword for keyword in about if keyword in mandatory.split()] == mandatory.split()
    assert len(set(about["VALUES(State)"])) == 3 and about["VALUES(State)"][0].startswith("=1+1; 'Ærø' DATA =2, long")
    assert sorted(filter(None, by_others(path)["value"])) == pytest.approx(sorted(awkward.rows["count"]), abs=1e-15)


def test_json_stat_keeps_labels_whole_and_apart(awkward, tmp_path):
    write_json_stat(awkward, path := tmp_path / "table.json")
    dataset = json.loads(path.read_text(encoding="utf-8"))
    assert list(dataset["dimension"]["state"]["category"]["label"].values()) == [
        AWKWARD + ending for ending in ("a", "b (married)", "b (former)")
    ]
    assert len(dataset["value"]) == np.prod(dataset["size"]) and dataset["role"]["metric"] == ["contents"]


def test_text_like_a_formula_stays_text(awkward, tmp_path):
    flat.write_csv(awkward, tmp_path / "table.csv")
    assert {text[:2] for text in pd.read_csv(tmp_path / "table.csv")[["area", "state_label"]].stack()} == {"'=", "'@"}
    flat.write_xlsx(awkward, tmp_path / "table.xlsx")
    cells = [cell for row in openpyxl.load_workbook(tmp_path / "table.xlsx").active for cell in row]
    assert {cell.data_type for cell in cells if str(cell.value).startswith("=")} == {"s"}


@pytest.mark.parametrize(("ending", "limited"), [("px", cube), ("json", cube), ("xlsx", flat)])
def test_too_large_a_table_leaves_the_earlier_file_and_its_advice_works(
    edition, tmp_path, monkeypatch, ending, limited
):
    monkeypatch.setattr(limited, "MOST_ROWS", 200)
    (path := tmp_path / f"table.{ending}").write_text("earlier")
    with pytest.raises(UserError, match="Choose a part with KEY=VALUE"):
        export(edition, "population", path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["earlier"]
    export(edition, "population", path, ["year=2020"])
    assert path.stat().st_size > 1000


@pytest.mark.parametrize(
    ("view", "name", "message"),
    [
        ("population", "table.xls", "Use one of: .px, .json"),
        ("populaton", "table.px", 'Did you mean "population"'),
        ("adjustments", "table.px", "is a list, not a table of figures"),
        ("survey", "table.json", "has no such rows"),
        ("population", "folder.csv", "cannot be written"),
        ("population", "link/table.csv", "would change the results"),
        ("population", "link/tables/costs.parquet", "would change the results"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_written(edition, tmp_path, view, name, message):
    (tmp_path / "folder.csv").mkdir()
    (tmp_path / "link").symlink_to(edition.folder)
    with pytest.raises(UserError, match=re.escape(message)):
        export(edition, view, tmp_path / name)
    assert len(list(tmp_path.iterdir())) == 2
    assert edition.manifest.damaged(edition.folder) | edition.manifest.unlisted(edition.folder) == {}


def test_a_release_does_not_overwrite_the_original_of_an_input(edition, tmp_path):
    study = edition.manifest.study_file(edition.folder)
    name = next(name for name in edition.raw_files if name.endswith(".csv"))
    shutil.copy(study.parent / name, renamed := tmp_path / "renamed.csv")
    (changed := tmp_path / "own" / name).parent.mkdir(parents=True)
    changed.write_text("corrected since")
    shutil.copy(study, tmp_path / "own")
    for path in (renamed, changed):
        before = path.read_bytes()
        with pytest.raises(UserError, match="is an input of the study"):
            export(edition, "population", path, ["year=2020"])
        assert path.read_bytes() == before


@pytest.mark.parametrize(("caveats", "day"), [({}, "1 January"), ({"mid-year": "All dates are 1 July"}, "1 July")])
def test_the_note_gives_the_day_of_the_stocks(edition, monkeypatch, caveats, day):
    monkeypatch.setattr("hhproj.audit.export.caveats", lambda _: caveats)
    assert re.findall(r"1 J\w+", " ".join(labelled_view(edition, "population", ["year=2020"]).notes)) == [day]


@pytest.mark.slow
def test_a_run_without_a_report_has_labels_and_its_files_are_not_overwritten(tmp_path):
    run_in_process(write_study(tmp_path, report={"labels": {"states": {"single": "Never married"}}}))
    edition = Edition(tmp_path / "results")
    path = tmp_path / "results/persons.csv"
    assert export(edition, "population", path) == []
    assert "Never married" in set(pd.read_csv(path)["state_label"]) and "data" not in pd.read_csv(path)
    shutil.copy(path, tmp_path / "copy.csv")
    export(edition, "population", tmp_path / "copy.csv")
    for name in ("population.csv", "results/persons.csv", "results/manifest.json", "results/tables/new.parquet"):
        with pytest.raises(UserError, match=r"an input of the study|would change the results"):
            export(edition, "population", tmp_path / name)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["0.1.0/survey.tar.xz", "0.1.0/areas.tar.xz", "release-format-1.tar.xz"])
def test_every_view_of_an_earlier_release_is_exported(name, tmp_path):
    edition = unpacked(name, tmp_path)
    for view in sorted(edition.views):
        rows = edition.rows(view)
        for ending in ("csv", "xlsx", "parquet"):
            export(edition, view, tmp_path / f"table.{ending}")
        pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "table.parquet")[rows.columns], rows, False)
        labelled = labelled_view(edition, view, [])
        for ending in ("px", "json") if len(rows) and labelled.keys and labelled.measures else ():
            export(edition, view, path := tmp_path / f"table.{ending}")
            total = rows[[measure.name for measure in labelled.measures]].abs().sum().sum()
            assert by_others(path)["value"].abs().sum() == pytest.approx(total, rel=1e-12, abs=1e-9), view
