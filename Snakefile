# From one-year stocks and flows to projections and costs: snakemake --cores all [--config study=FILE out=DIR]
#
# The method is in workflow/rules, in the order in which it is included below. Another Snakefile can use this one as a
# module: see docs/guides/own-workflow.md.

from pathlib import Path

from snakemake.utils import min_version

from hhproj.workflow import warm_workers

min_version("9.27")
warm_workers()  # before the next import, which takes a while too

from hhproj.workflow.run import SUMMARY, Run

if "study" not in config:

    configfile: Path(workflow.snakefile).parent / "config" / "config.yaml"


RUN = Run(workflow, config, is_module=workflow.snakefile != workflow.main_snakefile)
JOBS = RUN.jobs

if not RUN.is_module:

    workdir: RUN.results


include: "workflow/rules/common.smk"
include: "workflow/rules/inputs.smk"
include: "workflow/rules/base.smk"
include: "workflow/rules/trends.smk"
include: "workflow/rules/scenarios.smk"
include: "workflow/rules/results.smk"
include: "workflow/rules/uncertainty.smk"
include: "workflow/rules/persons.smk"
include: "workflow/rules/backtests.smk"
include: "workflow/rules/publication.smk"


rule all:
    """Make everything, publish it, and sum up the results."""
    default_target: not RUN.is_module
    input:
        JOBS.all_outputs(),  # not the last alone: a change to the settings of a missing table would go unnoticed
        JOBS.earlier.all_outputs(),
    log:
        JOBS.folder + SUMMARY,
    localrule: True
    run:
        RUN.finish()


onstart:
    RUN.start()


onsuccess:
    RUN.succeed()


onerror:
    RUN.fail()
