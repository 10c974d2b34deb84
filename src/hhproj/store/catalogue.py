"""Every table that a run writes: its key, its other columns, and what each may hold."""

from dataclasses import dataclass
from typing import Literal

from hhproj.model.indicators import Fertility


@dataclass(frozen=True)
class Column:
    """A number is always finite."""

    type: Literal["text", "whole", "number", "flag"]
    lowest: float | None = None
    highest: float | None = None
    choices: tuple[str, ...] = ()
    optional: bool = False


TEXT, WHOLE, NUMBER, FLAG = Column("text"), Column("whole"), Column("number"), Column("flag")
SIZE = Column("number", lowest=0)
SHARE = Column("number", lowest=0, highest=1)
SCOPE = Column("text", choices=("total", "each_area"))
MAYBE_TEXT, MAYBE_WHOLE, MAYBE_NUMBER = (Column(kind, optional=True) for kind in ("text", "whole", "number"))

# Key columns that are not plain text.
KEYS = {
    "year": Column("whole", 0, 10_000),
    "sex": Column("text", choices=("female", "male", "total")),
    "age": Column("whole", -100, 150),
    "event": Column("text", choices=("internal", "exit", "birth", "entry")),
    "source_line": Column("whole", lowest=1),
    "draw": Column("whole", lowest=1),
    "percentile": Column("whole", 0, 100),
    "size": Column("whole", 1, 5),
    "step": Column("whole", lowest=1),
    "relation": Column("whole", lowest=1),
    "target": Column("whole", lowest=1),
}


@dataclass(frozen=True)
class Table:
    """In a table by event, the column `signed_for_entries` may be negative for entries alone."""

    keys: tuple[str, ...]
    values: dict[str, Column]
    signed_for_entries: str | None = None

    @property
    def columns(self) -> dict[str, Column]:
        return {key: KEYS.get(key, TEXT) for key in self.keys} | self.values


def _table(keys: str, **values: Column) -> Table:
    return Table(tuple(keys.split()), values)


def _by_event(keys: str, value: str, more_keys: str = "") -> Table:
    return Table(tuple(f"{keys} {_EVENT} {more_keys}".split()), {value: NUMBER}, value)


def _life_tables(prefix: str, keys: str) -> dict[str, Table]:
    tables = {
        "life_table": _table(f"{keys} sex age state", survivors=SIZE, person_years=SIZE, births=SIZE),
        "life_table_events": _table(f"{keys} sex event origin destination", count=SIZE, mean_age=SIZE),
        "life_table_fertility": _table(f"{keys} state", **dict.fromkeys(Fertility._fields, MAYBE_NUMBER)),
        "experience_tables": _table(f"{keys} experience sex age state", survivors=SIZE, person_years=SIZE),
        "transition_probabilities": _table(f"{keys} sex age origin destination", value=SHARE),
        "indicators": _table(f"{keys} sex indicator", value=NUMBER),
    }
    return {prefix + name: table for name, table in tables.items()}


_EVENT = "sex age event origin destination"
_SOURCE = "source_file source_line source_column"
_COMPARED = {"observed": SIZE, "projected": SIZE, "error": NUMBER}
_FORMULA = {"file": TEXT, "line": WHOLE, "formula": TEXT, "constant": NUMBER, "before": NUMBER, "after": NUMBER}

COST_MEASURES = tuple(
    f"{amount}{per}" for per in ("", "_per_head", "_per_working_age") for amount in ("recipients", "expenditure")
)

