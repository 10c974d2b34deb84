# Reading: the study's files become tidy tables, each row with the line that it came from.

if study.inputs.roster:

    rule read_roster:
        """Read the persons of a roster, mend their links, give each a state, and count their households."""
        input:
            STUDY_FILES,
        output:
            **tables("roster", "roster_households", "roster_members", "sources", "adjustments", rule="read_roster"),
        log:
            log_file("read_roster"),
        resources:
            **requests("read_roster"),
        params:
            settings("read_roster"),
        run:
            stage(input, output, params, log, threads)


if study.has_projection:

    rule read:
        """Read the stocks and flows, and bring ages to 1 January."""
        input:
            STUDY_FILES,
            roster=rules.read_roster.output.roster if study.inputs.roster else [],
        output:
            **tables("areas", "states", "yearly_population", "yearly_events", "sources", "adjustments", rule="read"),
        log:
            log_file("read"),
        resources:
            **requests("read"),
        params:
            settings("read"),
        run:
            stage(input, output, params, log, threads)

    AREAS = rules.read.output.areas


if study.inputs.histories:

    rule read_histories:
        """Read the records of persons, and see that each makes a possible life."""
        input:
            STUDY_FILES,
            areas=AREAS if study.has_projection else [],
        output:
            **tables("histories", "sources", "adjustments", rule="read_histories"),
        log:
            log_file("read_histories"),
        resources:
            **requests("read_histories"),
        params:
            settings("read_histories"),
        run:
            stage(input, output, params, log, threads)


if not study.has_projection:

    rule list_areas:
        """Take the areas from the records of persons, in a study without a population."""
        input:
            rules.read_histories.output.histories,
        output:
            **tables("areas", rule="list_areas"),
        log:
            log_file("list_areas"),
        resources:
            **requests("list_areas"),
        params:
            settings("list_areas"),
        run:
            stage(input, output, params, log, threads)

    AREAS = rules.list_areas.output.areas


# Yearly waves of persons are made into a survey's table.
if study.has_survey and (study.has_projection or not study.is_fitted_in_bands):

    rule read_survey:
        """Read the survey's transitions and births, and the people in institutions."""
        input:
            AREAS,
            histories=rules.read_histories.output.histories if study.inputs.histories else [],
        output:
            **tables("survey", "survey_births", "institutions", "sources", "adjustments", rule="read_survey"),
        log:
            log_file("read_survey"),
        resources:
            **requests("read_survey"),
        params:
            settings("read_survey"),
        run:
            stage(input, output, params, log, threads)


if study.inputs.moves:

    rule read_moves:
        """Read the moves between areas, and bring ages to 1 January."""
        input:
            AREAS,
            rules.read.output.yearly_population,
        output:
            **tables("yearly_moves", "sources", "adjustments", rule="read_moves"),
        log:
            log_file("read_moves"),
        resources:
            **requests("read_moves"),
        params:
            settings("read_moves"),
        run:
            stage(input, output, params, log, threads)


if study.inputs.regions:

    rule read_regions:
        """Read which areas make up each region."""
        input:
            AREAS,
        output:
            **tables("regions", "sources", rule="read_regions"),
        log:
            log_file("read_regions"),
        resources:
            **requests("read_regions"),
        params:
            settings("read_regions"),
        run:
            stage(input, output, params, log, threads)


if study.inputs.boundaries:

    rule read_boundaries:
        """Read the outlines of the areas, and simplify them for the map."""
        input:
            AREAS,
        output:
            **tables("boundaries", "sources", rule="read_boundaries"),
        log:
            log_file("read_boundaries"),
        resources:
            **requests("read_boundaries"),
        params:
            settings("read_boundaries"),
        run:
            stage(input, output, params, log, threads)


if study.inputs.prior:

    rule read_prior:
        """Read the rates that the inferred ones stay close to."""
        input:
            AREAS,
        output:
            **tables("prior_rates", "sources", "adjustments", rule="read_prior"),
        log:
            log_file("read_prior"),
        resources:
            **requests("read_prior"),
        params:
            settings("read_prior"),
        run:
            stage(input, output, params, log, threads)


if study.inputs.totals or study.inputs.area_targets or study.inputs.headship:

    rule read_external:
        """Read the totals to align to, the targets by area, and the headship rates."""
        input:
            AREAS,
            rules.read.output.adjustments,
        output:
            **tables("totals", "area_targets", "headship", "sources", "adjustments", rule="read_external"),
        log:
            log_file("read_external"),
        resources:
            **requests("read_external"),
        params:
            settings("read_external"),
        run:
            stage(input, output, params, log, threads)


if study.has_assumption_files:

    rule read_assumptions:
        """Read the rates that are laid over scenarios, the paths of goals, and the ages of migrants."""
        input:
            AREAS,
        output:
            **tables(
                "published_rates",
                "converted_rates",
                "given_goals",
                "migration_schedule",
                "sources",
                "adjustments",
                rule="read_assumptions",
            ),
        log:
            log_file("read_assumptions"),
        resources:
            **requests("read_assumptions"),
        params:
            settings("read_assumptions"),
        run:
            stage(input, output, params, log, threads)


if study.has_projection and not JOBS.is_backtest:

    rule read_profiles:
        """Read who receives each benefit, and how much."""
        input:
            AREAS,
        output:
            **tables("profiles", "sources", rule="read_profiles"),
        log:
            log_file("read_profiles"),
        resources:
            **requests("read_profiles"),
        params:
            settings("read_profiles"),
        run:
            stage(input, output, params, log, threads)


TOTALS = rules.read_external.output.totals if study.inputs.totals else []

# Stocks alone do not give the size of a cohort, so a back-test from stocks is told the persons by sex and age.
if JOBS.is_backtest and not study.has_vital_events:

    rule take_observed_totals:
        """Take the persons by sex and age that were observed later as the totals. Their states stay unknown."""
        input:
            AREAS,
            rules.read.output.yearly_population,
        output:
            **tables("totals", rule="take_observed_totals"),
        log:
            log_file("take_observed_totals"),
        resources:
            **requests("take_observed_totals"),
        params:
            settings("take_observed_totals"),
        run:
            stage(input, output, params, log, threads)

    TOTALS = rules.take_observed_totals.output.totals
