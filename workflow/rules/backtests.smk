# Back-tests: projections beside the stocks that were observed later.

if study.has_projection and not study.why_no_backtest:

    rule backtest:
        """Compare every scenario, and constant shares, with the stocks that were observed later."""
        input:
            AREAS,
            BASE_POPULATION,
            rules.read.output.yearly_population,
            rules.read.output.adjustments,
            all_batches(of_both_methods("population")),
            all_batches(of_both_methods("households")),
            totals=TOTALS,
            headship=rules.read_external.output.headship if study.inputs.headship else [],
            given_goals=ASSUMPTIONS["given_goals"],
            converted_rates=ASSUMPTIONS["converted_rates"],
        output:
            **tables("backtest", "backtest_households", "backtest_errors", "adjustments", "warnings", rule="backtest"),
        log:
            log_file("backtest"),
        resources:
            **requests("backtest"),
        params:
            settings("backtest"),
        run:
            stage(input, output, params, log, threads)


if study.backtest:

    # The same rules, for the study as it could have been made in each earlier base year.
    module earlier:
        snakefile:
            "earlier.smk"
        config:
            {"jobs": JOBS.earlier}

    use rule * from earlier as earlier_*

    BASE_YEARS = len(study.backtest.base_years)

    rule replay:
        """Set the projections from one earlier base year beside the stocks that came, and score their intervals."""
        input:
            AREAS,
            JOBS.of_own_base_year(rules.earlier_read.output.yearly_population),
            JOBS.of_own_base_year(rules.earlier_backtest.output.backtest),
            JOBS.of_own_base_year(rules.earlier_backtest.output.backtest_households),
            JOBS.of_own_base_year(rules.earlier_backtest.output.backtest_errors),
            JOBS.adjustments_of_own_base_year,
            quantiles=(
                JOBS.of_own_base_year(rules.earlier_find_quantiles.output.quantiles)
                if JOBS.earlier.study.uncertainty
                else []
            ),
        output:
            **tables(
                "rolling_backtest",
                "rolling_backtest_households",
                "rolling_backtest_errors",
                "rolling_backtest_intervals",
                "adjustments",
                rule="replay",
                batches=BASE_YEARS,
            ),
        log:
            log_file("replay"),
        resources:
            **requests("replay"),
        params:
            settings("replay"),
        run:
            stage(input, output, params, log, threads)

    rule summarise_backtests:
        """Average the errors of the rolling back-tests over their base years, for each horizon."""
        input:
            AREAS,
            all_batches(rules.replay.output.rolling_backtest_errors, BASE_YEARS),
            all_batches(rules.replay.output.rolling_backtest_intervals, BASE_YEARS),
        output:
            **tables("rolling_backtest_horizons", rule="summarise_backtests"),
        log:
            log_file("summarise_backtests"),
        resources:
            **requests("summarise_backtests"),
        params:
            settings("summarise_backtests"),
        run:
            stage(input, output, params, log, threads)
