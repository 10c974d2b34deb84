# From one-year stocks and flows to projections and costs: snakemake --cores all [--config study=FILE out=DIR]

from pathlib import Path

from hhproj.stages.claim import pin_study, refuse_changed_study, share_starting_folder
from hhproj.stages.plan import Plan
from hhproj.stages.workarounds import protect_report, quote_interpreter
from hhproj.store.layout import EXHIBITS, PAGE, STAMP, WORK, WORKBOOK


configfile: Path(workflow.basedir, "config", "config.yaml")


share_starting_folder(workflow)
plan = Plan.from_config(config, workflow.is_main_process)
tables = plan.tables
protect_report(workflow, plan.out)
quote_interpreter()
if workflow.remote_exec:
    refuse_changed_study(plan)

STAGE = "../scripts/run_stage.py"
ENVIRONMENT = "../envs/hhproj.yaml"

# What a job asks of a cluster, in MB and minutes. A local run ignores both.
IN_CHUNKS = {"mem_mb": 2000, "runtime": 60}
ALL_AREAS = {"mem_mb": 4000, "runtime": 60}


workdir: plan.out


wildcard_constraints:
    scenario="[a-z0-9_-]+",
    batch="(/[0-9]+)?",
    draws="(/[0-9]+)?",


include: "workflow/rules/areas.smk"
include: "workflow/rules/base.smk"


if plan.study.inputs.survey:

    include: "workflow/rules/survey.smk"


include: "workflow/rules/scenarios.smk"
include: "workflow/rules/results.smk"


if plan.study.uncertainty:

    include: "workflow/rules/uncertainty.smk"


include: "workflow/rules/publication.smk"


rule all:
    default_target: True
    input:
        rules.publish.output,
        rules.publish.input,  # Snakemake would not notice a change to the settings of a table that is missing


onstart:
    plan.start()
    if workflow.non_local_exec:
        pin_study(plan)


onsuccess:
    plan.succeed()


onerror:
    plan.fail()
