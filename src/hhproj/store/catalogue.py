"""How a table is declared: its key, its other columns, and what each may hold. Stages declare their own.

`validation.schema_of` makes a pandera schema of a declaration. It is kept apart because pandera is slow to load.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

from hhproj.model.adjustment import AS_THEY_STAND, INFERRED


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
GOAL_OF = Column("text", choices=("life_table", "population"))
MAYBE_TEXT, MAYBE_WHOLE, MAYBE_NUMBER = (Column(kind, optional=True) for kind in ("text", "whole", "number"))
_FROM_ONE = Column("whole", lowest=1)

# Key columns that are not plain text.
KEYS = {
    **dict.fromkeys(("year", "base_year", "since", "first_year"), Column("whole", 0, 10_000)),
    **dict.fromkeys(("horizon", "shock", "ring", "point", "rank", "group", "node", "axis", "band"), _FROM_ONE),
    **dict.fromkeys(("source_line", "draw", "size", "generations", "replication"), _FROM_ONE),
    **dict.fromkeys(("step", "relation", "target"), _FROM_ONE),
    "sex": Column("text", choices=("female", "male", "total")),
    **dict.fromkeys(("age", "other_age"), Column("whole", -100, 150)),
    "event": Column("text", choices=("internal", "exit", "birth", "entry")),
    "percentile": Column("whole", 0, 100),
    **dict.fromkeys(("couples", "members", "number"), Column("whole", lowest=0)),
}


EVENT = "sex age event origin destination"
SOURCE = "source_file source_line source_column"


@dataclass(frozen=True)
class Table:
    """In a table by event, the column `signed_for_entries` may be negative for entries alone.

    In a table that `is_shared`, the area `all` stands for every area. One that `is_collected` has rows of many stages.
    """

    name: str
    keys: tuple[str, ...]
    values: dict[str, Column] = field(hash=False)
    signed_for_entries: str | None = None
    is_shared: bool = False
    is_collected: bool = False
    whole_keys: tuple[str, ...] = ()  # which are text in other tables

    @cached_property
    def columns(self) -> dict[str, Column]:
        return {key: WHOLE if key in self.whole_keys else KEYS.get(key, TEXT) for key in self.keys} | self.values

    def declared(self, **changes: Any) -> "Table":
        """Enter this table in the catalogue, with any changes."""
        changed = replace(self, **changes)
        TABLES[changed.name] = changed
        return changed


TABLES: dict[str, Table] = {}
"""All that have been declared, by name. Importing `hhproj.stages.declared` declares those of the stages."""


def table(name: str, keys: str, /, **values: Column) -> Table:
    """Declare a table. `keys` has spaces between the names."""
    return Table(name, tuple(keys.split()), values).declared()


def by_event(name: str, keys: str, value: str, more_keys: str = "") -> Table:
    """Declare a table with one number for each sex, age and event."""
    return table(name, f"{keys} {EVENT} {more_keys}", **{value: NUMBER}).declared(signed_for_entries=value)


SOURCES = table(
    "sources", "input file", sha256=TEXT, producer=MAYBE_TEXT, licence=MAYBE_TEXT, date=MAYBE_TEXT, synthetic=FLAG
).declared(is_collected=True)
WARNINGS = table("warnings", "area scenario what subject", year=WHOLE, value=NUMBER, message=TEXT).declared(
    is_collected=True
)
CHECKS = table(
    "checks",
    "",
    area=TEXT,
    stage=TEXT,
    scenario=MAYBE_TEXT,
    name=TEXT,
    cells=WHOLE,
    error=SIZE,
    worst=TEXT,
    passed=FLAG,
).declared(is_collected=True)
ADJUSTMENTS = table(
    "adjustments",
    "",
    **{"area": TEXT, "stage": TEXT, "scenario": MAYBE_TEXT, "year": MAYBE_WHOLE, "cell": TEXT, "what": TEXT},
    **{"from": MAYBE_NUMBER, "to": MAYBE_NUMBER, "why": TEXT},
).declared(is_collected=True)

# These describe a run as a whole, and are written when it is published.
table("formulas", "file", text=TEXT)
table(
    "provenance",
    "file",
    **dict.fromkeys(("view", "sha256", "rule"), TEXT),
    scenario=MAYBE_TEXT,
    **dict.fromkeys(("settings", "code", "libraries"), TEXT),
    format=WHOLE,
)
table("provenance_inputs", "file kind input", sha256=TEXT)

CAVEATS = {
    "synthetic": "Synthetic data, not observations",
    "inferred": "Rates inferred from stocks, not observed",
    "mid-year": "All dates are 1 July",
}
NOTED_IN_ADJUSTMENTS = {"inferred": INFERRED.words, "mid-year": AS_THEY_STAND.words}
