"""The jobs that the rules in workflow/rules make of a study, and what a job may read."""

import re
from dataclasses import replace

import duckdb
import pytest

from hhproj.checking import data_cache
from hhproj.pipeline.running import run_task
from hhproj.pipeline.settings import StudySettings
from hhproj.pipeline.stage import STAGES
from hhproj.store.catalogue import TABLES
from hhproj.study.loader import load_study
from hhproj.workflow import ROOT
from shared_jobs import tasks_of, workflow_of
from studies import edit_study, run_in_process, write_areas, write_study


def by_log(study):
    return {task.log.removeprefix("logs/").removesuffix(".log"): task for task in tasks_of(study) if not task.base_year}


def test_every_stage_has_one_rule_that_says_what_it_does():
    text = "".join(path.read_text(encoding="utf-8") for path in ROOT.glob("workflow/rules/*.smk"))
    written = re.findall(r'^ *rule (\w+):\n *"""(.*)"""', text, re.MULTILINE)
    assert sorted(written) == sorted((name, stage.purpose) for name, stage in STAGES.items())
    for name, body in re.findall(r"^ *rule (\w+):\n(.*?)run:", text, re.MULTILINE | re.DOTALL):
        assert re.findall(r'(?:rule=|log_file\(|requests\(|settings\()"(\w+)"', body) == [name] * 4


def test_a_job_reads_only_its_own_scenario_and_batch_and_the_base_period_stays_whole(tmp_path):
    scenarios = {"low": {}, "high": {}, "shares": {"static": {}}}
    tasks = by_log(write_areas(tmp_path, {"a": 1, "b": 1, "c": 1}, areas={"batch": 2}, scenarios=scenarios))

    def rates_read_by(job):
        return [file.removeprefix(".work/rates/") for file in tasks[job].inputs if "/rates/" in file]

    assert rates_read_by("project/low/2") == ["low/2.parquet"]
    assert rates_read_by("project_static/shares/1") == ["shares/1.parquet"]
    assert rates_read_by("make_life_tables/2") == ["high/2.parquet", "low/2.parquet", "shares/2.parquet"]
    assert len(rates_read_by("write_report")) == 6
    assert tasks["smooth"].outputs["base_rates"] == ".work/base_rates.parquet"
    outputs = [file for task in tasks.values() for file in task.outputs.values()]
    assert len(outputs) == len(set(outputs))
    assert {name for task in tasks.values() for name in task.reads} <= TABLES.keys()


def test_editing_a_scenario_or_its_file_changes_only_the_jobs_that_depend_on_it(tmp_path):
    scenarios = {"first": {}, "second": {"script": "s.scn"}, "third": {"base": "second"}}
    study = write_study(
        tmp_path, {"s.scn": "D1 = file (v.txt); X(M,single,dead) = C1;", "v.txt": "0.01"}, scenarios=scenarios
    )
    before = by_log(study)
    (tmp_path / "v.txt").write_text("0.02")
    changed = [name for name, task in by_log(study).items() if task != before[name]]
    assert changed == ["set_scenario/second", "set_scenario/third", "publish"]


def test_the_data_are_checked_again_after_any_edit_but_one_to_a_change_a_goal_or_a_formula(tmp_path, monkeypatch):
    study, checked, check = write_study(tmp_path, {"s.scn": "X(M,single,dead) = 0.1;"}), [], data_cache.check_data
    monkeypatch.setattr(data_cache, "check_data", lambda *given: checked.append(1) or check(*given))

    def checks_after(**edits):
        checked.clear()
        data_cache.KNOWN.clear()
        data_cache.data_summary(StudySettings(load_study(edit_study(study, **edits))), tmp_path / "results")
        return len(checked)

    change = {"rates": "X(M,single,dead)", "factor": 2}
    assert [checks_after(scenarios={"low": {}}), checks_after()] == [1, 0]
    assert checks_after(scenarios={"low": {"changes": {"more": change}, "script": "s.scn"}}) == 0
    assert checks_after(report={"labels": {"scenarios": {"low": "Low"}}}) == 1
    (tmp_path / "events.csv").write_text((tmp_path / "events.csv").read_text() + "\n")
    assert checks_after() == 1


def test_a_stage_cannot_read_a_table_that_its_rule_does_not_name(tmp_path):
    run_in_process(study := write_study(tmp_path), until="aggregate")
    task = by_log(study)["derive_net_migration"]
    assert "base_moves" in task.reads and not [file for file in task.inputs if "base_moves" in file]
    with pytest.raises(duckdb.CatalogException, match="base_moves"):
        run_task(replace(task, reads=["areas", "base_events", "cohort_stocks"]))
    run_task(task)
    log = (task.results / task.log).read_text()
    assert "Read .work/base_events.parquet\n" in log and "Wrote .work/net_migration.parquet: 16 rows\n" in log
    assert log.startswith(STAGES["derive_net_migration"].purpose) and "\nTook " in log


def test_the_empty_view_of_a_rule_that_the_study_lacks_is_not_left_as_its_work(tmp_path):
    run_in_process(study := write_study(tmp_path, last_year=2010, report={"rounding": 10}))
    rounded = by_log(study)["round_counts"]
    assert run_in_process(edit_study(study, report=None)).sql("from rounded_population").empty
    assert not [file for file in rounded.outputs.values() if (rounded.results / file).exists()]


def test_a_job_asks_a_cluster_for_more_memory_if_it_holds_all_areas(tmp_path):
    with workflow_of(write_study(tmp_path), tmp_path / "results") as workflow:
        asked = {job.rule.name: job.resources.get("mem_mb") for job in workflow.dag.jobs}
    assert (asked["project"], asked["read"]) == (2000, 4000)
