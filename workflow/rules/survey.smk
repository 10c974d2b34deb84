rule read_survey:
    """Read the survey's transitions and births, and the people in institutions."""
    input:
        **tables("areas"),
    output:
        **tables("survey", "survey_births", "institutions"),
        **tables("sources", "adjustments", part="read_survey"),
    log:
        "logs/read_survey.log",
    conda:
        ENVIRONMENT
    resources:
        **IN_CHUNKS,
    params:
        job=plan.job("read_survey", "model", "register", "survey", "survey_births", "institutions"),
    script:
        STAGE


rule estimate_survey:
    """Test each one-year transition matrix for embeddability, and estimate its rates in both ways."""
    input:
        **tables("survey"),
    output:
        **tables("transition_matrices", "embeddability", "survey_rates", "survey_person_years", "survey_fits"),
        **tables("adjustments", part="estimate_survey"),
    log:
        "logs/estimate_survey.log",
    conda:
        ENVIRONMENT
    resources:
        **IN_CHUNKS,
    params:
        job=plan.job("estimate_survey", "model", "estimation"),
    script:
        STAGE


rule combine:
    """Join the survey's internal events to the register's population, exits and entries."""
    input:
        **tables("areas", "survey", "survey_births", "institutions", "survey_rates", "survey_person_years"),
        **tables("register_population", "register_rates", "register_person_years", "net_migration"),
    output:
        **tables("base_population", "estimated_rates", "base_person_years", "crosswalk"),
        **tables("checks", "adjustments", part="combine"),
    log:
        "logs/combine.log",
    conda:
        ENVIRONMENT
    resources:
        **IN_CHUNKS,
    params:
        job=plan.job("combine", "model", "register", "groups", "estimation"),
    script:
        STAGE
