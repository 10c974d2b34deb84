"""The exhibits that only a study with ProFamy's markers, or with a roster, has."""

from hhproj.report.charts import kinds
from hhproj.report.exhibit import Exhibit, Measure, Trace, stored
from hhproj.report.reported_study import ReportedStudy

_ELDERLY = 65


def exact_sizes(study: ReportedStudy, name: str, subject: str, view: str) -> Exhibit:
    title = f"{subject} by exact size and generations"
    query = study.query("exact_sizes.sql", view=view, years=study.some_years)
    counts = {"count": Measure("Households", (Trace(view, columns={"size": "members"}),))}
    return Exhibit(name, title, query, ("members",), counts, ("generations",), ("scenario", "year"), unit="Households")


def marker_exhibits(study: ReportedStudy) -> list[Exhibit]:
    model = study.model
    age = min(round(_ELDERLY / model.interval) * model.interval, model.open_age)
    elderly = f"(from living_arrangements where age >= {age})"
    at_start = {"scenario": study.main_scenario, "year": study.first_year}
    compared = {
        "markers": stored("From markers", "marker_households", **at_start),
        "direct": stored("Counted directly", "roster_households"),
    }
    return [
        Exhibit(
            "elderly",
            f"With whom those aged {age} and over live",
            study.query("composition.sql", view=elderly, key="arrangement", ends_only=False),
            ("year",),
            {"count": stored("Persons", "living_arrangements", age=f"{age}..")},
            across=("arrangement",),
            panels=("scenario",),
            note="Other members of a household, such as lodgers, are not counted as family.",
            unit="Persons",
            chart=kinds.stacked_areas,
            shared_scale=True,
        ),
        exact_sizes(study, "households_by_exact_size", "Households", "marker_households"),
        Exhibit(
            "markers_and_roster",
            f"Households in {study.first_year}: from markers, and in the roster",
            study.query("markers_and_roster.sql"),
            ("generations",),
            compared,
            note="Markers count too many households, and too many of three generations, where married "
            "brothers or sisters share a home.",
        ),
    ]
