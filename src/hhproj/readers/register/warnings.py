"""What cannot be called a mistake, but is seldom meant."""

import json
from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from hhproj.errors import listed, shortened
from hhproj.model.area_sums import area_sums
from hhproj.model.arrays import ratio
from hhproj.model.space import REST, StateSpace
from hhproj.readers.register.coverage import MANY, dates_of, gaps_in

MOST_MIGRATION = 0.05  # of the population, in a year
_MOST_MOVES = 0.3
_SELDOM_MOVES = 70  # the age from which a small population may well have no moves


def warnings_about_events(
    population: pd.DataFrame, events: pd.DataFrame, space: StateSpace, observed: Sequence[int]
) -> list[str]:
    """An absent row of events is zero, so these cannot be errors; but they are seldom meant."""
    years = set(range(observed[0], observed[-1] + 1))
    is_observed, doubts = events["year"].isin(years), []
    files = ", ".join(events.loc[is_observed, "source_file"].unique())
    events = events.loc[is_observed, ["area", "year", "sex", "age", "event", "destination", "count", "by_interval"]]
    kinds = events["event"].mask(events["event"] == "exit", "exit to " + events["destination"])
    yearly = ~events["by_interval"]
    by_kind = events[yearly].assign(kind=kinds)
    doubts += _absent_years(by_kind, years, files)
    cells = by_kind.groupby(["kind", "sex", "year", "age"], as_index=False)[["count"]].sum()
    gaps = gaps_in(cells, ["kind"])
    for _, gap in (gaps if len(gaps) else gaps_in(cells, ["kind", "sex", "year"])).head(3).iterrows():
        where = f" for sex {gap.sex} in {gap.year}" if "sex" in gap else ""
        doubts.append(
            f"{files}: there is no {gap.kind} at about age {gap.age + 1}{where}, though there are many around it."
        )
    if space.births and "birth" not in set(events["event"].unique()):
        doubts.append(f"{files or 'The events'}: there are no births in the observed years, so nobody will be born.")
    deaths = events[(events["event"] == "exit") & (events["destination"] != REST)]
    if spared := set(population["area"].unique()) - set(deaths["area"].unique()):
        doubts.append(f"{files}: nobody dies in area {listed(spared)}, so nobody will in the projection.")
    elif spared := set(space.sexes) - set(deaths["sex"].unique()):
        doubts.append(f"{files}: nobody of sex {listed(spared)} dies, so nobody will in the projection.")
    oldest = deaths["age"].max()
    older = population.loc[population["year"].isin(years) & (population["age"] > oldest + 1), "count"].sum()
    if yearly.all() and oldest < space.open_age + space.interval - 1 and older >= MANY:
        doubts.append(
            f"{files}: deaths stop at about age {oldest + 1}, though many are older. If that is an open age group, "
            "the death rates of the oldest are wrong: lower open_age to an interval below it."
        )
    return doubts


def _absent_years(rows: pd.DataFrame, years: set[int], files: str) -> list[str]:
    """For a `kind` of event as a whole, or else in an area, or else for a sex."""
    doubts = []
    for keys in (["kind"], ["kind", "area"], ["kind", "sex"]) if len(rows) else ():
        sums = rows.groupby([*keys, "year"])["count"].sum().unstack().reindex(columns=sorted(years))
        for name, own in sums[sums.isna().any(axis="columns") & (sums.mean(axis="columns") > MANY)].head(3).iterrows():
            where = f" for {keys[1]} {shortened(name[1])}" if isinstance(name, tuple) else ""
            doubts.append(
                f"{files}: there is no {name[0] if isinstance(name, tuple) else name}{where} at all in "
                f"{listed(own.index[own.isna()])}, though there are many in other years."
            )
        if doubts:
            break
    return doubts


