# Publication: warnings, rounding and the report. Only the last rule touches the earlier results.

from hhproj.store.layout import EXHIBITS, PAGE, STAMP, WORK, WORKBOOK

if study.has_projection:

    rule warn_of_implausible:
        """Look for results that are in balance but hard to believe."""
        input:
            AREAS,
            rules.read.output.states,
            of_both_methods("population"),
            of_both_methods("households"),
            of_both_methods("adjustments"),
            events=of_dynamic_scenarios("events"),
            quantiles=rules.find_quantiles.output.quantiles if study.uncertainty else [],
            roster_households=rules.read_roster.output.roster_households if study.inputs.roster else [],
        output:
            **tables("warnings", rule="warn_of_implausible", batches=AREA_BATCHES),
        log:
            log_file("warn_of_implausible"),
        resources:
            **requests("warn_of_implausible"),
        params:
            settings("warn_of_implausible"),
        run:
            stage(input, output, params, log, threads)


if study.report.rounding:

    rule round_counts:
        """Round the population and the households for publication, so that they still add up."""
        input:
            AREAS,
            all_batches(of_both_methods("population")),
            all_batches(of_both_methods("households")),
            all_batches(of_both_methods("household_sizes")),
        output:
            **tables("rounded_population", "rounded_households", "rounded_household_sizes", rule="round_counts"),
        log:
            log_file("round_counts"),
        resources:
            **requests("round_counts"),
        params:
            settings("round_counts"),
        run:
            stage(input, output, params, log, threads)


if RUN.with_report:

    rule write_report:
        """Run the named queries, and set them as a page, a workbook, charts and CSV files."""
        input:
            JOBS.all_outputs(),
        output:
            **tables("report_queries", rule="write_report"),
            page=report(JOBS.other_file(f"{WORK}/{PAGE}"), category="Publications"),
            workbook=report(JOBS.other_file(f"{WORK}/{WORKBOOK}"), category="Publications"),
            exhibits=report(
                directory(JOBS.other_file(f"{WORK}/{EXHIBITS}")), patterns=["{name}.png"], category="Charts"
            ),
        log:
            log_file("write_report"),
        threads: 4
        resources:
            **requests("write_report"),
        params:
            settings("write_report"),
        run:
            stage(input, output, params, log, threads)


rule publish:
    """Put what all other rules have made in the place of the earlier results."""
    input:
        JOBS.all_outputs(),
        JOBS.earlier.all_outputs(),
    output:
        **tables(rule="publish"),
        stamp=JOBS.other_file(STAMP),
    log:
        log_file("publish"),
    resources:
        **requests("publish"),
    params:
        settings("publish"),
        study_file=RUN.study_file.as_uri(),  # only this job notes where the study is, so moving it reruns no other
    run:
        stage(input, output, params, log, threads)
