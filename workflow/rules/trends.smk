# The history: the rates of every past period, and their trends.

if study.history_years and study.inputs.moves:

    rule share_past_moves:
        """Add up and reconcile the moves of every period of the history."""
        input:
            AREAS,
            rules.read.output.yearly_population,
            rules.read.output.yearly_events,
            rules.read_moves.output.yearly_moves,
        output:
            **tables("past_moves", "adjustments", rule="share_past_moves"),
        log:
            log_file("share_past_moves"),
        resources:
            **requests("share_past_moves"),
        params:
            settings("share_past_moves"),
        run:
            stage(input, output, params, log, threads)


if study.history_years:

    rule estimate_past:
        """Estimate the rates of every period of the history, overlapping ones too."""
        input:
            AREAS,
            rules.read.output.yearly_population,
            rules.read.output.yearly_events,
            past_moves=rules.share_past_moves.output.past_moves if study.inputs.moves else [],
            prior_rates=rules.read_prior.output.prior_rates if study.inputs.prior else [],
        output:
            **tables("past_rates", "past_indicators", "adjustments", rule="estimate_past"),
        log:
            log_file("estimate_past"),
        resources:
            **requests("estimate_past"),
        params:
            settings("estimate_past"),
        run:
            stage(input, output, params, log, threads)


if study.trend_starts:

    rule fit_trends:
        """Find the yearly change of each rate, from the rates of the past."""
        input:
            AREAS,
            BASE_RATES,
            rules.read.output.yearly_population,
            rules.estimate_past.output.past_rates,
        output:
            **tables(
                "trends",
                "mortality_pattern",
                "mortality_index",
                "transition_trends",
                "transition_breaks",
                "share_trends",
                "share_steadiness",
                "adjustments",
                rule="fit_trends",
            ),
        log:
            log_file("fit_trends"),
        resources:
            **requests("fit_trends"),
        params:
            settings("fit_trends"),
        run:
            stage(input, output, params, log, threads)


TRENDS = dict(
    trends=rules.fit_trends.output.trends if study.trend_starts else [],
    transition_trends=rules.fit_trends.output.transition_trends if study.trend_starts else [],
    transition_breaks=rules.fit_trends.output.transition_breaks if study.trend_starts else [],
    share_trends=rules.fit_trends.output.share_trends if study.trend_starts else [],
    share_steadiness=rules.fit_trends.output.share_steadiness if study.trend_starts else [],
)