TABLES: dict[str, Table] = {
    "sources": _table(
        "input file", sha256=TEXT, producer=MAYBE_TEXT, licence=MAYBE_TEXT, date=MAYBE_TEXT, synthetic=FLAG
    ),
    "formulas": _table("file", text=TEXT),
    "provenance": _table(
        "file",
        view=TEXT,
        sha256=TEXT,
        rule=TEXT,
        scenario=MAYBE_TEXT,
        settings=TEXT,
        code=TEXT,
        libraries=TEXT,
        format=WHOLE,
    ),
    "provenance_inputs": _table("file kind input", sha256=TEXT),
    "report_queries": _table("name", title=TEXT, query=TEXT),
    "areas": _table("area"),
    "yearly_population": _table(f"area year sex age state {_SOURCE}", count=SIZE),
    "yearly_events": _by_event("area year", "count", _SOURCE),
    "given_rates": _by_event("area", "value", _SOURCE),
    "prior_rates": _by_event("area", "value", _SOURCE),
    "inferred_transitions": _table("area sex age origin destination", count=SIZE),
    "base_population": _table("area sex age state", count=SIZE),
    "base_events": _by_event("area", "count"),
    "cohort_stocks": _table("area sex age state", at_start=SIZE, at_end=SIZE),
    "net_migration": _table("area sex age state", count=NUMBER),
    "base_person_years": _table("area sex age state", count=SIZE),
    "estimated_rates": Table(
        tuple(f"area {_EVENT}".split()), {"count": NUMBER, "person_years": SIZE, "value": NUMBER}, "value"
    ),
    "survey": _table(f"area sex age origin destination register_state {_SOURCE}", count=SIZE),
    "survey_births": _table(f"area sex age state {_SOURCE}", count=SIZE),
    "institutions": _table(f"area sex age state {_SOURCE}", count=SIZE),
    "transition_matrices": _table("area sex age origin destination", value=SHARE),
    "embeddability": _table("area sex age", embeddable=FLAG, reason=TEXT, level=MAYBE_TEXT, violation=SIZE),
    "survey_rates": _table("area sex age method origin destination", value=SIZE),
    "survey_person_years": _table("area sex age method state", count=SIZE),
    "survey_fits": _table("area sex age method", distance=SIZE),
    "crosswalk": _table("area sex age state register_state", share_of_state=SIZE, share_of_register_state=SIZE),
    "smoothed_rates": _table(f"area {_EVENT}", observed=SIZE, fitted=SIZE),
    "smoothing_fits": _table(
        "area sex event origin destination",
        schedule=TEXT,
        all_ages=FLAG,
        cells=WHOLE,
        degrees_of_freedom=SIZE,
        deviance=SIZE,
    ),
    "smoothing_parameters": _table("area sex event origin destination parameter", value=NUMBER),
    "base_rates": _by_event("area", "value"),
    "calibrated_rates": _by_event("area", "value"),
    "pooled_rates": _table(f"area {_EVENT}", value=SIZE),
    "area_levels": _table("area sex event origin destination", observed=SIZE, expected=SIZE, prior=SIZE, level=SIZE),
    "area_targets": _table(f"area formula {_SOURCE}", count=NUMBER),
    "totals": _table(f"area scenario year sex age state {_SOURCE}", count=SIZE),
    "alignment": _table("area scenario year sex age state", count=NUMBER),
    "draws": _table("area scenario draw year figure item", value=NUMBER),
    "quantiles": _table("area scenario year figure item percentile", value=NUMBER),
    "targets": _table("area target", **_FORMULA, scope=SCOPE),
    "calibration_factors": _table(
        f"area {_EVENT}",
        factor=NUMBER,
        events_before=NUMBER,
        events_after=NUMBER,
        person_years_before=SIZE,
        person_years_after=SIZE,
    ),
    "target_terms": _table("area target sex event origin destination", coefficient=NUMBER),
    "rates": _by_event("area scenario year", "value"),
    "rate_steps": _table(f"area scenario year {_EVENT} step", after=NUMBER, before=NUMBER, source=TEXT),
    "changes": _table("area scenario change year", rates=TEXT, factor=SIZE, shift=NUMBER),
    "goals": _table(
        "area scenario defined_in indicator sex year",
        value=NUMBER,
        reached=MAYBE_NUMBER,
        rates=TEXT,
        factor=SIZE,
        scope=SCOPE,
    ),
    "shared_goals": _table("area scenario solved_in defined_in indicator sex year", factor=SIZE, reached=MAYBE_NUMBER),
    **_life_tables("base_", "area"),
    **_life_tables("", "area scenario year"),
    "population": _table("area scenario year sex age state", count=SIZE),
    "person_years": _table("area scenario year sex age state", count=SIZE, unadjusted=SIZE),
    "unadjusted_events": _by_event("area scenario year", "count"),
    "events": _by_event("area scenario year", "count"),
    "consistent_rates": _by_event("area scenario year", "value"),
    "relations": _table("area scenario year relation", **_FORMULA),
    "relation_terms": _table("area scenario year relation sex event origin destination", coefficient=NUMBER),
    "households": _table("area scenario year type", count=SIZE),
    "headship": _table(f"area scenario year sex age type {_SOURCE}", value=SHARE),
    "headship_rates": _table("area scenario year sex age type", value=SIZE),
    "static_shares": _table("area scenario year sex age state", share=SHARE, persons=SIZE),
    "household_growth": _table("area scenario year type cause", count=NUMBER),
    "household_sizes": _table("area scenario year type size", count=SIZE, persons=SIZE),
    "backtest": _table("area scenario forecast year sex age state", **_COMPARED, misplaced=SIZE),
    "backtest_households": _table("area scenario forecast year type", **_COMPARED),
    "backtest_errors": _table(
        "area scenario forecast year",
        horizon=WHOLE,
        share_misplaced=SIZE,
        relative_population_error=NUMBER,
        relative_household_error=MAYBE_NUMBER,
    ),
    "rounded_household_sizes": _table("area scenario year size", count=SIZE),
    "rounded_population": _table("area scenario year sex age state", count=SIZE),
    "rounded_households": _table("area scenario year type", count=SIZE),
    "profiles": _table(
        "area scheme year sex age state type",
        group_width=WHOLE,
        share=SHARE,
        amount=NUMBER,
        source_file=TEXT,
        source_line=WHOLE,
    ),
    "method_profiles": _table("area scheme method year sex age state", share=SIZE, amount=NUMBER),
    "cost_details": _table(
        "area scenario year scheme sex age state",
        persons=SIZE,
        share=SIZE,
        amount=NUMBER,
        recipients=SIZE,
        expenditure=NUMBER,
    ),
    "cost_bases": _table("area scenario year", persons=SIZE, working_age=SIZE),
    "costs": _table(
        "area scenario year scheme method",
        recipients=SIZE,
        expenditure=NUMBER,
        **dict.fromkeys(COST_MEASURES[2:], MAYBE_NUMBER),
        **{f"{measure}_index": MAYBE_NUMBER for measure in COST_MEASURES},
    ),
    "contribution_rates": _table(
        "area scenario year scheme", paid_from=TEXT, expenditure=NUMBER, income=NUMBER, rate=MAYBE_NUMBER
    ),
    "checks": _table(
        "", area=TEXT, stage=TEXT, scenario=MAYBE_TEXT, name=TEXT, cells=WHOLE, error=SIZE, worst=TEXT, passed=FLAG
    ),
    "warnings": _table("area scenario what subject", year=WHOLE, value=NUMBER, message=TEXT),
    "adjustments": Table(
        (),
        {
            "area": TEXT,
            "stage": TEXT,
            "scenario": MAYBE_TEXT,
            "year": MAYBE_WHOLE,
            "cell": TEXT,
            "what": TEXT,
            "from": MAYBE_NUMBER,
            "to": MAYBE_NUMBER,
            "why": TEXT,
        },
    ),
}

INFERRED = "rates inferred from stocks"
"""The row of `adjustments` by which every output knows that it must say so."""

# In these, the area `all` stands for every area.
SHARED_TABLES = {"survey", "survey_births", "survey_rates", "survey_person_years", "pooled_rates", "shared_goals"}

# With a survey, these are first made from the register alone, and in its states.
REGISTER_TABLES = {
    "base_population": "register_population",
    "estimated_rates": "register_rates",
    "base_person_years": "register_person_years",
}
TABLES |= {theirs: TABLES[ours] for ours, theirs in REGISTER_TABLES.items()}
