"""hhproj from Python: in a plain script, and inside an event loop as in a notebook."""

import json
import subprocess
import sys

import pytest

import hhproj
from studies import edit_study, run_in_process, write_study

SCRIPT = """
import asyncio, os, hhproj

async def cell():
    return hhproj.run("study.yaml", out="my results", report=False)

here, results = os.getcwd(), asyncio.run(cell())
assert os.getcwd() == here
print("persons", results.sql("select sum(count) as n from population where year = 2020").n[0])
"""


@pytest.mark.slow
def test_a_script_without_a_main_guard_runs_a_study_from_an_event_loop(tmp_path):
    study = write_study(tmp_path, {"script.py": SCRIPT})
    done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.returncode == 0 and "All checks passed" in done.stdout and not done.stderr, done.stderr
    expected = run_in_process(study).sql("select sum(count) as n from population where year = 2020").n[0]
    assert float(done.stdout.split()[-1]) == pytest.approx(expected)
    assert not (tmp_path / "my results/report.html").exists() and "Report:" not in done.stdout


@pytest.mark.slow
def test_a_mistake_that_only_running_shows_is_raised_with_its_message(tmp_path):
    study = write_study(tmp_path, {"s.scn": "X(M,single,dead) = 1e9;"}, scenarios={"s": {"script": "s.scn"}})
    with pytest.raises(hhproj.UserError, match=r"^s\.scn, line 1.*far beyond any real value\.$"):
        hhproj.run(study, tmp_path / "out", cores=1)


def test_check_gives_the_warnings_and_raises_the_mistakes(tmp_path, capsys):
    study = write_study(tmp_path, {"s.scn": ""}, scenarios={"s": {"script": "s.scn"}})
    assert "s.scn: it has no relations or assignments, so it changes nothing." in hhproj.check(str(study))
    assert capsys.readouterr().out.endswith("No problems found.\n")
    for use in (hhproj.check, hhproj.run):
        with pytest.raises(hhproj.UserError, match="last_year"):
            use(edit_study(study, last_year=2021))


def test_explain_takes_keys_as_python_values(marital):
    figure = marital.explain("population", scenario="variant", year=2021, age=range(20, 65, 5), state=["marr", "wido"])
    query = "select sum(count) as n from population where scenario = 'variant' and year = 2021 "
    assert figure.value == pytest.approx(
        marital.sql(query + "and age between 20 and 60 and state in ('marr', 'wido')").n[0]
    )
    assert repr(figure).startswith("population scenario=variant year=2021") and "synthetic" in str(figure)
    terms = json.loads(json.dumps(figure.as_dict()))["terms"]
    assert sum(term["parts"][0]["value"] for term in terms) == pytest.approx(figure.value)

    deep = marital.explain("costs", scenario="variant", year=2021, method="full", column="recipients", depth=2)
    assert "recipients" in str(deep).splitlines()[0] and "      | " in str(deep)
    for keys, message in (({"yaer": 2021}, 'Did you mean "year"'), ({"year": []}, "no values")):
        with pytest.raises(hhproj.UserError, match=message):
            marital.explain("population", **keys)