def warnings_about_moves(
    population: pd.DataFrame, moves: pd.DataFrame, space: StateSpace, observed: Sequence[int]
) -> list[str]:
    """Net migration would make up for what the file lacks, so nothing else would show it."""
    years = set(range(observed[0], observed[-1] + 1))
    moves, stock = moves[moves["year"].isin(years)], population[population["year"] == observed[-1] + 1]
    files, size = ", ".join(moves["source_file"].unique()), stock["count"].sum()
    sides = {
        kind: moves.loc[moves[end] != "", [end, "year", "sex", "count", "by_interval"]].rename(columns={end: "area"})
        for kind, end in (("departure", "from_area"), ("arrival", "to_area"))
    }
    both = pd.concat(rows.assign(kind=kind) for kind, rows in sides.items())
    doubts = _absent_years(both[~both["by_interval"]], years, files)
    each = ratio(sides["departure"]["count"].sum(), size)
    for kind, rows in sides.items():
        expected = each * stock.groupby("area")["count"].sum().drop(rows["area"].unique())
        if len(absent := expected.index[expected > MANY]):
            doubts.append(f"{files}: area {listed(absent)} has no {kind} in the observed years, so it will have none.")
    if "total" not in (sexes := set(moves["sex"].unique())) and (spared := set(space.sexes) - sexes):
        doubts.append(f"{files}: nobody of sex {listed(spared)} moves, so nobody will in the projection.")
    youngest, oldest = moves["age"].min(), moves["last_age"].max() + 1
    is_outside = ~stock["age"].between(youngest, oldest) & (stock["age"] < _SELDOM_MOVES)
    if each * stock.loc[is_outside, "count"].sum() > 10 * MANY and not moves["by_interval"].any():
        doubts.append(f"{files}: only persons of about {youngest + 1} to {oldest} move, so no others will.")
    pairs = moves[(moves["from_area"] != "") & (moves["to_area"] != "")]
    routes = set(pairs.groupby(["from_area", "to_area"]).size().index)
    if len(routes) > 2 and pairs["count"].sum() > 10 * MANY and not any(own[::-1] in routes for own in routes):
        doubts.append(f"{files}: no two areas have moves both ways. Is this half of the table, or are these net moves?")
    if each > _MOST_MOVES * len(years) and each * size > MANY:
        doubts.append(
            f"{files}: there are {100 * each / len(years):.0f} moves a year for every 100 persons. Are they counted "
            "twice, or is the population in thousands?"
        )
    return doubts


def warnings_about_areas(population: pd.DataFrame, year: int) -> list[str]:
    """Names the areas that are sums of others."""
    rows = population.loc[population["year"] == year, ["area", "sex", "age", "state", "count", "source_file"]]
    codes, areas = pd.factorize(rows["area"])
    if len(areas) < 3:
        return []
    cells = rows.groupby(["sex", "age", "state"]).ngroup().to_numpy()
    counts = np.bincount(codes * (width := cells.max() + 1) + cells, rows["count"], len(areas) * width)
    counts, name = counts.reshape(len(areas), width), rows["source_file"].iloc[0]
    sums, times = area_sums(counts.astype(float), [np.arange(len(areas)), areas.argsort()])
    sizes = counts.sum(axis=1)
    excess = sizes.sum() - 2 * sizes.max()
    is_equal = len(sums) <= 1 and times == 1 and abs(excess) <= 1e-4 * sizes.max()
    # Some parts may be lacking. The more areas there are, the less likely it is that one has half of all persons.
    is_near = not sums and -min(0.02 * (len(areas) - 2), 0.2) * sizes.max() <= excess <= 0.02 * sizes.max()
    if is_equal or is_near:
        largest = str(areas[sizes.argmax()])
        return [
            f'{name}: area "{shortened(largest)}" is {"" if is_equal else "about "}as large as all others together. '
            f"If it is their total, the report counts everyone twice: leave it out with {_skip([largest])}."
        ]
    if not sums:
        return []
    wholes = sorted(sums, key=lambda whole: -sizes[whole])
    examples = [
        f"{shortened(areas[whole])} = {shortened(' + '.join(areas[sums[whole]]))}" for whole in wholes[times > 1 :][:3]
    ]
    left, shown = sizes.sum() - sizes[wholes].sum(), f" ({'; '.join(examples)})" if examples else ""
    rest = f"That leaves {left:,.0f} persons"
    if times > 1:
        rest += f", {times} times as many as in {shortened(areas[wholes[0]])}: keep the areas of one level only"
    elif abs(left - sizes.max()) > 1e-3 * left:
        rest += "; if that is too many, look for more such areas"
    return [
        f"{name}: {len(sums):,} of the {len(areas):,} areas {'is a sum' if len(sums) == 1 else 'are sums'} of others"
        f"{shown}, so the total counts their persons again. Add {_skip(areas[wholes])} to each input that has them. "
        f"{rest}."
    ]


def _skip(areas: Iterable[str]) -> str:
    return f"skip: {{area: {json.dumps(list(areas), ensure_ascii=False)}}}"


