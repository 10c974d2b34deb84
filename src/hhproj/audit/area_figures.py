"""How the figures came about that tie areas together, and those of the draws."""

from hhproj.audit.figure import Cell, Derivation, Part, Rule, Term


def pooled_rates(cell: Cell) -> Derivation:
    events = cell.part("events in all areas", "estimated_rates", "count", "area")
    exposure = cell.part("their person-years", "estimated_rates", "person_years", "area", power=-1)
    return Derivation("events / person-years", [Term([events, exposure])])


def area_levels(cell: Cell) -> Derivation:
    if cell.column == "level":
        below = Part("expected + prior", cell.row["expected"] + cell.row["prior"], power=-1)
        terms = [Term([cell.own(name, name), below]) for name in ("observed", "prior")]
        return Derivation("(observed + prior) / (expected + prior)", terms)
    return Derivation(
        {
            "observed": "the area's events of all ages, over the observed years",
            "expected": "its person-years in the observed years x the rates of all areas",
            "prior": "1 / the variance of the areas' levels beyond chance",
        }[cell.column],
        inputs=[cell.part("events in an interval", "estimated_rates", "count")],
    )


def alignment(cell: Cell) -> Derivation:
    files = sorted(set(cell.edition.rows("sources", input="totals")["file"]))
    partners = cell.edition.settings_of("align").get("alignment", {}).get("partners")
    return Derivation(
        f"what brings the projected persons, in proportion, to the totals in {', '.join(files)}"
        + ", with the partners in balance" * bool(partners),
        inputs=[cell.part("persons after alignment", "population", "count")],
    )


def draws(cell: Cell) -> Derivation:
    seed = cell.edition.settings_of("draw")["uncertainty"]["seed"]
    return Derivation(f"the whole chain again, from counts and future levels drawn with the seed {seed}")


def quantiles(cell: Cell) -> Derivation:
    count = cell.edition.settings_of("draw")["uncertainty"]["draws"]
    return Derivation(
        f"percentile {cell.row['percentile']} of this figure over the {count:,} draws in the view `draws`"
    )


RULES: dict[str, Rule] = {rule.__name__: rule for rule in (pooled_rates, area_levels, alignment, draws, quantiles)}
