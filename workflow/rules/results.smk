# What follows from the projections: life tables, costs, and the checks that must hold before anything is published.

if study.has_vital_events or not study.has_projection:

    rule make_life_tables:
        """Follow a cohort through the base rates, and through those of every scenario and interval."""
        input:
            AREAS,
            BASE_RATES,
            base_population=BASE_POPULATION if study.has_projection else [],
            rates=all_scenarios(rules.set_scenario.output.rates) if study.has_projection else [],
        output:
            **tables(
                "life_table",
                "life_table_events",
                "life_table_fertility",
                "experience_tables",
                "transition_probabilities",
                "indicators",
                "base_life_table",
                "base_life_table_events",
                "base_life_table_fertility",
                "base_experience_tables",
                "base_transition_probabilities",
                "base_indicators",
                "adjustments",
                rule="make_life_tables",
                batches=AREA_BATCHES,
            ),
        log:
            log_file("make_life_tables"),
        resources:
            **requests("make_life_tables"),
        params:
            settings("make_life_tables"),
        run:
            stage(input, output, params, log, threads)


if study.has_vital_events and DYNAMIC:

    rule find_population_indicators:
        """Find the fertility, life expectancy and net migration of the projected population."""
        input:
            AREAS,
            all_batches(of_dynamic_scenarios("population_rates")),
            all_batches(all_scenarios(rules.set_scenario.output.goals)),
            all_batches(all_scenarios(rules.set_scenario.output.rate_steps)),
        output:
            **tables(
                "population_indicators",
                "total_indicators",
                "warnings",
                "adjustments",
                rule="find_population_indicators",
            ),
        log:
            log_file("find_population_indicators"),
        resources:
            **requests("find_population_indicators"),
        params:
            settings("find_population_indicators"),
        run:
            stage(input, output, params, log, threads)


if study.has_projection:

    rule apply_profiles:
        """Turn the population of every scenario into recipients and expenditure."""
        input:
            AREAS,
            BASE_POPULATION,
            rules.read.output.yearly_population,
            rules.read_profiles.output.profiles,
            of_both_methods("population"),
        output:
            **tables(
                "method_profiles",
                "cost_details",
                "cost_bases",
                "costs",
                "contribution_rates",
                "adjustments",
                rule="apply_profiles",
                batches=AREA_BATCHES,
            ),
        log:
            log_file("apply_profiles"),
        resources:
            **requests("apply_profiles"),
        params:
            settings("apply_profiles"),
        run:
            stage(input, output, params, log, threads)

    rule check_results:
        """Test the population equation, the relations, the targets and the range of every number."""
        input:
            AREAS,
            CALIBRATED,
            all_scenarios(rules.set_scenario.output.rates),
            of_both_methods("population"),
            of_both_methods("households"),
            of_both_methods("household_sizes"),
            of_both_methods("marker_households"),
            of_both_methods("adjustments"),
            rules.apply_profiles.output.costs,
            alignment=all_scenarios(ALIGNMENT),
            person_years=of_dynamic_scenarios("person_years"),
            events=of_dynamic_scenarios("events"),
            moves=of_dynamic_scenarios("moves"),
            relations=of_dynamic_scenarios("relations"),
            relation_terms=of_dynamic_scenarios("relation_terms"),
            static_shares=of_static_scenarios("static_shares"),
        output:
            **tables("checks", rule="check_results", batches=AREA_BATCHES),
        log:
            log_file("check_results"),
        resources:
            **requests("check_results"),
        params:
            settings("check_results"),
        run:
            stage(input, output, params, log, threads)


if study.inputs.moves:

    rule check_moves:
        """Test that every departure is an arrival, and that the flows between areas add up to both."""
        input:
            AREAS,
            all_scenarios(rules.link_areas.output.flows),
            moves=all_batches(of_dynamic_scenarios("moves")),
        output:
            **tables("checks", rule="check_moves"),
        log:
            log_file("check_moves"),
        resources:
            **requests("check_moves"),
        params:
            settings("check_moves"),
        run:
            stage(input, output, params, log, threads)


# With a register or institutions, the stocks of the past are not those of the model.
if study.has_projection and study.trends_since and not (study.register or study.inputs.institutions):

    rule warn_of_trends:
        """Look for shares that turn against their history, and for static trends that repeat a break."""
        input:
            AREAS,
            rules.read.output.yearly_population,
            of_both_methods("population"),
        output:
            **tables("warnings", rule="warn_of_trends", batches=AREA_BATCHES),
        log:
            log_file("warn_of_trends"),
        resources:
            **requests("warn_of_trends"),
        params:
            settings("warn_of_trends"),
        run:
            stage(input, output, params, log, threads)
