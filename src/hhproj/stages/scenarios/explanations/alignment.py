"""How persons were brought to the totals, down to the lines of their file."""

from hhproj.stages.explaining import brought_to, by_name
from hhproj.store.catalogue import TABLES
from hhproj.store.derivation import Cell, Derivation, Part, Term
from hhproj.store.grid import Grid

_RULE = (
    "With alignment.families, an area's families follow from its children, and from their number for each adult "
    "against that of the base year. Parents move to and from the same position without children."
)


def totals_behind(cell: Cell) -> list[Part]:
    """The lines of the totals that the cell's sex and age were brought to. None if its scenario has no totals."""
    edition, row = cell.edition, cell.row
    given = edition.rows("totals", year=row["year"], sex=row["sex"])
    names = [*edition.settings_of("align", row["scenario"]).get("aligned_as", [row["scenario"]]), ""]
    given = given[given["scenario"] == next((name for name in names if name in set(given["scenario"])), "")]
    given = given[Grid(edition.model.space, ()).age_groups(given["age"]) == row["age"]]
    given = given[given["area"].isin([row["area"], "all"])]
    given = given[given["state"].isin([row["state"], ""])] if cell.view == "alignment" else given
    parts = []
    for _, line in given.groupby(["source_file", "source_line", "source_column"]):
        keys = {key: tuple(dict.fromkeys(line[key].tolist())) for key in TABLES["totals"].keys}
        keys = {key: values if len(values) > 1 else values[0] for key, values in keys.items()}
        label = f"the total in {keys['source_file']}, line {keys['source_line']}"
        parts.append(Part(label, float(line["count"].sum()), "totals", keys, "count"))
    return parts


def alignment(cell: Cell) -> Derivation:
    edition = cell.edition
    files = ", ".join(sorted(set(edition.rows("sources", input="totals")["file"])))
    if files and "totals" not in edition.views:
        return Derivation(f"what brings the persons to the totals in {files}", notes=["Those are withheld."])
    lines = totals_behind(cell) if files else []
    if not lines:
        return _between_states(cell)
    summed = [key for key, everyone in (("area", "all"), ("state", "")) if lines[0].keys[key] == everyone]
    total, added = sum(line.value for line in lines), cell.part("", "alignment", "count", *summed).value
    everyone = Part("all who were projected for this total", max(total - added, 0.0))
    if edition.projection_of(cell.row["scenario"]).get("static"):
        if abs(added) <= 1e-9 * total:
            return Derivation(f"a move between states, within the totals in {files}", inputs=lines)
        share = Part("this cell's share of the difference", cell.value / added)
        terms = [*(Term([line, share]) for line in lines), Term([everyone, share], -1)]
        return Derivation(f"(the total in {files} - all who were projected for it) x this cell's share", terms)

    persons = cell.part("persons after alignment", "population", "count")
    projected = Part("those projected in this cell", max(persons.value - cell.value, 0.0))
    if everyone.value > 1e-6 * total:
        everyone.power = -1
        terms = [Term([line, projected, everyone]) for line in lines]
        terms = brought_to(_purpose(cell), persons.value, terms)
        formula = f"the total in {files} x those projected in this cell / all who were projected for it"
    else:
        terms = [Term([line, Part("this cell's share", persons.value / total)]) for line in lines]
        formula = f"the total in {files}, for which next to nobody was projected, x this cell's share"
    notes = [_RULE] if _keeps_families(cell) else []
    return Derivation(
        f"{formula} - those projected in this cell", [*terms, Term([projected], -1)], inputs=[persons], notes=notes
    )


def _between_states(cell: Cell) -> Derivation:
    """In a scenario without totals."""
    formula = f"a move between the states of this sex and age, {_purpose(cell)}"
    if cell.edition.projection_of(cell.row["scenario"]).get("static"):
        return Derivation(formula, notes=["It is made in the projection underneath this static scenario."])
    persons = cell.part("persons after alignment", "population", "count")
    projected = Part("those projected in this cell", max(persons.value - cell.value, 0.0))
    return Derivation(formula, [Term([persons]), Term([projected], -1)], notes=[_RULE])


def _keeps_families(cell: Cell) -> bool:
    settings = (cell.edition.settings_of(rule, cell.row["scenario"]) for rule in ("align", "link_areas"))
    return any(own.get("alignment", {}).get("families") for own in settings)


def _purpose(cell: Cell) -> str:
    return "to balance the partners" + (
        " and keep families in step with their children" if _keeps_families(cell) else ""
    )


EXPLANATIONS = by_name(alignment)
