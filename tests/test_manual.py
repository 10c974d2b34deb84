"""The manual's worked examples run as they are written."""

import os
import re
import shlex
import shutil
import subprocess
import sys

import pytest

from hhproj.cli.bundled import copy_example
from studies import ROOT, run_in_process


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def blocks(text, language):
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


def apply(difference, path):
    """Add the lines marked + to a file, after the unmarked lines, which it must have once."""
    lines, text = difference.splitlines(keepends=True), path.read_text(encoding="utf-8")
    before = "".join(line[1:] for line in lines if not line.startswith("+"))
    assert text.count(before) == 1, f"{path.name} no longer has:\n{before}"
    path.write_text(text.replace(before, "".join(line[1:] for line in lines)), encoding="utf-8")


@pytest.mark.slow
def test_the_worked_stage_passes_its_own_test_in_a_copy_of_the_source(tmp_path):
    guide = page("development/add-a-stage.md")
    for folder in ("src", "workflow"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    shutil.copyfile(ROOT / "Snakefile", tmp_path / "Snakefile")
    (tmp_path / "tests/stages").mkdir(parents=True)
    for name, code in re.findall(r"`([\w/]+\.py)`:\n\n```python\n(.*?)```", guide, re.DOTALL):
        (tmp_path / name).write_text(code, encoding="utf-8")
    with (tmp_path / "workflow/rules/results.smk").open("a", encoding="utf-8") as rules:
        rules.write("\n" + blocks(guide, "snakemake")[0])
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path / "src"), str(ROOT / "tests")])}
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "tests"], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout


@pytest.mark.slow
def test_the_tutorial_shows_the_figures_that_its_study_gives(tmp_path):
    tutorial, study = page("tutorial.md"), copy_example("marital", tmp_path)
    apply(*blocks(tutorial, "diff"), study)
    results = run_in_process(study)
    shown = re.findall(r"^2021 (\w+) +([\d,]+) +([\d,]+)", tutorial, re.MULTILINE)
    assert {scenario for scenario, *_ in shown} == {"status_quo", "variant", "more_divorce"}
    for scenario, *figures in shown:
        for view, figure in zip(("population", "households"), figures, strict=True):
            total = results.explain(view, scenario=scenario, year=2021).value
            assert total == pytest.approx(float(figure.replace(",", "")), abs=1)
    asked = re.findall(r"hhproj explain my-results (.*)\n```\n\n```text\n.*\n([\d,.]+) =", tutorial)
    assert len(asked) == 2
    for arguments, figure in asked:
        view, *keys = shlex.split(arguments)
        explained = results.explain(view, **dict(key.split("=") for key in keys))
        assert explained.value == pytest.approx(float(figure.replace(",", "")), rel=1e-5)


@pytest.mark.slow
def test_the_guide_to_python_runs_as_a_plain_script(tmp_path):
    copy_example("marital", tmp_path / "my-study")
    (tmp_path / "script.py").write_text(*blocks(page("guides/python.md"), "python"), encoding="utf-8")
    done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "= persons x households per person" in done.stdout
