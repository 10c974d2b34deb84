# The base period: from yearly counts to the population and the rates that a projection starts from.

from hhproj.stages.base.combine import FROM_REGISTER

# Lexis aggregation. With a survey, the register has states of its own, and its tables are renamed to say so.
if study.has_projection:

    rule aggregate:
        """Add up the stocks and flows by period and cohort."""
        input:
            AREAS,
            rules.read.output.yearly_population,
            rules.read.output.yearly_events,
        output:
            **tables(
                "base_population",
                "base_events",
                "cohort_stocks",
                "checks",
                "adjustments",
                rule="aggregate",
                renamed=FROM_REGISTER if study.has_survey else {},
            ),
        log:
            log_file("aggregate"),
        resources:
            **requests("aggregate"),
        params:
            settings("aggregate"),
        run:
            stage(input, output, params, log, threads)


if study.inputs.moves:

    rule share_moves:
        """Add up the moves by cohort, fill in what they lack, and find where each area's departures go."""
        input:
            AREAS,
            rules.read.output.yearly_population,
            rules.read_moves.output.yearly_moves,
            rules.aggregate.output.base_population,
        output:
            **tables("base_moves", "destinations", "arrival_weights", "adjustments", rule="share_moves"),
        log:
            log_file("share_moves"),
        resources:
            **requests("share_moves"),
        params:
            settings("share_moves"),
        run:
            stage(input, output, params, log, threads)


BASE_MOVES = rules.share_moves.output.base_moves if study.inputs.moves else []
DESTINATIONS = dict(
    destinations=rules.share_moves.output.destinations if study.inputs.moves else [],
    arrival_weights=rules.share_moves.output.arrival_weights if study.inputs.moves else [],
)

# Net migration and the register's rates. Without events, rates are ready-made or inferred from the stocks.
if study.inputs.events:

    rule derive_net_migration:
        """Find what the recorded events leave unexplained."""
        input:
            AREAS,
            rules.aggregate.output.base_events,
            rules.aggregate.output.cohort_stocks,
            base_moves=BASE_MOVES,
        output:
            **tables("net_migration", "checks", rule="derive_net_migration"),
        log:
            log_file("derive_net_migration"),
        resources:
            **requests("derive_net_migration"),
        params:
            settings("derive_net_migration"),
        run:
            stage(input, output, params, log, threads)

    rule estimate:
        """Find the rates at which the model gives the observed events."""
        input:
            AREAS,
            rules.aggregate.output.base_events,
            rules.aggregate.output.cohort_stocks,
            rules.derive_net_migration.output.net_migration,
            base_moves=BASE_MOVES,
        output:
            **tables(
                "estimated_rates",
                "base_person_years",
                "adjustments",
                rule="estimate",
                renamed=FROM_REGISTER if study.has_survey else {},
            ),
        log:
            log_file("estimate"),
        resources:
            **requests("estimate"),
        params:
            settings("estimate"),
        run:
            stage(input, output, params, log, threads)

    ESTIMATED = rules.estimate.output

elif study.inputs.rates:

    rule take_rates:
        """Read ready-made rates, in the place of estimating them."""
        input:
            AREAS,
            rules.aggregate.output.base_population,
        output:
            **tables(
                "given_rates",
                "published_rates",
                "converted_rates",
                "estimated_rates",
                "base_person_years",
                "sources",
                "adjustments",
                rule="take_rates",
            ),
        log:
            log_file("take_rates"),
        resources:
            **requests("take_rates"),
        params:
            settings("take_rates"),
        run:
            stage(input, output, params, log, threads)

    ESTIMATED = rules.take_rates.output

elif study.has_projection:

    rule infer_rates:
        """Find the rates between states that lead from one stock of each cohort to the next."""
        input:
            AREAS,
            rules.aggregate.output.base_population,
            rules.aggregate.output.cohort_stocks,
            prior_rates=rules.read_prior.output.prior_rates if study.inputs.prior else [],
        output:
            **tables("inferred_transitions", "estimated_rates", "base_person_years", "adjustments", rule="infer_rates"),
        log:
            log_file("infer_rates"),
        resources:
            **requests("infer_rates"),
        params:
            settings("infer_rates"),
        run:
            stage(input, output, params, log, threads)

    ESTIMATED = rules.infer_rates.output


# The rates between states from a sample: by likelihood, or by embeddability tests and the matrix logarithm or Gill.
if study.is_fitted_in_bands:

    rule fit_histories:
        """Find the rates, constant within age bands, that make the records of persons most likely."""
        input:
            AREAS,
            rules.read_histories.output.histories,
        output:
            **tables(
                "history_rates",
                "history_fits",
                "history_correlations",
                "survey_rates",
                "survey_person_years",
                "adjustments",
                rule="fit_histories",
            ),
        log:
            log_file("fit_histories"),
        resources:
            **requests("fit_histories"),
        params:
            settings("fit_histories"),
        run:
            stage(input, output, params, log, threads)

    SAMPLE = HISTORIES = rules.fit_histories.output

