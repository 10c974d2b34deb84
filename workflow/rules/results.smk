if plan.study.has_vital_events:

    rule make_life_tables:
        """Follow a cohort through the base rates, and through those of every scenario and interval."""
        input:
            plan.expand([rules.set_scenario.output.rates], ["scenario"]),
            **tables("areas", "base_rates"),
        output:
            **tables("life_table", "life_table_events", "life_table_fertility", by="batch"),
            **tables("experience_tables", "transition_probabilities", "indicators", by="batch"),
            **tables("base_life_table", "base_life_table_events", "base_life_table_fertility", by="batch"),
            **tables("base_experience_tables", "base_transition_probabilities", "base_indicators", by="batch"),
            **tables("adjustments", part="make_life_tables", by="batch"),
        log:
            "logs/make_life_tables{batch}.log",
        conda:
            ENVIRONMENT
        resources:
            **IN_CHUNKS,
        params:
            job=plan.job("make_life_tables", "model", "years", "scenario_names", "statics", "experiences"),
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
    resources:
        **IN_CHUNKS,
    params:
        job=plan.job("read_profiles", "model", "profiles"),
    script:
        STAGE


rule apply_profiles:
    """Turn the population of every scenario into recipients and expenditure."""
    input:
        plan.expand([rules.project.output.population], ["scenario"]),
        **tables("areas", "profiles", "base_population", "yearly_population"),
    output:
        **tables("costs", "cost_bases", "cost_details", "method_profiles", "contribution_rates", by="batch"),
        **tables("adjustments", part="apply_profiles", by="batch"),
    log:
        "logs/apply_profiles{batch}.log",
    conda:
        ENVIRONMENT
    resources:
        **IN_CHUNKS,
    params:
        job=plan.job("apply_profiles", "model", "years", "costs"),
    script:
        STAGE


if plan.has_backtest:

    rule backtest:
        """Compare every scenario, and constant shares, with the stocks that were observed later."""
        input:
            plan.expand([rules.project.output.population, rules.project.output.households]),
            **tables("areas", "base_population", "yearly_population"),
        output:
            **tables("backtest", "backtest_households", "backtest_errors"),
            **tables("adjustments", part="backtest"),
        log:
            "logs/backtest.log",
        conda:
            ENVIRONMENT
        resources:
            **ALL_AREAS,
        params:
            job=plan.job("backtest", "model", "years", "scenario_names"),
        script:
            STAGE


rule check_results:
    """Test the population equation, the relations, the targets and the range of every number."""
    input:
        plan.expand([rules.set_scenario.output.rates, *rules.project.output], ["scenario"]),
        plan.expand(rules.align.output if plan.study.inputs.totals else []),
        **tables("areas", "base_population", "calibrated_rates", "targets", "target_terms"),
        **tables("costs", by="batch"),
    output:
        **tables("checks", part="check_results", by="batch"),
    log:
        "logs/check_results{batch}.log",
    conda:
        ENVIRONMENT
    resources:
        **IN_CHUNKS,
    params:
        job=plan.job("check_results", "model", "years", "pools"),
    script:
        STAGE
