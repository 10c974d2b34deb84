"""A figure that was read is explained by its line in the user's file."""

from collections.abc import Iterator

from hhproj.readers.register.stock_dates import AVERAGED
from hhproj.readers.sheets.units import MULTIPLIED
from hhproj.stages.explaining import always
from hhproj.store.derivation import Cell, Derivation, Explanation, Part, Term, records

# The input that each view holds, if it has another name.
_INPUTS = {
    "yearly_population": "population",
    "yearly_events": "events",
    "yearly_moves": "moves",
    "given_rates": "rates",
    "published_rates": "rates",
    "prior_rates": "prior",
    "given_goals": "goals",
}
_OF_THE_SAME_NAME = (
    "headship histories roster totals area_targets survey survey_births institutions profiles migration_schedule"
)


def read_from_file(cell: Cell) -> Derivation:
    row = cell.row
    if cell.view == "survey" and cell.edition.settings.get("histories"):
        return Derivation("the weights of the persons in histories who had these states at two waves a year apart")
    if cell.view == "yearly_population" and not row["source_column"] and not cell.value:
        return Derivation(f"nobody in {row['source_file']} has this sex and age")
    column = f", column {row['source_column']}" if "source_column" in row else ""
    source = next(records(cell.edition.rows("sources", file=row["source_file"])))
    credit = [f"{key} {source[key]}" for key in ("producer", "licence", "date", "sha256") if source[key]]
    note = ", ".join(["SYNTHETIC data", *credit] if source["synthetic"] else credit)
    formula = f"read from {row['source_file']}, line {row['source_line']}{column}"
    found = Derivation(formula, notes=[note, *_changes_to(cell)])
    if cell.view in ("yearly_events", "yearly_moves") and len(parts := cell.rows(cell.view, "sex", "age")) > 1:
        whole = cell.part("the events on that line", cell.view, "count", "sex", "age")
        share = Part(f"the share of this one of its {len(parts)} cells", cell.value / whole.value)
        found.terms = [Term([whole, share])]
    return found


def _changes_to(cell: Cell) -> Iterator[str]:
    """How the study's options made the stored figure differ from that on the line."""
    settings = cell.edition.settings
    laid_over = cell.row.get("laid_over")
    files = settings["scenario_rates"][laid_over] if laid_over else settings.get(_INPUTS.get(cell.view, cell.view), ())
    entries = [own for own in files if own["path"] == cell.row["source_file"]]
    scales = sorted({own.get("scale", 1) for own in entries})
    is_scaled = scales not in ([], [1]) and (cell.view != "profiles" or cell.column == "amount")
    if is_scaled and not _has_multipliers(cell):
        by = " or ".join(f"{scale:,.15g}" for scale in scales)
        yield f"The figure on that line was multiplied by {by}, the `scale` of its entry in the study."
    is_mid_year = any(own.get("dated") == "mid_year" for own in entries)
    if is_mid_year and len(cell.edition.rows("adjustments", what=AVERAGED.words)):
        yield "A stock on 1 July counts half for the 1 January before it, and half for the one after it."


def _has_multipliers(cell: Cell) -> bool:
    """An adjustment then says by what each row of its file was multiplied."""
    if "adjustments" not in cell.edition.views:
        return False
    whys = cell.edition.rows("adjustments", what=MULTIPLIED.words)["why"]
    return any(why.startswith(f"{cell.row['source_file']}: ") for why in whys)


EXPLANATIONS: dict[str, Explanation] = {
    **dict.fromkeys([*_INPUTS, *_OF_THE_SAME_NAME.split()], read_from_file),
    "boundaries": always("a point of the simplified outline, as a share of the map's size"),
    "roster_households": always("the mean weight of the members, summed over these households in `roster`"),
    "roster_members": always("the households in `roster` that have this number of such members, weighted"),
}
