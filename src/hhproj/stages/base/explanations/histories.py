"""How the rates from records of persons came about."""

from hhproj.stages.explaining import always, product
from hhproj.store.derivation import Cell, Derivation, Explanation


def history_rates(cell: Cell) -> Derivation:
    row, settings = cell.row, cell.edition.settings
    is_counted = settings["histories"][0]["timing"] == "exact"
    how = "as recorded in histories" if is_counted else "as the estimator expects them, given the waves in histories"
    if cell.column == "standard_error":
        is_fitted = settings["is_fitted_in_bands"] and not is_counted
        formula = (
            "from the curvature of the log-likelihood" if is_fitted else "the rate / the root of the effective events"
        )
        return Derivation(formula, inputs=[cell.own("rate", "value"), cell.own("events", "count")])
    if cell.column != "value":
        return Derivation(f"weighted, {how}")
    if not row["person_years"]:
        return Derivation("nobody was at risk in this band, so the nearest with anyone stands in")
    return product(
        f"events / person-years, {how}", cell.own("events", "count"), cell.own("person-years", "person_years", -1)
    )


def history_fits(cell: Cell) -> Derivation:
    if cell.column == "effective_size":
        return Derivation("(the sum of the intervals' weights)^2 / the sum of their squares")
    return Derivation(
        "the sum over the intervals of log(probability) x weight, with the weights scaled to the effective size"
    )


EXPLANATIONS: dict[str, Explanation] = {
    "history_rates": history_rates,
    "history_fits": history_fits,
    "history_correlations": always("from the inverse of the curvature of the log-likelihood"),
}
