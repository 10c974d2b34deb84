"""A figure that was read is explained by its line in the user's file."""

from hhproj.store.derivation import Cell, Derivation, Explanation, records


def read_from_file(cell: Cell) -> Derivation:
    row = cell.row
    column = f", column {row['source_column']}" if "source_column" in row else ""
    source = next(records(cell.edition.rows("sources", file=row["source_file"])))
    credit = [f"{key} {source[key]}" for key in ("producer", "licence", "date", "sha256") if source[key]]
    note = ", ".join(["SYNTHETIC data"] * source["synthetic"] + credit)
    return Derivation(f"read from {row['source_file']}, line {row['source_line']}{column}", notes=[note])


EXPLANATIONS: dict[str, Explanation] = dict.fromkeys(
    (
        *("yearly_population", "yearly_events", "given_rates", "prior_rates", "headship", "totals", "area_targets"),
        *("survey", "survey_births", "institutions", "profiles"),
    ),
    read_from_file,
)
