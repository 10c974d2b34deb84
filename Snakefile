# From one-year stocks and flows to projections and costs: snakemake --cores all [--config study=FILE out=DIR]
#
# The rules are listed in src/hhproj/stages/rules.py, each with the tables that it reads. A stage declares the rest
# beside its code, so all rules have the one form below.

from pathlib import Path

from hhproj.store.layout import EXHIBITS, PAGE, WORK, WORKBOOK
from hhproj.workflow import warm_workers

warm_workers()  # before the next import, which takes a while too

from hhproj.workflow.run import Run


configfile: Path(workflow.basedir, "config", "config.yaml")


study = Run(workflow, config)

# What `snakemake --report` shows.
SHOWN = {
    f"{WORK}/{PAGE}": report(f"{WORK}/{PAGE}", category="Publications"),
    f"{WORK}/{WORKBOOK}": report(f"{WORK}/{WORKBOOK}", category="Publications"),
    f"{WORK}/{EXHIBITS}": report(directory(f"{WORK}/{EXHIBITS}"), patterns=["{name}.png"], category="Charts"),
}


workdir: study.results


rule all:
    """Make everything, and publish it."""
    default_target: True
    input:
        study.final_files,


for step in study.rules:

    rule:
        name:
            step.name
        input:
            step.input,
        output:
            [SHOWN.get(file, file) for file in step.output],
        log:
            step.log,
        wildcard_constraints:
            scenario=step.scenarios,
            batch="[/][0-9]+",
        threads: step.threads
        resources:
            mem_mb=step.mem_mb,
            runtime=60,
        params:
            job=step.params,
        run:
            study.execute(rule, wildcards, threads)

    workflow.get_rule(step.name).docstring = step.purpose


onstart:
    study.start()


onsuccess:
    study.succeed()


onerror:
    study.fail()
