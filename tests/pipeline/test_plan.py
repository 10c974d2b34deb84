"""The jobs that the rules make of a study, and what a job may read."""

from dataclasses import replace

import duckdb
import pytest

from hhproj.pipeline.plan import Plan
from hhproj.pipeline.running import run_task
from hhproj.pipeline.stage import STAGES
from hhproj.store.catalogue import TABLES
from hhproj.study.loader import load_study
from hhproj.workflow.planning import plan_of
from studies import edit_study, run_in_process, write_areas, write_study


def plan_for(study):
    return plan_of(load_study(study), study.parent / "results")[0]


def test_a_job_reads_only_its_own_scenario_and_batch_and_the_base_period_stays_whole(tmp_path):
    scenarios = {"low": {}, "high": {}, "shares": {"static": {}}}
    plan = plan_for(write_areas(tmp_path, {"a": 1, "b": 1, "c": 1}, areas={"batch": 2}, scenarios=scenarios))

    def rates_read_by(rule, **wildcards):
        return [file.removeprefix(".work/rates/") for file in plan.task(rule, wildcards).inputs if "/rates/" in file]

    assert rates_read_by("project", scenario="low", batch="/2") == ["low/2.parquet"]
    assert rates_read_by("project_static", scenario="shares", batch="/1") == ["shares/1.parquet"]
    assert len(rates_read_by("write_report")) == 6
    assert plan.task("smooth", {}).outputs["base_rates"] == ".work/base_rates.parquet"
    outputs = [file for task in plan.tasks for file in task.outputs.values()]
    assert len(outputs) == len(set(outputs))
    assert {name for task in plan.tasks for name in task.reads} <= TABLES.keys()


def test_editing_a_scenario_or_its_file_changes_only_the_jobs_that_depend_on_it(tmp_path):
    scenarios = {"first": {}, "second": {"script": "s.scn"}, "third": {"base": "second"}}
    study = write_study(
        tmp_path, {"s.scn": "D1 = file (v.txt); X(M,single,dead) = C1;", "v.txt": "0.01"}, scenarios=scenarios
    )
    before = plan_for(study).tasks
    (tmp_path / "v.txt").write_text("0.02")
    changed = [new.log for old, new in zip(before, plan_for(study).tasks, strict=True) if old != new]
    assert changed == ["logs/set_scenario/second.log", "logs/set_scenario/third.log", "logs/publish.log"]


def test_a_stage_cannot_read_a_table_that_its_rule_does_not_name(tmp_path):
    run_in_process(study := write_study(tmp_path), until="aggregate")
    task = plan_for(study).task("derive_net_migration", {})
    with pytest.raises(duckdb.CatalogException, match="base_events"):
        run_task(replace(task, reads=["areas", "cohort_stocks"]))
    run_task(task)
    log = (task.results / task.log).read_text()
    assert "Read .work/base_events.parquet\n" in log and "Wrote .work/net_migration.parquet: 16 rows\n" in log
    assert log.startswith(STAGES["derive_net_migration"].purpose) and "\nTook " in log


@pytest.mark.slow
def test_the_empty_view_of_a_rule_that_the_study_lacks_is_not_left_as_its_work(tmp_path):
    run_in_process(study := write_study(tmp_path, last_year=2010, report={"rounding": 10}))
    (rounded,) = (task for task in plan_for(study).tasks if task.provenance.rule == "round_counts")
    assert run_in_process(edit_study(study, report=None)).sql("from rounded_population").empty
    assert not [file for file in rounded.outputs.values() if (rounded.results / file).exists()]


@pytest.mark.parametrize(
    ("reads", "message"), [("populaton", "no stage declares"), ("population", "come after project")]
)
def test_a_rule_that_would_read_an_empty_table_by_mistake_is_refused(tmp_path, reads, message):
    plan = plan_for(write_study(tmp_path))
    rules = [replace(rule, reads=reads) if name == "smooth" else rule for name, rule in plan.rules.items()]
    with pytest.raises(ValueError, match=message):
        Plan(plan.file, plan.results, rules, 1)
