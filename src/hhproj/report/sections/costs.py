"""The exhibits on recipients and expenditure (book, Tables 11.7-11.11)."""

from collections.abc import Mapping

from hhproj.report.charts import kinds
from hhproj.report.exhibit import Exhibit, Measure, Section, Trace, percentage, stored
from hhproj.report.labels import plain
from hhproj.report.reported_study import ReportedStudy

_INDICES = {
    "recipients": "Recipients",
    "expenditure": "Expenditure",
    "expenditure_per_head": "Expenditure per head",
    "expenditure_per_working_age": "Expenditure per person of working age",
}


def total_costs(study: ReportedStudy, keys: Mapping[str, str], label: str = "Costs") -> Measure:
    unit, name = study.money
    trace = Trace("costs", "expenditure", keys)
    return Measure(f"{label} ({name})" if name else label, (trace,), None, how="In millions." if unit > 1 else "")


def costs(study: ReportedStudy) -> Section:
    if not study.schemes:
        return Section("costs", "Costs", [])
    main, unit = study.main_scenario, f"Index, {study.first_year} = 100"
    in_main = f" ({study.labels.text('scenario', main)})" if len(study.scenarios) > 1 else ""
    full = {"scenario": main, "method": "full"}

    def measure(label: str, column: str, decimals: int | None = 0) -> Measure:
        if len(study.areas) == 1 or column == "recipients":
            return stored(label, "costs", column, decimals, **full)
        total = Trace("costs", column.partition("_")[0], full)
        return Measure(label, (total,), decimals, "From this sum over the areas, by the query below.")

    def indices(name: str, title: str, columns: list[str], across: str | None) -> Exhibit:
        fixed = {key: value for key, value in full.items() if key != across}
        return Exhibit(
            name,
            title,
            study.query("costs.sql", fixed=fixed, indices=columns, schemes=study.cost_schemes),
            ("year",),
            {f"{column}_index": measure(_INDICES[column], f"{column}_index") for column in columns},
            across=(across,) if across else (),
            panels=("scheme",),
            note="The labels say what the profile distinguishes, besides sex." if across == "method" else "",
            unit=unit,
            chart=kinds.lines,
        )

    currency = f" ({plain(study.settings.currency)})" if study.settings.currency else ""
    per_worker = "expenditure_per_working_age"
    amounts = Exhibit(
        "costs",
        "Recipients and expenditure",
        study.query("costs.sql", fixed={"method": "full"}, indices=[], schemes=study.cost_schemes, unit=study.money[0]),
        ("year",),
        {
            "recipients": measure("Recipients", "recipients"),
            "expenditure": total_costs(study, full, "Expenditure"),
            "expenditure_per_head": measure(f"Per head{currency}", "expenditure_per_head", None),
            per_worker: measure(f"Per person of working age{currency}", per_worker, None),
        },
        panels=("scheme", "scenario"),
    )
    others = [name for name in study.schemes if name not in study.cost_schemes]
    other_amounts = Exhibit(
        "other_profiles",
        "Profiles outside the total costs",
        study.query("costs.sql", fixed={"method": "full"}, indices=[], schemes=others, unit=1),
        ("year",),
        {
            "recipients": measure("Persons or households", "recipients"),
            "expenditure": stored("Total", "costs", "expenditure", None, **full),
            "expenditure_per_head": measure("Per head", "expenditure_per_head", None),
        },
        panels=("scheme", "scenario"),
        note="In the unit of each profile's own amounts.",
    )
    traces = tuple(Trace("contribution_rates", column) for column in ("expenditure", "income"))
    contributions = Exhibit(
        "contribution_rates",
        "The contribution rate that balances the costs",
        study.query("contribution_rates.sql"),
        ("year",),
        {"rate": percentage("Per cent", *traces, decimals=2)},
        across=("scenario",),
        panels=("scheme",),
        unit="Per cent of contributory income",
        chart=kinds.lines,
    )
    exhibits = [
        indices("cost_indices", f"Recipients and burden{in_main}", list(_INDICES), None),
        indices("costs_by_scenario", "Expenditure by scenario", ["expenditure"], "scenario"),
        indices("burden_by_scenario", _INDICES[per_worker], [per_worker], "scenario"),
        indices("costs_by_method", f"Expenditure by simpler profiles{in_main}", ["expenditure"], "method"),
        contributions,
        amounts,
        other_amounts,
    ]
    first, last = study.costs.working_age
    lead = [f"Yearly amounts, from the study's profiles. Working age is {first} to {last}."]
    lead += [
        f"{study.labels.text('scheme', name)}: {' and '.join(scheme.changes)}."
        for name, scheme in study.costs.schemes.items()
        if scheme.changes
    ]
    if by_type := study.column("select distinct scheme from profiles where type <> '' order by scheme"):
        lead.append(f"The recipients are households in: {', '.join(study.labels.text('scheme', s) for s in by_type)}.")
    return Section("costs", "Costs", exhibits, " ".join(lead))
