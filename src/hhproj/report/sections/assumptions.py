"""The exhibits on what each scenario assumes."""

from hhproj.model.life_tables.parity import parity_indicators
from hhproj.report.charts import kinds
from hhproj.report.exhibit import Exhibit, Measure, Section, Trace, stored
from hhproj.report.labels import as_words, plain
from hhproj.report.reported_study import ReportedStudy
from hhproj.store.layout import file_name

_OF_LIFE_TABLE = "A life table follows a cohort without migration, whose states differ from those of the population."


def assumptions(study: ReportedStudy) -> Section:
    area = study.largest_area

    def indicator(name: str, title: str, unit: str, decimals: int, by_sex: bool = True) -> Exhibit:
        return Exhibit(
            f"indicator-{file_name(name)}",
            title,
            study.query("indicator.sql", indicator=name),
            ("year",),
            {"value": stored(unit, "indicators", "value", decimals, indicator=name, **area)},
            across=("scenario",),
            panels=("sex",) if by_sex else (),
            unit=unit,
            note=_OF_LIFE_TABLE if name == "life_expectancy" else "",
            chart=kinds.lines,
        )

    shifts = study.column("select count(*) from changes where shift <> 0")[0]
    steps = (Trace("rate_steps", "after", area), Trace("rate_steps", "before", area))
    exhibits = [
        _of_population(study, "life_expectancy", "Life expectancy at birth", "Years", 1),
        _of_population(study, "total_fertility_rate", "Total fertility rate", "Children per woman", 2),
        _of_population(study, "net_migration", "Net migration", "A year, per thousand persons", 1),
        indicator("life_expectancy", "Life expectancy in the life table", "Years", 1),
        indicator("total_fertility_rate", "Total fertility in the life table", "Children per woman", 2, by_sex=False),
        *(indicator(name, plain(as_words(name)), "Share of a cohort", 3) for name in study.experiences),
        *(
            indicator(name, as_words(name), "Children per woman" if "order" in name else "Share of women", 3, False)
            for name in parity_indicators(study.model.space)
        ),
        Exhibit(
            "years_by_state",
            "Years of life in each state",
            study.query("years_by_state.sql"),
            ("state",),
            {"value": stored("Years", "indicators", "value", 1, **area)},
            across=("scenario",),
            panels=("sex", "year"),
        ),
        Exhibit(
            "factors",
            "Factors on the base rates",
            study.query("factors.sql"),
            ("change", "rates"),
            {"factor": stored("Factor", "changes", "factor", 2, **area)}
            | ({"shift": stored("Shift in years", "changes", "shift", 1, **area)} if shifts else {}),
            across=("scenario",),
            panels=("year",),
        ),
        Exhibit(
            "script_factors",
            "Factors from scripts",
            study.query("script_factors.sql"),
            ("source", "rate"),
            {"factor": Measure("Factor", steps, 2, "The first figure divided by the second.")},
            across=("scenario",),
            panels=("year",),
            note="What each line does to a rate, at the age where that rate is highest.",
        ),
        Exhibit(
            "goals",
            "Goals",
            study.query("goals.sql"),
            ("scenario", "indicator", "of", "sex", "year", *(["scope"] if area else [])),
            {
                "value": stored("Goal", "goals", "value", 2, **area),
                "reached": stored("Reached", "goals", "reached", 2, **area),
                "factor": stored("Factor", "goals", "factor", 3, **area),
            },
            note="A goal for the sum of the areas has one factor for all of them." if area else "",
        ),
    ]
    if study.column("select 1 from base_indicators limit 1"):
        lead = "The first figures are those of the whole projected population. An interval is named by its first year."
    else:
        lead = "There are no life tables, because the study has no deaths."
    if area:
        lead += f" From the life tables on, all are for the largest area, {plain(study.areas[0])}."
    return Section("assumptions", "Assumptions", exhibits, lead)


def _of_population(study: ReportedStudy, name: str, title: str, unit: str, decimals: int) -> Exhibit:
    return Exhibit(
        f"population-{name}",
        title,
        study.query("total_indicator.sql", indicator=name),
        ("year",),
        {"value": stored(unit, "total_indicators", "value", decimals, indicator=name)},
        across=("scenario",),
        panels=("sex",) if name == "life_expectancy" else (),
        unit=unit,
        chart=kinds.lines,
    )