def warnings_about_net_migration(
    population: pd.DataFrame, events: pd.DataFrame, space: StateSpace, observed: Sequence[int]
) -> list[str]:
    """A wrong age definition or date shows as net migration, which shrinks when ages or dates are moved by a year."""
    dates, years = dates_of(observed, space), set(population["year"].unique())
    if not years >= set(dates):
        return []
    stocks = population.groupby(["year", "sex", "age", "state"], as_index=False)[["count"]].sum()
    keys = ["year", "sex", "age", "event", "origin", "destination"]
    flows = events[events["year"].between(observed[0], observed[-1])].groupby(keys, as_index=False)[["count"]].sum()

    def unexplained(older: int = 0, later: int = 0) -> pd.DataFrame:
        moved = flows.assign(age=flows["age"] + older), stocks.assign(year=stocks["year"] + later)
        return pd.concat(_unexplained(*moved, start, end, space.open_age) for start, end in pairwise(dates))

    def misfit(cells: pd.DataFrame) -> float:
        return float((cells["count"] ** 2 / (cells["size"] + MANY)).sum())

    found, doubts = unexplained(), []
    files = ", ".join(events["source_file"].unique())
    size = stocks.loc[stocks["year"] == dates[0], "count"].sum()
    if abs(yearly := found["count"].sum() / (dates[-1] - dates[0])) > MOST_MIGRATION * size + MANY:
        doubts.append(
            f"{files}: the events leave a net migration of {yearly:,.0f} a year, in a population of {size:,.0f}. "
            "Are events missing or counted twice, or is one file in thousands?"
        )
    if events["by_interval"].any():
        return doubts
    causes = {
        (1, 0): "all were a year older. Are these ages on 1 January? Check `age` in the study.",
        (-1, 0): "all were a year younger. Are these ages on 31 December? Check `age` in the study.",
        (0, 1): "the stocks were a year later. Are they dated 31 December? Then add `dated: end_of_year`.",
        (0, -1): "the stocks were a year earlier. Are they dated 1 January? Then remove `dated`.",
    }
    tried = {shift: misfit(unexplained(*shift)) for shift in causes if years >= {date - shift[1] for date in dates}}
    best = min(tried, key=tried.__getitem__)
    if tried[best] < 0.6 * misfit(found):
        where = ", ".join(population["source_file"].unique()) if best[1] else files
        doubts.append(f"{where}: much of the net migration would vanish if {causes[best]}")
    return doubts


def _unexplained(flows: pd.DataFrame, stocks: pd.DataFrame, start: int, end: int, oldest: int) -> pd.DataFrame:
    """By sex, state and age at the start: the net migration, and the numbers that it is the difference of."""
    flows = flows[flows["year"].between(start, end - 1)]
    flows = flows.assign(age=flows["age"] - (flows["year"] - start))
    births = flows["event"] == "birth"
    leaving, arriving = flows[flows["event"].isin(["internal", "exit"])], flows[flows["event"] != "exit"]
    first, last = stocks[stocks["year"] == start], stocks[stocks["year"] == end]
    terms = pd.concat(
        [
            last.assign(age=last["age"] - (end - start)),
            first.assign(count=-first["count"]),
            leaving.assign(state=leaving["origin"]),
            arriving.assign(
                state=arriving["destination"],
                count=-arriving["count"],
                age=arriving["age"].mask(births, start - 1 - arriving["year"]),
            ),
        ]
    )
    terms = terms.assign(age=terms["age"].clip(start - end, oldest), size=terms["count"].abs())
    return terms.groupby(["sex", "state", "age"])[["count", "size"]].sum()


def warnings_about_moves_at_births(rows: pd.DataFrame, space: StateSpace, of_fathers: bool = True) -> list[str]:
    """For rows of events or of rates. The mothers' moves must not be among them, and among events the fathers' must."""
    if not space.after_birth:
        return []
    internal = rows[rows["event"] == "internal"]
    moves = internal[pd.MultiIndex.from_frame(internal[["origin", "destination"]]).isin(space.after_birth)]
    doubts = [
        f'{row.source_file}, line {row.source_line}: women go from "{row.origin}" to "{row.destination}", and a birth '
        "takes them there as well. If these are the moves at births, they count twice: leave them out."
        for _, row in moves[moves["sex"].isin([space.sexes[space.mothers], "total"])].head(1).iterrows()
    ]
    if space.fathers and of_fathers and "male" not in set(moves["sex"]):
        doubts.append(
            "model.fathers: the events have no men who move at a birth. If the stocks show those moves, they pass for "
            "net migration, and count twice. Add them as internal events."
        )
    return doubts
