POOLED = ["pooled_rates", "area_levels"] if plan.study.areas.borrow else []
AREA_TARGETS = ["area_targets"] if plan.study.inputs.area_targets else []


if plan.study.areas.borrow:

    rule pool:
        """Find the age patterns of all areas together, and each area's level."""
        input:
            **tables("areas", "base_population", "estimated_rates"),
        output:
            **tables(*POOLED),
        log:
            "logs/pool.log",
        conda:
            ENVIRONMENT
        resources:
            **ALL_AREAS,
        params:
            job=plan.job("pool", "model", "observed", "borrow"),
        script:
            STAGE


if plan.study.inputs.totals or plan.study.inputs.area_targets or plan.study.inputs.headship:

    rule read_external:
        """Read the totals to align to, the targets by area, and the headship rates."""
        input:
            **tables("areas"),
        output:
            **tables("totals", "area_targets", "headship"),
            **tables("sources", part="read_external"),
        log:
            "logs/read_external.log",
        conda:
            ENVIRONMENT
        resources:
            **IN_CHUNKS,
        params:
            job=plan.job(
                "read_external", "model", "years", "scenario_names", "totals", "area_targets", "headship", "statics"
            ),
        script:
            STAGE
