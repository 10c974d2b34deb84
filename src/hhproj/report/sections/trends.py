"""The exhibits that show the history and the projection in one chart."""

from functools import partial

from hhproj.report.charts import kinds
from hhproj.report.exhibit import Exhibit, Measure, Section, Trace
from hhproj.report.reported_study import ReportedStudy


def trends(study: ReportedStudy) -> Section:
    if not study.column("select 1 from past_rates limit 1"):
        return Section("trends", "Past and future", [])
    area = {"area": study.areas[0]} if len(study.areas) > 1 else {}

    def both(
        name: str,
        title: str,
        query: str,
        unit: str,
        decimals: int,
        traces: tuple[Trace, Trace],
        *panels: str,
        note: str = "",
    ) -> Exhibit:
        measure = Measure(unit, traces, decimals, by="scenario")
        chart = partial(kinds.lines, unit=unit)
        return Exhibit(
            f"past_{name}",
            title,
            query,
            ("year",),
            {"value": measure},
            ("scenario",),
            panels,
            note,
            unit,
            chart=chart,
            folded=True,
        )

    def indicator(name: str, title: str, unit: str, decimals: int, *panels: str) -> Exhibit:
        keys, query = area | {"indicator": name}, study.query("past_indicator.sql", indicator=name)
        traces = Trace("past_indicators", "value", keys), Trace("indicators", "value", keys)
        return both(name, f"{title}, past and future", query, unit, decimals, traces, *panels, note=study.area_note)

    persons, events = (Trace("yearly_population"), Trace("population")), (Trace("past_rates"), Trace("events"))
    exhibits = [
        indicator("life_expectancy", "Life expectancy", "Years", 1, "sex"),
        indicator("total_fertility_rate", "Total fertility", "Children per woman", 2),
    ]
    if study.column("select 1 from crosswalk limit 1"):
        lead = "The history is the register's, which may have other persons and states than the model."
        return Section("trends", "Past and future", exhibits, f"{lead} A period is named by its first year.")
    unit = f"Events in {study.model.interval} years" if study.model.interval > 1 else "Events a year"
    exhibits += [
        both(
            "persons",
            "Persons by state, past and future",
            study.query("past_persons.sql"),
            "Persons",
            0,
            persons,
            *["state"] * (len(study.model.states) > 1),
        ),
        both(
            "events",
            "Events, past and future",
            study.query("past_events.sql"),
            unit,
            0,
            events,
            "flow",
            note="A period is named by its first year. Entries include net migration.",
        ),
    ]
    return Section(
        "trends",
        "Past and future",
        exhibits,
        "The history that trends and shocks were found from, and the scenarios after it.",
    )
