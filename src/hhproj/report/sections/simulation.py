"""The exhibits on the simulation. None reads a table with a row for each person."""

from functools import partial
from typing import Any

from hhproj.report.charts import kinds
from hhproj.report.exhibit import Exhibit, Measure, Section, Trace, percentage, stored
from hhproj.report.reported_study import ReportedStudy
from hhproj.report.sections.markers import exact_sizes

_COMPARED = {"projected": "Projected", "mean": "Simulated", "standard_error": "Monte Carlo error"}
_AGES_WITH_KIN = (10, 40, 65, 85)
_FEWEST = 20  # simulated persons behind a figure of kin
_LIMITS_OF_KIN = (
    "Kin count only if they are alive and in the country, and immigrants come without any outside their household. "
    "Kin outside the household are made up at the start, so changes in the first decades partly show that start "
    "wearing off. Step-relations do not count. Siblings are a mother's children, and known only for those born in the "
    "simulation. Unless the model has parities, family sizes are an assumption. The figures are from one replication, "
    f"so small differences are chance; those for fewer than {_FEWEST} simulated persons are left out."
)


def simulation(study: ReportedStudy) -> Section:
    if not (scenarios := study.column("select distinct scenario from simulation_errors order by 1")):
        return Section("simulation", "Simulated lives", [])
    main = study.main_scenario if study.main_scenario in scenarios else scenarios[0]
    for_main = f"In the scenario {study.labels.text('scenario', main)}."

    def query(part: str, **values: Any) -> str:
        return study.query("simulation.sql", part=part, main=main, **values)

    def compared(figure: str, key: str, subject: str) -> Exhibit:
        keys = {"figure": figure, "year": study.last_year, "item": ""}
        measures = {
            column: Measure(label, (Trace("simulation_errors", column, keys, columns={"item": key}),))
            for column, label in _COMPARED.items()
        }
        title = f"{subject} in {study.last_year}, projected and simulated"
        text = query("compared", figure=figure, key=key, year=study.last_year)
        return Exhibit(f"simulated_{figure}_compared", title, text, (key,), measures, panels=("scenario",))

    misplaced = percentage("Per cent", Trace("simulation_errors", "mean", {"figure": "misplaced"}))
    kin = Trace("simulated_kin", "share", {"scenario": main, "year": study.last_year})
    width, open_age = study.model.interval, study.model.open_age
    ages_with_kin = sorted({min(age // width * width, open_age) for age in _AGES_WITH_KIN})
    exhibits = [
        Exhibit(
            "simulation_drift",
            "How far the simulation is from the projection",
            query("misplaced"),
            ("year",),
            {"value": misplaced},
            across=("scenario",),
            note="Those who would have to change sex, age group or state for the two to agree. Chance has a part.",
            unit="Per cent misplaced",
            chart=partial(kinds.lines, from_zero=True),
        ),
        Exhibit(
            "simulated_kin_numbers",
            "Number of living kin",
            query("kin_numbers", ages=ages_with_kin, fewest=_FEWEST),
            ("year",),
            {"mean": stored("Mean number", "simulated_kin", "mean", 2)},
            across=("scenario",),
            panels=("kin", "sex", "age"),
            note=_LIMITS_OF_KIN,
            unit="Mean number for one person",
            chart=partial(kinds.lines, from_zero=True),
        ),
        Exhibit(
            "simulated_kin",
            f"Who has living kin in {study.last_year}",
            query("kin", fewest=_FEWEST),
            ("age",),
            {"value": percentage("Per cent", kin, decimals=0)},
            across=("sex",),
            panels=("kin",),
            note=f"{for_main} The limits of the number of living kin hold here too.",
            unit="Per cent with any",
            chart=partial(kinds.lines, from_zero=True, along="Age"),
        ),
        Exhibit(
            "simulated_childhood",
            "Years of childhood in each kind of family",
            query("childhood"),
            ("born",),
            {"years": stored("Years", "simulated_childhood", "years", 1)},
            across=("family",),
            panels=("scenario",),
            note="Before the age of 18.",
            unit="Years",
            chart=partial(kinds.lines, from_zero=True, along="Year of birth"),
        ),
        compared("population", "state", "Persons"),
        compared("households", "type", "Households"),
        exact_sizes(study, "simulated_households", "Simulated households", "simulated_households"),
        Exhibit(
            "simulated_lifetimes",
            "Benefits and contributions for one person, over the simulated years",
            query("lifetimes"),
            ("cohort", "ages"),
            {"amount": stored("Amount", "simulated_lifetimes", "amount", scenario=main)},
            across=("sex", "education"),
            panels=("scheme", "kind"),
            note=f"{for_main} Only the ages shown lie within the simulation. Nothing is discounted. A cohort is five "
            "years of birth.",
            unit="Amount",
        ),
    ]
    lead = (
        "Persons with partners, parents and children, who live by the scenario's own rates. Figures with a Monte Carlo "
        "error are means over the replications, and the others are from the first. With one replication there is no "
        "error to show."
    )
    return Section("simulation", "Simulated lives", exhibits, lead)
