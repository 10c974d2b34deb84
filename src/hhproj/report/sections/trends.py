"""The exhibits that show the history and the projection in one chart."""

from dataclasses import replace

from hhproj.report.charts import kinds
from hhproj.report.exhibit import Exhibit, Measure, Section, Trace
from hhproj.report.reported_study import ReportedStudy


def trends(study: ReportedStudy) -> Section:
    if not study.column("select 1 from past_rates limit 1"):
        return Section("trends", "Past and future", [])

    def indicator(name: str, subject: str, unit: str, decimals: int, *panels: str) -> Exhibit:
        keys, query = study.largest_area | {"indicator": name}, study.query("past_indicator.sql", indicator=name)
        traces = Trace("past_indicators", "value", keys), Trace("indicators", "value", keys)
        return _past_and_future(name, subject, query, Measure(unit, traces, decimals), panels, study.with_area_note())

    exhibits = [
        indicator("life_expectancy", "Life expectancy in the life table", "Years", 1, "sex"),
        indicator("total_fertility_rate", "Total fertility in the life table", "Children per woman", 2),
    ]
    if study.column("select 1 from crosswalk limit 1"):
        lead = "The history is the register's, which may have other persons and states than the model."
        return Section("trends", "Past and future", exhibits, f"{lead} A period is named by its first year.")
    persons = Measure("Persons", (Trace("yearly_population"), Trace("population")))
    panels = ("state",) if len(study.model.states) > 1 else ()
    exhibits.append(_past_and_future("persons", "Persons by state", study.query("past_persons.sql"), persons, panels))
    unit = f"Events in {study.model.interval} years" if study.model.interval > 1 else "Events a year"
    events = Measure(unit, (Trace("past_rates"), Trace("events")))
    note = "A period is named by its first year. Entries include net migration."
    exhibits.append(_past_and_future("events", "Events", study.query("past_events.sql"), events, ("flow",), note))
    lead = "The history that trends and shocks were found from, and the scenarios after it."
    return Section("trends", "Past and future", exhibits, lead)


def _past_and_future(
    name: str, subject: str, query: str, measure: Measure, panels: tuple[str, ...], note: str = ""
) -> Exhibit:
    """The measure has a trace for the history, and one for the scenarios."""
    title, measures = f"{subject}, past and future", {"value": replace(measure, by="scenario")}
    table = Exhibit(f"past_{name}", title, query, ("year",), measures, ("scenario",), panels, note, measure.label)
    return replace(table, chart=kinds.lines)
