"""The exhibits for any one area or region."""

from hhproj.model.moves.destinations import POOLED
from hhproj.model.space import REST
from hhproj.report.exhibit import Exhibit, Measure, Section, Trace, stored
from hhproj.report.reported_study import ReportedStudy

COMPONENTS = "components"

_MAIN_FLOWS = 6
_BROAD_AGES = (0, 20, 40, 65, 80)


def places(study: ReportedStudy) -> Section:
    if len(study.areas) < 2:
        return Section("places", "Each area", [])
    model, has_regions = study.model, "regions" in study.database.views

    def exhibit(
        name: str, title: str, rows: str, measures: dict[str, Measure], note: str = "", **values: object
    ) -> Exhibit:
        query = study.query(f"{name}.sql", has_regions=has_regions, **values)
        across, panels = () if rows == "year" else ("year",), ("area", "scenario")
        is_ranked = rows == "partner"
        return Exhibit(name, title, query, (rows,), measures, across, panels, note, ranked=is_ranked, on_demand=True)

    deaths = tuple(way for way in model.space.exits if way != REST)
    parts = {"population": stored("Population on 1 January", "population")}
    parts |= {"households": stored("Households", "households")} if model.households else {}
    has_events = "events" in study.database.views and not study.is_inferred
    if has_events:
        parts["births"] = stored("Births", "events", event="birth")
        parts["deaths"] = stored("Deaths", "events", event="exit", destination=deaths)
        parts["entries"] = stored("Entries, with net migration", "events", event="entry")
    if has_events and REST in model.space.exits:
        parts["emigration"] = stored("Emigration", "events", event="exit", destination=REST)
    if model.has_moves and has_events:
        parts["moved_in"] = stored("Moved in", "moves", "moved_in")
        parts["moved_out"] = stored("Moved out", "moves", "moved_out")
    if study.column("select 1 from alignment limit 1"):
        parts["alignment"] = Measure("Alignment to the totals", (Trace("alignment", columns={"year": "end_year"}),))
    note = "The changes are those of the interval that starts in that year."
    if has_regions and model.has_moves:
        note += " A region's moves include those between its own areas."

    limits = sorted({min(age // model.interval * model.interval, model.open_age) for age in _BROAD_AGES})
    exhibits = [
        exhibit(COMPONENTS, "Components of change", "year", parts, note, parts=parts),
        exhibit("area_ages", "Persons by age", "age", {"count": stored("Persons", "population")}, limits=limits),
        exhibit("area_households", "Households by type", "type", {"count": stored("Households", "households")}),
    ]
    ends = {"moved_in": ("Moved in", "partner", "area"), "moved_out": ("Moved out", "area", "partner")}
    flows = {
        name: Measure(label, (Trace("flows", columns={"from_area": origin, "to_area": destination}),))
        for name, (label, origin, destination) in ends.items()
    }
    note = "In the first and the last interval, with the areas that it exchanges most persons with."
    if study.column(f"select 1 from adjustments where what = '{POOLED.words}' limit 1"):
        note += " The data have only arrivals and departures, so these pairs are the model's."
    exhibits.append(exhibit("main_flows", "Main flows", "partner", flows, note, most=_MAIN_FLOWS))
    lead = f"Choose any {'area or region' if has_regions else 'area'}. These figures are rounded on their own."
    return Section("places", "Each area", exhibits, lead)
