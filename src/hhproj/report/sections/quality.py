"""The exhibits on how far the data and the model can be trusted, and on where the data came from."""

from functools import partial

from hhproj.model.space import REST
from hhproj.report.charts import kinds
from hhproj.report.exhibit import Exhibit, Measure, Section, Trace, stored
from hhproj.report.reported_study import ReportedStudy

MOST_MOVED = 12
MOST_CURVES = 16
MOST_ADJUSTMENTS = 10_000


def quality(study: ReportedStudy) -> Section:
    area, note = study.largest_area, study.with_area_note

    def figure(label: str, view: str, column: str, decimals: int | None = None, **keys: str) -> Measure:
        return stored(label, view, column, decimals, **area, **keys)

    data = [
        *_migration(study),
        Exhibit(
            "embeddability",
            "Which of the survey's matrices are embeddable",
            study.query("embeddability.sql"),
            ("sex", "age", "reason"),
            {"violation": figure("Violation", "embeddability", "violation")},
            note=note("A matrix is embeddable if constant rates give exactly its transitions. Sparse ones seldom are."),
            chart=kinds.embeddability,
        ),
        Exhibit(
            "gill_and_logarithm",
            "Gill's rates against the logarithm's",
            study.query("survey_rates.sql"),
            ("rate", "age"),
            {
                "gill": figure("Gill", "survey_rates", "value", method="gill"),
                "matrix_log": figure("Logarithm", "survey_rates", "value", method="matrix_log"),
            },
            note=note("The survey's rates by the two methods, where both are at least 0.0001 a year."),
            ranked=True,
            chart=partial(kinds.agreement, unit="rate per year"),
        ),
        Exhibit(
            "smoothing",
            "Observed and smoothed rates",
            study.query("smoothing.sql", most=MOST_CURVES),
            ("age",),
            {
                "observed": figure("Observed", "smoothed_rates", "observed"),
                "fitted": figure("Smoothed", "smoothed_rates", "fitted"),
            },
            panels=("rate",),
            note=note(f"Up to {MOST_CURVES} schedules, those with the largest deviance."),
            chart=kinds.fit,
        ),
    ]
    moved = [
        Exhibit(
            "targets",
            "Targets of the calibration",
            study.query("targets.sql"),
            ("target", "formula"),
            {"before": figure("Before", "targets", "before", 0), "after": figure("After", "targets", "after", 0)},
            note=note("Events in the first interval."),
        ),
        Exhibit(
            "total_targets",
            "Targets for the sum of the areas",
            study.query("total_targets.sql"),
            ("target", "formula"),
            {side: stored(side.capitalize(), "targets", side) for side in ("before", "after")},
            note="Events in the first interval.",
        ),
        Exhibit(
            "moved_by_calibration",
            "The rates that calibration moved most",
            study.query("moved_by_calibration.sql", most=MOST_MOVED),
            ("rate", "age"),
            {"before": figure("Before", "base_rates", "value"), "after": figure("After", "calibrated_rates", "value")},
            note=note("Ranked by the number of events that the change makes. Rates are yearly; entries are counts."),
            ranked=True,
        ),
        Exhibit(
            "moved_by_consistency",
            "The events that consistency moved most",
            study.query("moved_by_consistency.sql", most=MOST_MOVED),
            ("rate", "year"),
            {"before": stored("Before", "unadjusted_events", **area), "after": stored("After", "events", **area)},
            panels=("scenario",),
            note=note("Each in the interval in which it moved most."),
            ranked=True,
        ),
    ]
    records = [
        Exhibit(
            "checks",
            "Checks",
            study.query("checks.sql"),
            ("name", "stage", "result"),
            {"cells": Measure("Cells"), "error": Measure("Largest relative error", decimals=None)},
        ),
        Exhibit(
            "adjustments_by_kind",
            "Adjustments",
            study.query("adjustments_by_kind.sql"),
            ("what", "stage", "example"),
            {"times": Measure("Times")},
            note="Wherever the model capped, floored, borrowed or fell back.",
            ranked=True,
        ),
        Exhibit(
            "adjustments",
            "Every adjustment",
            study.query("adjustments.sql", most=MOST_ADJUSTMENTS),
            ("stage", "what", *area, "scenario", "year", "cell", "why"),
            {"from": Measure("From", decimals=None), "to": Measure("To", decimals=None)},
            note=f"Up to {MOST_ADJUSTMENTS:,}. The view `adjustments` has them all.",
            ranked=True,
            folded=True,
        ),
    ]
    return Section("quality", "Quality", [*data, *moved, *records])


def _migration(study: ReportedStudy) -> list[Exhibit]:
    """The view `net_migration` is all of it only where no migration is recorded."""

    def by_age(name: str, title: str, measure: Measure, note: str) -> Exhibit:
        return Exhibit(
            name,
            title,
            study.query("net_migration.sql", with_recorded=len(measure.traces) > 1),
            ("age",),
            {"count": measure},
            across=("sex",),
            note=f"{note} Ages are those at the start of an interval, so the newborn come before 0.",
            unit="Persons per interval",
            chart=partial(kinds.lines, from_zero=True),
        )

    if study.is_inferred:
        return []
    derived, title = stored("Persons", "net_migration"), "Net migration by age"
    unexplained = "What the recorded events leave unexplained in the base period."
    if not study.column("select count from base_events where 'rest' in (origin, destination) limit 1"):
        return [by_age("net_migration", title, derived, unexplained)]
    traces = [*derived.traces, Trace("base_events", keys={"event": "entry"})]
    if REST in study.model.space.exits:
        traces.append(Trace("base_events", keys={"destination": REST}))
    whole = Measure("Persons", tuple(traces), how="The first two figures, less any third.")
    return [
        by_age("net_migration", title, whole, "Recorded entries less emigration, with what is left unexplained."),
        by_age("unexplained_migration", "The unexplained part of net migration", derived, unexplained),
    ]


def sources(study: ReportedStudy) -> Section:
    keys = ("input", "file", "synthetic", "source", "sha256")
    return Section("sources", "Sources", [Exhibit("sources", "Data files", study.query("sources.sql"), keys)])
