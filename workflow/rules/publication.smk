rule warn_of_implausible:
    """Look for results that are in balance but hard to believe."""
    input:
        plan.expand([rules.project.output.population, rules.project.output.events], ["scenario"]),
        **tables(*["indicators"] * plan.study.has_vital_events, by="batch"),
        **tables("areas", *["quantiles"] * bool(plan.study.uncertainty)),
    output:
        **tables("warnings", by="batch"),
    log:
        "logs/warn_of_implausible{batch}.log",
    conda:
        ENVIRONMENT
    resources:
        **IN_CHUNKS,
    params:
        job=plan.job("warn_of_implausible", "model", "years", "scenario_names"),
    script:
        STAGE


if plan.study.report.rounding:

    rule round_counts:
        """Round the population and the households for publication, so that they still add up."""
        input:
            plan.expand([rules.project.output.population, rules.project.output.households]),
            plan.expand([rules.project.output.household_sizes]),
        output:
            **tables("rounded_population", "rounded_households", "rounded_household_sizes"),
        log:
            "logs/round_counts.log",
        conda:
            ENVIRONMENT
        resources:
            **ALL_AREAS,
        params:
            job=plan.job("round_counts", "model", "rounding", "statics"),
        script:
            STAGE


rule write_report:
    """Answer the named queries, and set them as a page, a workbook, charts and CSV files."""
    input:
        plan.expand(file for rule in workflow.rules for file in rule.output),
    output:
        report(f"{WORK}/{PAGE}", category="Publications"),
        report(f"{WORK}/{WORKBOOK}", category="Publications"),
        report(directory(f"{WORK}/{EXHIBITS}"), patterns=["{name}.png"], category="Charts"),
        **tables("report_queries"),
    log:
        "logs/write_report.log",
    conda:
        ENVIRONMENT
    threads: 4
    resources:
        **ALL_AREAS,
    params:
        job=plan.job(
            "write_report", "name", "model", "years", "scenario_names", "costs", "experiences", "report", "uncertainty"
        ),
    script:
        STAGE


rule publish:
    """Put what all the rules above have made in the place of the earlier results."""
    input:
        plan.expand(file for rule in workflow.rules for file in rule.output),
    output:
        STAMP,  # not the manifest, which Snakemake would delete before it knows that the job succeeds
    log:
        "logs/publish.log",
    conda:
        ENVIRONMENT
    resources:
        **IN_CHUNKS,
    params:
        job=plan.job("publish", "name", "formulas"),
        study=plan.file.path.as_uri(),
    script:
        STAGE
