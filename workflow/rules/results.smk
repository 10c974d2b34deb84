rule make_life_tables:
    """Follow a cohort through the base rates, and through those of every scenario and interval."""
    input:
        plan.every_scenario([rules.set_scenario.output.rates]),
        **tables("areas", "base_rates"),
    output:
        **tables("life_table", "life_table_events", "life_table_fertility"),
        **tables("experience_tables", "transition_probabilities", "indicators"),
        **tables("base_life_table", "base_life_table_events", "base_life_table_fertility"),
        **tables("base_experience_tables", "base_transition_probabilities", "base_indicators"),
        **tables("adjustments", part="make_life_tables"),
    log:
        "logs/make_life_tables.log",
    conda:
        ENVIRONMENT
    params:
        job=plan.job("make_life_tables", "model", "years", "experiences"),
    script:
        STAGE


rule read_profiles:
    """Read who receives each benefit, and how much."""
    input:
        **tables("areas"),
    output:
        **tables("profiles"),
        **tables("sources", part="read_profiles"),
    log:
        "logs/read_profiles.log",
    conda:
        ENVIRONMENT
    params:
        job=plan.job("read_profiles", "model", "profiles"),
    script:
        STAGE


rule apply_profiles:
    """Turn the population of every scenario into recipients and expenditure."""
    input:
        plan.every_scenario([rules.project.output.population]),
        **tables("profiles", "base_population", "yearly_population"),
    output:
        **tables("costs", "cost_bases", "cost_details", "method_profiles"),
        **tables("adjustments", part="apply_profiles"),
    log:
        "logs/apply_profiles.log",
    conda:
        ENVIRONMENT
    params:
        job=plan.job("apply_profiles", "model", "base_year", "costs"),
    script:
        STAGE


rule check_results:
    """Test the population equation, the relations, the targets and the range of every number."""
    input:
        plan.every_scenario([rules.set_scenario.output.rates, *rules.project.output]),
        **tables("base_population", "calibrated_rates", "targets", "target_terms", "costs"),
    output:
        **tables("checks", part="check_results"),
    log:
        "logs/check_results.log",
    conda:
        ENVIRONMENT
    params:
        job=plan.job("check_results", "model", "base_year"),
    script:
        STAGE


if plan.study.report.rounding:

    rule round_counts:
        """Round the population and the households for publication, so that they still add up."""
        input:
            plan.every_scenario([rules.project.output.population, rules.project.output.households]),
        output:
            **tables("rounded_population", "rounded_households"),
        log:
            "logs/round_counts.log",
        conda:
            ENVIRONMENT
        params:
            job=plan.job("round_counts", "model", "rounding"),
        script:
            STAGE


rule write_report:
    """Answer the named queries, and set them as a page, a workbook, charts and CSV files."""
    input:
        plan.every_scenario(file for rule in workflow.rules for file in rule.output),
    output:
        report(f"{WORK}/{PAGE}", category="Publications"),
        report(f"{WORK}/{WORKBOOK}", category="Publications"),
        report(directory(f"{WORK}/{EXHIBITS}"), patterns=["{name}.png"], category="Charts"),
        **tables("report_queries"),
    log:
        "logs/write_report.log",
    conda:
        ENVIRONMENT
    params:
        job=plan.job("write_report", "name", "model", "years", "scenario_names", "costs", "experiences", "report"),
    script:
        STAGE


rule publish:
    """Put what all the rules above have made in the place of the earlier results."""
    input:
        plan.every_scenario(file for rule in workflow.rules for file in rule.output),
    output:
        STAMP,  # not the manifest, which Snakemake would delete before it knows that the job succeeds
    log:
        "logs/publish.log",
    conda:
        ENVIRONMENT
    params:
        job=plan.job("publish", "name", "formulas"),
        study=plan.file.path.as_uri(),
    script:
        STAGE
