# Persons: a simulation of linked lives on the scenarios' rates, and the analysis of life courses.

if study.simulation:
    SIMULATED, REPLICATIONS = study.simulated_scenarios, study.simulation.replications

    rule simulate:
        """Let linked persons live through one scenario, year by year. Each batch is a replication."""
        input:
            AREAS,
            rules.calibrate.output.calibrated_rates,
            all_batches(rules.set_scenario.output.rates),
            all_batches(rules.project.output.population),
            all_batches(rules.project.output.person_years),
            all_batches(rules.project.output.events),
            alignment=ALIGNMENT,
            roster=rules.read_roster.output.roster if study.inputs.roster else [],
        output:
            **tables(
                "simulated_persons",
                "simulated_spells",
                "simulated_population",
                "simulated_households",
                "simulated_events",
                "simulated_kin",
                "simulated_childhood",
                "simulated_figures",
                "checks",
                "adjustments",
                "warnings",
                rule="simulate",
                scenarios=SIMULATED,
                batches=REPLICATIONS,
            ),
        log:
            log_file("simulate"),
        resources:
            **requests("simulate"),
        params:
            settings("simulate"),
        run:
            stage(input, output, params, log, threads)

    rule compare_replications:
        """Take the mean of each figure over the replications, and set it beside the scenario's own."""
        input:
            AREAS,
            all_batches(all_scenarios(rules.simulate.output.simulated_figures, SIMULATED), REPLICATIONS),
            all_batches(of_both_methods("population")),
            all_batches(of_both_methods("households")),
            all_batches(of_both_methods("marker_households")),
            all_batches(of_dynamic_scenarios("events")),
            alignment=all_scenarios(ALIGNMENT),
        output:
            **tables("simulation_errors", "warnings", rule="compare_replications"),
        log:
            log_file("compare_replications"),
        resources:
            **requests("compare_replications"),
        params:
            settings("compare_replications"),
        run:
            stage(input, output, params, log, threads)

    LIVES = dict(
        simulated_persons=all_batches(rules.simulate.output.simulated_persons, REPLICATIONS),
        simulated_spells=all_batches(rules.simulate.output.simulated_spells, REPLICATIONS),
    )


if study.simulation and study.inputs.profiles:

    rule value_lives:
        """Add up what each cohort receives and pays by the study's profiles, over the years that were simulated."""
        input:
            AREAS,
            all_batches(rules.project.output.population),
            all_batches(rules.apply_profiles.output.method_profiles),
            **LIVES,
        output:
            **tables("simulated_lifetimes", rule="value_lives", scenarios=SIMULATED),
        log:
            log_file("value_lives"),
        resources:
            **requests("value_lives"),
        params:
            settings("value_lives"),
        run:
            stage(input, output, params, log, threads)


if study.life_courses:

    rule list_spells:
        """Join each person's records, observed or simulated, into spells. An exit is a spell without length."""
        input:
            AREAS,
            histories=rules.read_histories.output.histories if study.inputs.histories else [],
            simulated_persons=all_scenarios(LIVES["simulated_persons"], SIMULATED) if study.simulation else [],
            simulated_spells=all_scenarios(LIVES["simulated_spells"], SIMULATED) if study.simulation else [],
        output:
            **tables("spells", "adjustments", rule="list_spells"),
        log:
            log_file("list_spells"),
        resources:
            **requests("list_spells"),
        params:
            settings("list_spells"),
        run:
            stage(input, output, params, log, threads)

    rule describe_courses:
        """Count the states by age, the years in each, the commonest courses, and those that have a pattern."""
        input:
            AREAS,
            rules.list_spells.output.spells,
        output:
            **tables(
                "course_counts",
                "course_states",
                "course_times",
                "common_courses",
                "course_patterns",
                "adjustments",
                rule="describe_courses",
            ),
        log:
            log_file("describe_courses"),
        resources:
            **requests("describe_courses"),
        params:
            settings("describe_courses"),
        run:
            stage(input, output, params, log, threads)

    rule group_courses:
        """Group the courses that are not censored, in two ways, and find the axes along which they differ most."""
        input:
            AREAS,
            rules.list_spells.output.spells,
        output:
            **tables(
                "course_groups",
                "course_costs",
                "course_group_sizes",
                "course_group_states",
                "course_index",
                "course_tree",
                "course_axes",
                "course_coordinates",
                "adjustments",
                rule="group_courses",
            ),
        log:
            log_file("group_courses"),
        resources:
            **requests("group_courses"),
        params:
            settings("group_courses"),
        run:
            stage(input, output, params, log, threads)
