"""The rules as a module of an office's own workflow, as the manual shows it."""

import re

import pandas as pd
import pytest

import hhproj
from commands import command
from hhproj.audit.verify import verify
from studies import ROOT, edit_study, number, run_in_process, write_study


@pytest.mark.slow
def test_the_guides_snakefile_makes_an_input_before_the_study_and_a_table_after_it(tmp_path):
    guide = (ROOT / "docs/guides/own-workflow.md").read_text(encoding="utf-8")
    (tmp_path / "Snakefile").write_text(re.findall(r"```snakemake\n(.*?)```", guide, re.DOTALL)[0], encoding="utf-8")
    run = re.findall(r"```sh\n(.*?)\n```", guide)[0].split()
    yearly = {"model": {"interval": 1}, "observed": 2006, "base_year": 2007, "last_year": 2009}
    study = write_study(tmp_path / "study", backtest={"base_years": 2005, "horizon": 2}, **yearly)
    extract = pd.read_csv(study.parent / "population.csv").rename(columns={"count": "persons"})
    (study.parent / "population.csv").unlink()

    def total_after_a_run(rows):
        rows.to_csv(tmp_path / "extract.csv", index=False)
        done = command(*run, cwd=tmp_path)
        assert done.returncode == 0 and "All checks passed" in done.stdout, done.stderr
        return pd.read_csv(tmp_path / "bulletin.csv", index_col="year").loc[2007, "persons"]

    expected = extract.query("year == 2007")["persons"].sum()
    assert total_after_a_run(extract) == pytest.approx(expected)
    assert total_after_a_run(extract.assign(persons=2 * extract["persons"])) == pytest.approx(2 * expected)
    assert "Nothing to be done" in command(*run, cwd=tmp_path).stderr
    out = tmp_path / "results/edition"
    assert not verify(out).problems
    ours, alone = hhproj.open(out), run_in_process(study)
    for view in ("population", "rolling_backtest"):
        pd.testing.assert_frame_equal(*(own.sql(f"from {view} order by all") for own in (ours, alone)))
    assert number(ours, "select max(year) from rolling_backtest") == 2007

    edit_study(study, observed=1990)
    done = command(*run, cwd=tmp_path)
    assert done.returncode and "1990" in done.stderr and "In the back-test" not in done.stderr
    assert hhproj.open(out).sql("from population").size