elif study.has_survey:

    rule estimate_survey:
        """Test each one-year transition matrix for embeddability, and estimate its rates in both ways."""
        input:
            AREAS,
            rules.read_survey.output.survey,
        output:
            **tables(
                "transition_matrices",
                "embeddability",
                "survey_rates",
                "survey_person_years",
                "survey_fits",
                "adjustments",
                rule="estimate_survey",
            ),
        log:
            log_file("estimate_survey"),
        resources:
            **requests("estimate_survey"),
        params:
            settings("estimate_survey"),
        run:
            stage(input, output, params, log, threads)

    SAMPLE = rules.estimate_survey.output
    if study.inputs.histories:

        rule collect_history_rates:
            """Take the rates of yearly waves from the survey's estimator, and add the exits."""
            input:
                AREAS,
                rules.read_histories.output.histories,
                rules.estimate_survey.output.survey_rates,
                rules.estimate_survey.output.survey_person_years,
            output:
                **tables("history_rates", "history_fits", rule="collect_history_rates"),
            log:
                log_file("collect_history_rates"),
            resources:
                **requests("collect_history_rates"),
            params:
                settings("collect_history_rates"),
            run:
                stage(input, output, params, log, threads)

        HISTORIES = rules.collect_history_rates.output


if study.has_projection and study.has_survey:
    SAMPLE_AND_REGISTER = [
        rules.read_survey.output.survey,
        rules.read_survey.output.survey_births,
        rules.read_survey.output.institutions,
        SAMPLE.survey_rates,
        SAMPLE.survey_person_years,
        rules.aggregate.output.base_population,
        rules.estimate.output.estimated_rates,
        rules.estimate.output.base_person_years,
    ]

    rule combine:
        """Join the survey's internal events to the register's population, exits and entries."""
        input:
            AREAS,
            SAMPLE_AND_REGISTER,
            rules.derive_net_migration.output.net_migration,
        output:
            **tables(
                "base_population",
                "estimated_rates",
                "base_person_years",
                "crosswalk",
                "checks",
                "adjustments",
                rule="combine",
            ),
        log:
            log_file("combine"),
        resources:
            **requests("combine"),
        params:
            settings("combine"),
        run:
            stage(input, output, params, log, threads)

    ESTIMATED = rules.combine.output


# Smoothing and calibration.
if study.has_projection:
    BASE_POPULATION = (rules.combine if study.has_survey else rules.aggregate).output.base_population

    if study.areas.borrow:

        rule pool:
            """Find the age patterns of all areas together, and each area's level."""
            input:
                AREAS,
                BASE_POPULATION,
                ESTIMATED.estimated_rates,
            output:
                **tables("pooled_rates", "area_levels", rule="pool"),
            log:
                log_file("pool"),
            resources:
                **requests("pool"),
            params:
                settings("pool"),
            run:
                stage(input, output, params, log, threads)

    POOLED = dict(
        pooled_rates=rules.pool.output.pooled_rates if study.areas.borrow else [],
        area_levels=rules.pool.output.area_levels if study.areas.borrow else [],
    )

    rule smooth:
        """Smooth, borrow or override the rates that the study chooses; the result is the base rates."""
        input:
            AREAS,
            ESTIMATED.estimated_rates,
            **POOLED,
        output:
            **tables(
                "base_rates", "smoothed_rates", "smoothing_fits", "smoothing_parameters", "adjustments", rule="smooth"
            ),
        log:
            log_file("smooth"),
        resources:
            **requests("smooth"),
        params:
            settings("smooth"),
        run:
            stage(input, output, params, log, threads)

    rule calibrate:
        """Make the first interval meet the targets and the relations at once."""
        input:
            AREAS,
            BASE_POPULATION,
            rules.smooth.output.base_rates,
            **DESTINATIONS,
            area_targets=rules.read_external.output.area_targets if study.inputs.area_targets else [],
        output:
            **tables(
                "calibrated_rates", "calibration_factors", "targets", "target_terms", "adjustments", rule="calibrate"
            ),
        log:
            log_file("calibrate"),
        resources:
            **requests("calibrate"),
        params:
            settings("calibrate"),
        run:
            stage(input, output, params, log, threads)

    BASE_RATES = rules.smooth.output.base_rates
    CALIBRATED = [
        BASE_POPULATION,
        rules.calibrate.output.calibrated_rates,
        rules.calibrate.output.targets,
        rules.calibrate.output.target_terms,
    ]

else:

    rule take_history_rates:
        """Turn the rates from records of persons into those of cohorts, for a life table without a population."""
        input:
            AREAS,
            HISTORIES.history_rates,
            HISTORIES.history_fits,
        output:
            **tables("base_rates", "adjustments", rule="take_history_rates"),
        log:
            log_file("take_history_rates"),
        resources:
            **requests("take_history_rates"),
        params:
            settings("take_history_rates"),
        run:
            stage(input, output, params, log, threads)

    BASE_RATES = rules.take_history_rates.output.base_rates
