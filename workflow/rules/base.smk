rule read:
    """Read the stocks and flows, and bring ages to 1 January."""
    output:
        **tables("areas", "yearly_population", "yearly_events"),
        **tables("sources", "adjustments", part="read"),
    log:
        "logs/read.log",
    conda:
        ENVIRONMENT
    resources:
        **ALL_AREAS,
    params:
        job=plan.job("read", "register", "population", "events", "observed", "base_year"),
    script:
        STAGE


rule aggregate:
    """Add them up by period and cohort."""
    input:
        **tables("areas", "yearly_population", "yearly_events"),
    output:
        **tables(plan.from_register("base_population"), "base_events", "cohort_stocks"),
        **tables("checks", "adjustments", part="aggregate"),
    log:
        "logs/aggregate.log",
    conda:
        ENVIRONMENT
    resources:
        **IN_CHUNKS,
    params:
        job=plan.job("aggregate", "register", "observed", "base_year", "has_survey"),
    script:
        STAGE


if plan.study.inputs.prior:

    rule read_prior:
        """Read the rates that the inferred ones stay close to."""
        input:
            **tables("areas"),
        output:
            **tables("prior_rates"),
            **tables("sources", "adjustments", part="read_prior"),
        log:
            "logs/read_prior.log",
        conda:
            ENVIRONMENT
        resources:
            **IN_CHUNKS,
        params:
            job=plan.job("read_prior", "model", "prior"),
        script:
            STAGE


if plan.study.inputs.rates:

    rule take_rates:
        """Read ready-made rates, in the place of estimating them."""
        input:
            **tables("areas", "base_population"),
        output:
            **tables("given_rates", "estimated_rates", "base_person_years"),
            **tables("sources", part="take_rates"),
        log:
            "logs/take_rates.log",
        conda:
            ENVIRONMENT
        resources:
            **IN_CHUNKS,
        params:
            job=plan.job("take_rates", "model", "rates"),
        script:
            STAGE

elif not plan.study.inputs.events:

    rule infer_rates:
        """Find the rates between states that lead from one stock of each cohort to the next."""
        input:
            **tables("areas", "base_population", "cohort_stocks", *["prior_rates"] * bool(plan.study.inputs.prior)),
        output:
            **tables("inferred_transitions", "estimated_rates", "base_person_years"),
            **tables("adjustments", part="infer_rates"),
        log:
            "logs/infer_rates.log",
        conda:
            ENVIRONMENT
        resources:
            **IN_CHUNKS,
        params:
            job=plan.job("infer_rates", "model", "observed"),
        script:
            STAGE

else:

    rule derive_net_migration:
        """Find what the recorded events leave unexplained."""
        input:
            **tables("areas", "base_events", "cohort_stocks"),
        output:
            **tables("net_migration"),
            **tables("checks", part="derive_net_migration"),
        log:
            "logs/derive_net_migration.log",
        conda:
            ENVIRONMENT
        resources:
            **IN_CHUNKS,
        params:
            job=plan.job("derive_net_migration", "register"),
        script:
            STAGE

    rule estimate:
        """Find the rates at which the model gives the observed events."""
        input:
            **tables("areas", "base_events", "cohort_stocks", "net_migration"),
        output:
            **tables(plan.from_register("estimated_rates"), plan.from_register("base_person_years")),
            **tables("adjustments", part="estimate"),
        log:
            "logs/estimate.log",
        conda:
            ENVIRONMENT
        resources:
            **IN_CHUNKS,
        params:
            job=plan.job("estimate", "register", "observed", "has_survey"),
        script:
            STAGE


rule smooth:
    """Smooth the age patterns that the study chooses; the result is the base rates."""
    input:
        **tables("areas", "estimated_rates", *POOLED),
    output:
        **tables("base_rates", "smoothed_rates", "smoothing_fits", "smoothing_parameters"),
        **tables("adjustments", part="smooth"),
    log:
        "logs/smooth.log",
    conda:
        ENVIRONMENT
    resources:
        **IN_CHUNKS,
    params:
        job=plan.job("smooth", "model", "smoothing", "overrides"),
    script:
        STAGE


rule calibrate:
    """Make the first interval meet the targets and the relations at once."""
    input:
        **tables("areas", "base_population", "base_rates", *AREA_TARGETS),
    output:
        **tables("calibrated_rates", "calibration_factors", "targets", "target_terms"),
        **tables("adjustments", part="calibrate"),
    log:
        "logs/calibrate.log",
    conda:
        ENVIRONMENT
    resources:
        **IN_CHUNKS,
    params:
        job=plan.job("calibrate", "model", "years", "consistency", "targets", "targets_scope"),
    script:
        STAGE
