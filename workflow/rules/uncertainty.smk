COUNTS = ["base_events", "cohort_stocks", "net_migration"] if plan.study.inputs.events else []
SURVEY = [*rules.combine.input] if plan.study.inputs.survey else []


rule draw:
    """Estimate, calibrate and project one scenario many times, with sampling error and random future levels."""
    input:
        SURVEY,
        plan.expand([rules.project.output.population, rules.apply_profiles.output.method_profiles], ["batch"]),
        **tables(*["alignment"] if plan.study.inputs.totals else [], part="{scenario}"),
        **tables("areas", "base_population", "estimated_rates", "base_rates", *COUNTS, *POOLED, *AREA_TARGETS),
        **tables("smoothed_rates", "smoothing_fits", "smoothing_parameters"),
    output:
        **tables("draws", part="{scenario}", by="draws"),
        **tables("adjustments", "checks", part="draw.{scenario}", by="draws"),
    log:
        "logs/draw/{scenario}{draws}.log",
    conda:
        ENVIRONMENT
    resources:
        **IN_CHUNKS,
    params:
        job=plan.job(
            "draw",
            *("model", "register", "groups", "estimation", "observed", "calibration", "targets", "targets_scope"),
            *("years", "consistency", "experiences", "scenario", "lineage", "uncertainty"),
        ),
    script:
        STAGE


rule find_quantiles:
    """Sum within each draw, and then take quantiles over the draws."""
    input:
        plan.expand([rules.draw.output.draws, rules.project.output.population]),
        **tables("areas"),
    output:
        **tables("quantiles"),
        **tables("checks", part="find_quantiles"),
    log:
        "logs/find_quantiles.log",
    conda:
        ENVIRONMENT
    resources:
        **ALL_AREAS,
    params:
        job=plan.job("find_quantiles", "outside_households", "costs", "uncertainty"),
    script:
        STAGE
