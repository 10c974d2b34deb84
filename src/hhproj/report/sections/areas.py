"""The exhibits that compare areas, and those on uncertainty."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from hhproj.report.charts import kinds
from hhproj.report.charts.maps import growth_map
from hhproj.report.exhibit import Exhibit, Measure, Section, Trace, stored
from hhproj.report.labels import as_words, plain
from hhproj.report.reported_study import ReportedStudy

_MOST_MAPS = 6  # each has all the outlines
_PERCENTILES = {5: "5%", 10: "10%", 50: "Median", 90: "90%", 95: "95%"}


def areas(study: ReportedStudy) -> Section:
    if len(study.areas) < 2:
        return Section("areas", "Areas", [])
    first, last = (Trace("population", keys={"year": year}) for year in (study.first_year, study.last_year))
    measures = {
        "at_start": Measure(f"Population, {study.first_year}", (first,)),
        "at_end": Measure(f"Population, {study.last_year}", (last,)),
        "growth": Measure("Growth, per cent", (last, first), 1, "How far the first figure is above the second."),
    }
    if study.model.households:
        measures["households"] = stored(f"Households, {study.last_year}", "households", year=study.last_year)
    compared = Exhibit(
        "areas",
        f"Growth of each area, {study.first_year} to {study.last_year}",
        study.query("areas.sql"),
        ("area",),
        measures,
        panels=("scenario",),
        note="Each dot is an area. The table has the largest first, and its figures are rounded on their own.",
        ranked=True,
        chart=kinds.growth_by_size,
    )
    return Section("areas", "Areas", [compared, *_map(study, measures["growth"])])


def _map(study: ReportedStudy, growth: Measure) -> Iterator[Exhibit]:
    rings = study.database.rows(
        "select area, list([x, y] order by point) as points from boundaries group by area, ring order by ring"
    )
    if not rings:
        return
    scenarios = list(dict.fromkeys([study.main_scenario, *study.scenarios]))[:_MOST_MAPS]
    query = study.query("map.sql", scenarios=scenarios)
    sizes = [abs(row["growth"]) for row in study.database.rows(query) if row["growth"] is not None]
    outlines = [(ring["area"], plain(ring["area"]), np.array(ring["points"])) for ring in rings]
    chart = partial(growth_map, outlines=outlines, largest=float(np.quantile(sizes or [0], 0.9)))
    title = f"Map of the growth in persons, {study.first_year} to {study.last_year}"
    note = "Select an area to see its figures."
    yield Exhibit("map", title, query, ("area",), {"growth": growth}, panels=("scenario",), note=note, chart=chart)


def uncertainty(study: ReportedStudy) -> Section:
    if not (settings := study.uncertainty):
        return Section("uncertainty", "Uncertainty", [])
    area = "all" if len(study.areas) > 1 else study.areas[0]

    def fan(figure: str, title: str, unit: str, decimals: int | None) -> Exhibit:
        keys = {"area": area, "figure": figure, "item": ""}
        measures = {
            f"p{percentile}": stored(label, "quantiles", "value", decimals, percentile=percentile, **keys)
            for percentile, label in _PERCENTILES.items()
        }
        query = study.query("fan.sql", area=area, figure=figure, percentiles=_PERCENTILES)
        name = f"fan_{figure}"
        return Exhibit(name, title, query, ("year",), measures, panels=("scenario",), unit=unit, chart=kinds.fan)

    exhibits = [
        fan("population", "Population, with its uncertainty", "Persons", 0),
        fan("households", "Households, with their uncertainty", "Households", 0),
        fan("mean_size", "Mean household size, with its uncertainty", "Persons per household", 2),
        fan("expenditure", "Costs, with their uncertainty", as_words(plain(study.settings.currency or "amount")), None),
    ]
    covered = ["sampling error in the observed counts"] if study.column("select 1 from base_events limit 1") else []
    covered += [f"a random walk in {plain(name)} (sd {walk.sd:g} a year)" for name, walk in settings.walks.items()]
    if settings.history:
        covered.append("shocks like the changes and the forecast errors of the history")
    lead = (
        f"From {settings.draws:,} draws. The fans cover {'; '.join(covered) or 'nothing: the study names no source'}. "
        "They do not cover any other change in future rates, the choice of scenario, errors in the stocks, targets, "
        f"totals or profiles, or a wrong model. The true uncertainty {'may be' if settings.history else 'is'} larger."
    )
    return Section("uncertainty", "Uncertainty", exhibits, lead)
