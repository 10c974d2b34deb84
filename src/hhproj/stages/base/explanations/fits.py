"""What the figures of the base period rest on that are solved for, fitted or borrowed."""

from hhproj.stages.explaining import always, product
from hhproj.store.derivation import Cell, Derivation, Explanation, Part, Term, records, stored


def pooled_rates(cell: Cell) -> Derivation:
    events = cell.part("events in all areas", "estimated_rates", "count", "area")
    exposure = cell.part("their person-years", "estimated_rates", "person_years", "area", power=-1)
    return product("events / person-years", events, exposure)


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


def _solved(cell: Cell, how: str, view: str, column: str, *without: str) -> Derivation:
    if view not in cell.edition.views:
        return Derivation(how, notes=["Its inputs are withheld from this release."])
    rows = records(cell.rows(view, *without))
    labels = ("sex", "age", "state", "origin", "destination", "source_line")
    inputs = [stored(" ".join(str(row[key]) for key in labels if key in row), view, row, column) for row in rows]
    return Derivation(how, inputs=inputs)


def _written(cell: Cell) -> Derivation:
    row = next(records(cell.rows("targets" if cell.view.startswith("target") else "relations")))
    return Derivation(f"from {row['file']}, line {row['line']}: {row['formula']}")


def _observed_years(cell: Cell) -> Derivation:
    if cell.edition.settings.get("rates"):
        return Derivation("what the given rates make of the base population")
    if cell.view == "base_person_years" and cell.edition.has_survey:
        how = "the register's person-years, shared out by the survey"
        return _solved(cell, how, "register_person_years", "count", "state")
    stocks = [cell.part(f"at the {side}", "cohort_stocks", f"at_{side}") for side in ("start", "end")]
    return Derivation("solved with the rates, so that the model gives the observed events (book, 4.4)", inputs=stocks)


def _of_survey(cell: Cell) -> Derivation:
    if cell.row.get("method") != "likelihood":
        how = "estimated from the survey's transitions at this age"
        return _solved(cell, how, "survey", "count", "origin", "destination")
    if cell.view == "survey_person_years":
        return Derivation("the time that the persons in histories spent in this state, in the year up to this age")
    return _solved(cell, "the mean of the bands of the year up to this age", "history_rates", "value", "age")


def _fitted(cell: Cell) -> Derivation:
    return _solved(cell, "fitted to these rates by Poisson likelihood", "estimated_rates", "value", "age")


EXPLANATIONS: dict[str, Explanation] = {
    "pooled_rates": pooled_rates,
    "area_levels": area_levels,
    **dict.fromkeys(("base_person_years", "register_person_years"), _observed_years),
    **dict.fromkeys(("embeddability", "survey_rates", "survey_person_years", "survey_fits"), _of_survey),
    **dict.fromkeys(("smoothed_rates", "smoothing_fits", "smoothing_parameters"), _fitted),
    **dict.fromkeys(("targets", "target_terms", "relation_terms"), _written),
    "crosswalk": always("from the survey's table of state by register state, over the ages of the cohort"),
}
