"""How the rates of the past, their trends and their shocks came about."""

from hhproj.stages.explaining import always, by_name, product
from hhproj.store.derivation import Cell, Derivation, Explanation, Part, event_name, records, stored

TREND = "the trend"
"""The name of its step in `rate_steps`."""


def history_of(cell: Cell, since: int) -> list[Part]:
    """The cell's rate in each period. With a survey, the register's rates of the same kind."""
    row, free = cell.row, ["year"]
    if not cell.edition.settings.get("is_by_state", True):
        free += ["origin"] if row["event"] == "exit" else ["origin", "destination"]
    rows = cell.rows("past_rates", *free).query("year >= @since").sort_values(["year", "origin", "destination"])
    return [
        stored(f"from {own['year']}" + (f", {event_name(own)}" if len(free) > 1 else ""), "past_rates", own, "value")
        for own in records(rows)
    ]


def behind_trend(cell: Cell) -> tuple[list[Part], str]:
    """For a cell of `rates`: the slopes and the history that its trend rests on, and how they are used."""
    trend = cell.edition.settings_of("set_scenario", cell.row["scenario"])["trend"]
    since = trend["since"]
    if trend["estimation"]["method"] == "stocks":
        note = "The trend's rates are inferred from one future stock to the next, which these slopes give."
        note += " The share's slope and its state's steadiness limit how far it goes."
        older = min(cell.row["age"] + cell.edition.model.interval, cell.edition.model.open_age)
        slopes = [
            cell.part("yearly slope of the transition", "transition_trends", "value", since=since),
            cell.part("shift of the transition, for breaks", "transition_breaks", "value", since=since),
            cell.part(
                "yearly slope of the share",
                "share_trends",
                "value",
                since=since,
                age=older,
                state=cell.row["destination"],
            ),
            cell.part(
                "steadiness of the state", "share_steadiness", "value", since=since, state=cell.row["destination"]
            ),
        ]
    else:
        how = "adds" if cell.row["event"] == "entry" else "multiplies by e to the power of"
        note = f"The trend {how} its yearly slopes times the years; damped years shrink by {trend['damping']:g} each."
        slopes = [cell.part(f"{name} slope", "trends", name, since=since) for name in ("damped", "lasting")]
    return [*(part for part in slopes if part.value), *history_of(cell, since)], note


def past_rates(cell: Cell) -> Derivation:
    row, settings = cell.row, cell.edition.settings
    period = f"{row['year']} to {row['year'] + settings['period_length'] - 1}"
    if cell.column == "value" and row["event"] == "entry":
        return product(f"the entries of {period}, with net migration", cell.own("entries", "count"))
    if cell.column == "value" and row["count"] and row["person_years"]:
        parts = [cell.own("events", "count"), cell.own("person-years", "person_years", power=-1)]
        return product(f"events / person-years, in {period}", *parts)
    view = "yearly_events" if cell.column == "count" and settings["has_vital_events"] else "yearly_population"
    note = f"To follow it to the lines of the files, run the study with `observed: [{period.replace(' to', ',')}]`."
    return Derivation(f"found as for the observed years, from {view} of {period}", notes=[note])


def trends(cell: Cell) -> Derivation:
    since = cell.row["since"]
    if cell.column == "damped":
        formula = "the slope through the history, shrunk; for deaths, what the common factor leaves of it"
        return Derivation(formula, inputs=history_of(cell, since), is_series=True)
    if not cell.value:
        return Derivation("only a fall in death rates lasts")
    pattern = cell.part("Lee-Carter pattern", "mortality_pattern", "value", area="all")
    drift = cell.part("Lee-Carter drift", "mortality_pattern", "drift", area="all")
    return product("the age's part in the fall of mortality x the drift of its index", pattern, drift)


def mortality_pattern(cell: Cell) -> Derivation:
    if cell.column == "value":
        return Derivation("the Poisson Lee-Carter fit to the deaths in past_rates, of all sexes, states and areas")
    ends = list(records(cell.rows("mortality_index").sort_values("year").iloc[[0, -1]]))
    inputs = [stored(f"index of {row['year']}", "mortality_index", row, "value") for row in ends]
    return Derivation("the change in the index a year, shrunk towards zero where deaths are few", inputs=inputs)


def transition_trends(cell: Cell) -> Derivation:
    formula = "the yearly slope of the square root of this transition's probability, without breaks, shrunk"
    return Derivation(formula, inputs=history_of(cell, cell.row["since"]), is_series=True)


_SHOCKS = always("the error of a forecast within the history, or a change between two of its periods, scaled")

EXPLANATIONS: dict[str, Explanation] = {
    **by_name(past_rates, trends, mortality_pattern, transition_trends),
    "transition_breaks": always(
        "the square root of this transition's probability in the observed years: without the breaks, less as inferred"
    ),
    "share_trends": always(
        "the yearly slope of the square root of this state's share in yearly_population, without breaks, shrunk"
    ),
    "share_steadiness": always(
        "(rises - falls) / (rises + falls) of the state's age-standardised persons in yearly_population, without "
        "breaks, shrunk"
    ),
    "mortality_index": always("the Poisson Lee-Carter fit to past_rates; 0 in the last period"),
    "past_indicators": lambda cell: Derivation(f"from the life table of the past_rates of {cell.row['year']}"),
    **dict.fromkeys(("level_shocks", "share_shocks"), _SHOCKS),
}
