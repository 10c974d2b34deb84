# Uncertainty: estimation, calibration and projection once more for each draw, and the quantiles of the draws.

from hhproj.stages.uncertainty.draw import batches_of_draws

if study.uncertainty:
    DRAW_BATCHES = batches_of_draws(study.uncertainty.draws)

    if study.uncertainty.history:

        rule find_shocks:
            """Forecast the history from within, by the scenario's method, and keep the errors and the yearly changes."""
            input:
                AREAS,
                BASE_RATES,
                rules.read.output.yearly_population,
                rules.estimate_past.output.past_rates,
            output:
                **tables(
                    "level_shocks", "share_shocks", "adjustments", rule="find_shocks", scenarios=study.drawn_scenarios
                ),
            log:
                log_file("find_shocks"),
            resources:
                **requests("find_shocks"),
            params:
                settings("find_shocks"),
            run:
                stage(input, output, params, log, threads)

    rule draw:
        """Estimate, calibrate and project one scenario many times, with sampling error and random future levels."""
        input:
            AREAS,
            CALIBRATED,
            SAMPLE_AND_REGISTER if study.has_survey else [],
            rules.aggregate.output.base_events,
            rules.aggregate.output.cohort_stocks,
            rules.smooth.output.smoothed_rates,
            all_batches(rules.project.output.population),
            **POOLED,
            **ASSUMPTIONS,
            net_migration=rules.derive_net_migration.output.net_migration if study.inputs.events else [],
            base_moves=BASE_MOVES,
            history_rates=HISTORIES.history_rates if study.inputs.histories else [],
            history_fits=HISTORIES.history_fits if study.inputs.histories else [],
            history_correlations=rules.fit_histories.output.history_correlations if study.is_fitted_in_bands else [],
            area_targets=rules.read_external.output.area_targets if study.inputs.area_targets else [],
            level_shocks=rules.find_shocks.output.level_shocks if study.uncertainty.history else [],
            share_shocks=rules.find_shocks.output.share_shocks if study.uncertainty.history else [],
            alignment=ALIGNMENT,
            method_profiles=all_batches(rules.apply_profiles.output.method_profiles) if study.inputs.profiles else [],
        output:
            **tables(
                "draws", "adjustments", "checks", rule="draw", scenarios=study.drawn_scenarios, batches=DRAW_BATCHES
            ),
        log:
            log_file("draw"),
        resources:
            **requests("draw"),
        params:
            settings("draw"),
        run:
            stage(input, output, params, log, threads)

    rule find_quantiles:
        """Sum within each draw, and then take quantiles over the draws."""
        input:
            AREAS,
            all_batches(all_scenarios(rules.draw.output.draws, study.drawn_scenarios), DRAW_BATCHES),
            all_batches(of_both_methods("population")),
        output:
            **tables("quantiles", "checks", rule="find_quantiles"),
        log:
            log_file("find_quantiles"),
        resources:
            **requests("find_quantiles"),
        params:
            settings("find_quantiles"),
        run:
            stage(input, output, params, log, threads)
