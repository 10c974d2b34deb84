"""The exhibits that only a study with ProFamy's markers, or with a roster, has."""

from functools import partial

from hhproj.report.charts import kinds
from hhproj.report.exhibit import Exhibit, Measure, Trace
from hhproj.report.reported_study import ReportedStudy

_ELDERLY = 65


def marker_exhibits(study: ReportedStudy) -> list[Exhibit]:
    model = study.model
    age = min(round(_ELDERLY / model.interval) * model.interval, model.open_age)
    elderly = f"(from living_arrangements where age >= {age})"
    exact = Trace("marker_households", columns={"size": "members"})
    compared = {
        "markers": Measure(
            "From markers",
            (Trace("marker_households", keys={"scenario": study.main_scenario, "year": study.first_year}),),
        ),
        "direct": Measure("Counted directly", (Trace("roster_households"),)),
    }
    return [
        Exhibit(
            "elderly",
            f"With whom those aged {age} and over live",
            study.query("composition.sql", view=elderly, key="arrangement", ends_only=False),
            ("year",),
            {"count": Measure("Persons", (Trace("living_arrangements", keys={"age": f"{age}.."}),))},
            across=("arrangement",),
            panels=("scenario",),
            note="Other members of a household, such as lodgers, are not counted as family.",
            unit="Persons",
            chart=partial(kinds.stacked_areas, unit="Persons"),
            shared_scale=True,
            folded=True,
        ),
        Exhibit(
            "households_by_exact_size",
            "Households by exact size and generations",
            study.query("exact_sizes.sql", view="marker_households", years=study.some_years),
            ("members",),
            {"count": Measure("Households", (exact,))},
            across=("generations",),
            panels=("scenario", "year"),
            unit="Households",
        ),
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
