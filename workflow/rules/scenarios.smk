FOR_STATIC = ["yearly_population"] * bool(plan.study.statics) + ["headship"] * bool(plan.study.inputs.headship)


if plan.study.has_total_goals:

    rule share_goals:
        """Find the factors, one for all areas, at which their sum reaches a scenario's goals."""
        input:
            **tables("areas", "base_population", "calibrated_rates", "smoothing_fits", "smoothing_parameters"),
        output:
            **tables("shared_goals", part="{scenario}"),
        log:
            "logs/share_goals/{scenario}.log",
        conda:
            ENVIRONMENT
        resources:
            **ALL_AREAS,
        params:
            job=plan.job("share_goals", "model", "years", "consistency", "experiences", "scenario", "lineage"),
        script:
            STAGE


rule set_scenario:
    """Set the rates of one scenario for every interval."""
    input:
        **tables("areas", "base_population", "calibrated_rates", "smoothing_fits", "smoothing_parameters"),
        **tables(*["shared_goals"] * plan.study.has_total_goals, part="{scenario}"),
    output:
        **tables("rates", "rate_steps", "changes", "goals", part="{scenario}", by="batch"),
        **tables("adjustments", part="set_scenario.{scenario}", by="batch"),
    log:
        "logs/set_scenario/{scenario}{batch}.log",
    conda:
        ENVIRONMENT
    resources:
        **IN_CHUNKS,
    params:
        job=plan.job("set_scenario", "model", "years", "consistency", "experiences", "scenario", "lineage"),
    script:
        STAGE


if plan.study.inputs.totals:

    rule align:
        """Find what each area must gain or lose in each interval, for all to meet the totals."""
        input:
            plan.expand([rules.set_scenario.output.rates], ["batch"]),
            **tables("areas", "base_population", "calibrated_rates", "targets", "target_terms", "totals"),
        output:
            **tables("alignment", part="{scenario}"),
            **tables("adjustments", part="align.{scenario}"),
        log:
            "logs/align/{scenario}.log",
        conda:
            ENVIRONMENT
        resources:
            **ALL_AREAS,
        params:
            job=plan.job("align", "model", "years", "consistency", "scenario", "aligned_as", "static", "alignment"),
        script:
            STAGE


rule project:
    """Carry the base population to the last year under one scenario."""
    input:
        **tables("areas", "base_population", "calibrated_rates", "targets", "target_terms"),
        **tables("rates", part="{scenario}", by="batch"),
        **tables(*["alignment"] if plan.study.inputs.totals else [], part="{scenario}"),
        **tables(*FOR_STATIC),
    output:
        **tables(
            "population", "households", "person_years", "events", "unadjusted_events", part="{scenario}", by="batch"
        ),
        **tables(
            "static_shares", "headship_rates", "household_growth", "household_sizes", part="{scenario}", by="batch"
        ),
        **tables("consistent_rates", "relations", "relation_terms", part="{scenario}", by="batch"),
        **tables("adjustments", part="project.{scenario}", by="batch"),
    log:
        "logs/project/{scenario}{batch}.log",
    conda:
        ENVIRONMENT
    resources:
        **IN_CHUNKS,
    params:
        job=plan.job("project", "model", "years", "consistency", "scenario", "static", "pools"),
    script:
        STAGE
