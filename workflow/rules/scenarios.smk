# Scenarios, and the projection of each.

if study.has_projection:
    REGIONS = rules.read_regions.output.regions if study.inputs.regions else []

    # What the rates of a scenario are made from.
    ASSUMPTIONS = dict(
        base_rates=BASE_RATES,
        estimated_rates=ESTIMATED.estimated_rates,
        smoothing_fits=rules.smooth.output.smoothing_fits,
        smoothing_parameters=rules.smooth.output.smoothing_parameters,
        converted_rates=[
            rules.take_rates.output.converted_rates if study.inputs.rates else [],
            rules.read_assumptions.output.converted_rates if study.scenario_rates else [],
        ],
        given_goals=rules.read_assumptions.output.given_goals if study.inputs.goals else [],
        regions=REGIONS,
        totals=TOTALS if study.projects_along else [],
        **DESTINATIONS,
        **TRENDS,
    )

    if study.has_total_goals:

        rule share_goals:
            """Find the factors, one for all areas, at which their sum reaches a scenario's goals."""
            input:
                AREAS,
                CALIBRATED,
                **ASSUMPTIONS,
            output:
                **tables("shared_goals", rule="share_goals", scenarios=SCENARIOS),
            log:
                log_file("share_goals"),
            resources:
                **requests("share_goals"),
            params:
                settings("share_goals"),
            run:
                stage(input, output, params, log, threads)

    rule set_scenario:
        """Set the rates of one scenario for every interval."""
        input:
            AREAS,
            CALIBRATED,
            **ASSUMPTIONS,
            shared_goals=rules.share_goals.output.shared_goals if study.has_total_goals else [],
        output:
            **tables(
                "rates",
                "rate_steps",
                "changes",
                "goals",
                "warnings",
                "adjustments",
                rule="set_scenario",
                scenarios=SCENARIOS,
                batches=AREA_BATCHES,
            ),
        log:
            log_file("set_scenario"),
        resources:
            **requests("set_scenario"),
        params:
            settings("set_scenario"),
        run:
            stage(input, output, params, log, threads)


# Moves and totals tie the areas together. What they add to each is found first, so that each can then go alone.
ALIGNMENT = []

if study.inputs.moves:

    rule link_areas:
        """Take all areas through the intervals together, and find who arrives in each."""
        input:
            AREAS,
            CALIBRATED,
            all_batches(rules.set_scenario.output.rates),
            **DESTINATIONS,
            totals=TOTALS,
            regions=REGIONS,
        output:
            **tables(
                "arrivals",
                "departure_factors",
                "flows",
                "planned_households",
                "alignment",
                "adjustments",
                rule="link_areas",
                scenarios=SCENARIOS,
            ),
        log:
            log_file("link_areas"),
        resources:
            **requests("link_areas"),
        params:
            settings("link_areas"),
        run:
            stage(input, output, params, log, threads)

    ALIGNMENT = rules.link_areas.output.alignment

elif TOTALS or study.alignment.families:

    rule align:
        """Find what each area must gain or lose in each interval, for all to meet the totals."""
        input:
            AREAS,
            CALIBRATED,
            all_batches(rules.set_scenario.output.rates),
            totals=TOTALS,
        output:
            **tables("alignment", "adjustments", rule="align", scenarios=SCENARIOS),
        log:
            log_file("align"),
        resources:
            **requests("align"),
        params:
            settings("align"),
        run:
            stage(input, output, params, log, threads)

    ALIGNMENT = rules.align.output.alignment


if study.has_projection:
    FROM_OTHER_AREAS = dict(
        alignment=ALIGNMENT,
        arrivals=rules.link_areas.output.arrivals if study.inputs.moves else [],
        departure_factors=rules.link_areas.output.departure_factors if study.inputs.moves else [],
    )

    rule project:
        """Carry the base population to the last year under one scenario."""
        input:
            AREAS,
            CALIBRATED,
            rules.set_scenario.output.rates,
            **FROM_OTHER_AREAS,
            roster_members=rules.read_roster.output.roster_members if study.inputs.roster else [],
        output:
            **tables(
                "population",
                "households",
                "headship_rates",
                "household_growth",
                "household_sizes",
                "marker_households",
                "living_arrangements",
                "person_years",
                "population_rates",
                "events",
                "unadjusted_events",
                "moves",
                "consistent_rates",
                "relations",
                "relation_terms",
                "adjustments",
                rule="project",
                scenarios=DYNAMIC,
                batches=AREA_BATCHES,
            ),
        log:
            log_file("project"),
        resources:
            **requests("project"),
        params:
            settings("project"),
        run:
            stage(input, output, params, log, threads)

    rule project_static:
        """Project a scenario, keep only its persons by sex and age, and divide those over the states by shares."""
        input:
            AREAS,
            CALIBRATED,
            rules.set_scenario.output.rates,
            rules.read.output.yearly_population,
            **FROM_OTHER_AREAS,
            headship=rules.read_external.output.headship if study.inputs.headship else [],
            roster_members=rules.read_roster.output.roster_members if study.inputs.roster else [],
        output:
            **tables(
                "population",
                "households",
                "headship_rates",
                "household_growth",
                "household_sizes",
                "marker_households",
                "living_arrangements",
                "static_shares",
                "adjustments",
                rule="project_static",
                scenarios=STATIC,
                batches=AREA_BATCHES,
            ),
        log:
            log_file("project_static"),
        resources:
            **requests("project_static"),
        params:
            settings("project_static"),
        run:
            stage(input, output, params, log, threads)
