rule set_scenario:
    """Set the rates of one scenario for every interval."""
    input:
        **tables("areas", "base_population", "calibrated_rates", "smoothing_fits", "smoothing_parameters"),
    output:
        **tables("rates", "rate_steps", "changes", "goals", part="{scenario}"),
        **tables("adjustments", part="set_scenario.{scenario}"),
    log:
        "logs/set_scenario/{scenario}.log",
    conda:
        ENVIRONMENT
    params:
        job=plan.job("set_scenario", "model", "years", "consistency", "experiences", "scenario", "lineage"),
    script:
        STAGE


rule project:
    """Carry the base population to the last year under one scenario."""
    input:
        **tables("areas", "base_population", "calibrated_rates", "targets", "target_terms"),
        **tables("rates", part="{scenario}"),
    output:
        **tables("population", "households", "person_years", "events", "unadjusted_events", part="{scenario}"),
        **tables("consistent_rates", "relations", "relation_terms", part="{scenario}"),
        **tables("adjustments", part="project.{scenario}"),
    log:
        "logs/project/{scenario}.log",
    conda:
        ENVIRONMENT
    params:
        job=plan.job("project", "model", "years", "consistency", "scenario"),
    script:
        STAGE
