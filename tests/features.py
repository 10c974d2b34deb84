"""Every feature of a study, few cases that have all pairs of them, and a small study for any case."""

from dataclasses import dataclass, field
from itertools import product

import numpy as np
import pandas as pd

from lives import panel
from regions import as_pool, boundaries
from studies import write_study

FEATURES = {
    "route": ["events", "survey", "histories", "rates", "published", "stocks"],
    "people": ["many", "tiny", "dying"],
    "step": [5, 1],
    "method": ["exponential", "linear"],
    "dimension": [None, "parity", "family"],
    "after_birth": [None, "mothers", "fathers"],
    "households": ["weights", "sizes", "marker"],
    "roster": [False, True],
    "register": [False, True],
    "survey_births": [False, True],
    "prior": [False, True],
    "schedule": [False, True],
    "areas": [1, 3],
    "regions": [False, True],
    "batches": [False, True],
    "borrow": [False, True],
    "smooth": [False, True],
    "override": [False, True],
    "relations": [None, "events", "rates"],
    "targets": [None, "total", "each_area"],
    "area_targets": [False, True],
    "goals": [None, "total", "each_area"],
    "paths": [None, "total", "each_area"],
    "overlay": [False, True],
    "change": [None, "factor", "script"],
    "totals": [None, "national", "by_area"],
    "partners": [False, True],
    "draws": [False, True],
    "static": [None, "shares", "headship"],
    "trend": [False, True],
    "moves": [None, "table", "pool", "totals_only"],
    "steered": [False, True],
    "history": [False, True],
    "backtest": [False, True],
    "experiences": [False, True],
    "costs": [False, True],
    "rounding": [False, True],
    "simulation": [None, "aligned", "unaligned"],
    "life_courses": [False, True],
    "of": ["life_table", "population"],
    "widowhood": [None, "follows_deaths"],
}
PLAIN = {name: values[0] for name, values in FEATURES.items()}
UNIONS, SEXES, OPEN_AGE, BASE_YEAR = ["single", "married"], ["female", "male"], 15, 2005
DIMENSIONS = {"parity": ["p0", "p1", "p2"], "family": ["neither", "parent", "child"]}
SCHEMES = [("allowance", "married", 10), ("wages", "*", 100)]


def allowed(case):
    """The case without what its route, its size or its other features rule out."""
    case, route = dict(case), case["route"]
    is_given, has_sample = route in ("rates", "published"), route in ("survey", "histories")

    def leave_out(*names):
        for name in names:
            case[name] = PLAIN[name]

    if case["households"] == "marker":
        case["dimension"] = "family"
    if route == "stocks":
        leave_out("goals", "paths", "targets", "area_targets", "experiences", "simulation", "widowhood")
        case["totals"] = case["totals"] or "national"
    else:
        leave_out("prior")
    if route != "published":
        leave_out("schedule")
    if route != "survey":
        leave_out("survey_births")
    if not has_sample:
        leave_out("register")
    if is_given:
        leave_out("borrow", "trend", "history", "backtest")
    if is_given or route == "stocks":
        leave_out("moves")
    if has_sample or route == "stocks" or not case["dimension"]:
        leave_out("after_birth")
    if case["register"]:
        leave_out("backtest")
    if case["areas"] == 1:
        leave_out("borrow", "moves", "regions", "batches")
    if case["people"] != "many":  # without an event in some area, a goal or a target for it is rightly refused
        leave_out("area_targets", "steered")
        case |= {name: case[name] and "total" for name in ("goals", "paths", "targets")}
    if case["overlay"] and case["moves"] and case["people"] != "many":  # each draw would take several seconds
        leave_out("draws")
    if not case["draws"]:
        leave_out("history")
    if not case["totals"]:
        leave_out("partners")
    if not case["moves"] or case["totals"] == "by_area":
        leave_out("steered")
    if case["overlay"]:  # it replaces the rates of the first interval, which targets are for
        leave_out("targets", "area_targets")
    if case["households"] == "marker" and case["static"] == "headship":
        case["static"] = "shares"
    if not (case["goals"] or case["paths"]):
        leave_out("of")
    if route != "histories" and not case["simulation"]:
        leave_out("life_courses")
    return case


def random_cases(seed, count):
    choices = np.random.default_rng(seed).integers([len(own) for own in FEATURES.values()], size=(count, len(FEATURES)))
    return [allowed({name: FEATURES[name][n] for name, n in zip(FEATURES, row, strict=True)}) for row in choices]


_VALUES = [(name, value) for name, values in FEATURES.items() for value in values]
_COLUMNS = {pair: column for column, pair in enumerate(_VALUES)}


def _marks(cases):
    """(case, value of a feature) 1 where the case has it."""
    marks = np.zeros((len(cases), len(_VALUES)))
    np.put_along_axis(marks, np.array([[_COLUMNS[pair] for pair in case.items()] for case in cases]), 1, axis=1)
    return marks


def _effort(case):
    """Roughly the seconds that its study takes."""
    has_past, is_levelled = case["trend"] or case["history"], case["overlay"] or case["goals"] or case["paths"]
    once = 2 + 1.5 * has_past + 0.3 * sum(bool(case[name]) for name in ("moves", "static", "simulation", "dimension"))
    if is_levelled and case["moves"]:
        once += 6 if case["overlay"] and case["people"] != "many" else 1
    once += 2 * (case["of"] == "population")
    return once * (1 + 0.5 * case["draws"]) * (1 + 0.6 * case["backtest"])


def covering_cases():
    """Cases with every pair of features that can be had.

    Each adds the most missing pairs for its effort: it is the best of many random ones, changed one feature at a time.
    """
    candidates, chosen = random_cases(0, 3000), []
    marks, efforts = _marks(candidates), list(map(_effort, candidates))
    missing = marks.T @ marks > 0

    def best_of(marks, efforts):
        return ((marks @ missing * marks).sum(axis=1) / efforts).argmax()

    while missing.any():
        case, last = candidates[best_of(marks, efforts)], None
        while case != last:
            last, near = (
                case,
                [case, *(allowed(case | {name: value}) for name, value in _VALUES if case[name] != value)],
            )
            case = near[best_of(_marks(near), list(map(_effort, near)))]
        chosen.append(case)
        missing &= _marks([case]).T @ _marks([case]) == 0
    return chosen


def live(random, case):
    """The stocks up to 2005 and the events between them, of whole persons."""
    size, dying = {"many": (300, 0.03), "tiny": (0.7, 0.05), "dying": (3, 0.4)}[case["people"]]
    stocks, events = [], []
    first = 1990 if case["trend"] or case["history"] or case["backtest"] else 2000
    for area in range(case["areas"]):
        persons = random.poisson(size / (1 + area), (2, 21, 2)) + (np.arange(21) == 12)[:, None]
        for year in range(first, BASE_YEAR + 1):
            stocks += [(area, year, SEXES[s], age, UNIONS[i], n) for (s, age, i), n in np.ndenumerate(persons)]
            deaths = random.binomial(persons, (dying if year >= 2000 else 0.03) * (1 + area / 2))
            moves = random.binomial(persons - deaths, [0.1, 0.05])
            births = random.poisson(np.outer([0.1, 0.1], persons[0, :, 1] * (np.arange(21) >= 5)))
            for (s, age, i), n in np.ndenumerate(deaths):
                cell = (area, year, SEXES[s], age)
                events.append((*cell, "exit", UNIONS[i], "dead", n))
                events.append((*cell, "internal", UNIONS[i], UNIONS[1 - i], moves[s, age, i]))
                if i == 1 and age >= 5:
                    events.append((*cell, "birth", "married", "single", births[s, age]))
            left = persons - deaths - moves + moves[..., ::-1]
            persons = np.concatenate([np.outer(births.sum(axis=1), [1, 0])[:, None], left[:, :-1]], axis=1)
            persons[:, -1] += left[:, -1]
    return (
        pd.DataFrame(stocks, columns=["area", "year", "sex", "age", "state", "count"]),
        pd.DataFrame(events, columns=["area", "year", "sex", "age", "event", "origin", "destination", "count"]),
    )


def added_up(rows, **constants):
    return rows.assign(**constants).groupby(list(rows.columns.drop("count")), as_index=False)["count"].sum()


@dataclass
class Draft:
    """A study as it is put together. `stocks` and `events` know only the union, also in a model with more."""

    case: dict
    random: np.random.Generator
    stocks: pd.DataFrame
    events: pd.DataFrame
    files: dict = field(default_factory=dict)
    keys: dict = field(default_factory=dict)
    model: dict = field(default_factory=dict)
    inputs: dict = field(default_factory=dict)
    estimation: dict = field(default_factory=dict)
    scenarios: dict = field(default_factory=lambda: {"main": {}})

    @property
    def values(self):
        """Those of the second dimension."""
        return DIMENSIONS.get(self.case["dimension"], [])

    @property
    def main(self):
        return self.scenarios["main"]

    def add_input(self, name, content, **options):
        self.files[f"{name}.csv"], self.inputs[name] = content, {"path": f"{name}.csv"} | options

    def in_full_states(self, rows, *columns):
        """Divides the persons of each row by lot over the second dimension."""
        if not self.values:
            return rows
        counts = self.random.multinomial(rows["count"], [0.5, 0.3, 0.2])
        return pd.concat(
            rows.assign(count=own, **{column: rows[column] + f".{value}" for column in columns})
            for value, own in zip(self.values, counts.T, strict=True)
        )

    def as_registered(self, rows):
        return added_up(rows, state="all") if self.case["register"] else self.in_full_states(rows, "state")


def write(folder, case, seed):
    random = np.random.default_rng(seed)
    draft = Draft(case, random, *live(random, case))
    for add in (_model, _register, _route, _roster, _base_rates, _scenarios, _totals, _areas, _results):
        add(draft)
    keys = {key: getattr(draft, key) for key in ("model", "inputs", "estimation", "scenarios")}
    return write_study(folder, draft.files, last_year=BASE_YEAR + 3 * case["step"], **keys, **draft.keys)


def _model(draft):
    case, model = draft.case, draft.model
    model |= {"interval": case["step"], "open_age": OPEN_AGE, "method": case["method"], "roles": {"married": "married"}}
    model["widowhood"] = case["widowhood"]
    if case["dimension"]:
        model["states"], model["dimensions"] = None, {"union": UNIONS, case["dimension"]: draft.values}
        model["internal_events"] = {"single": "married", "married": "single"}
        model["births"] = {"married": "single.p0" if case["dimension"] == "parity" else "single.child"}
    if case["dimension"] == "family":
        model["roles"] |= {"children": ["parent"], "with_two_parents": "child"}
    if case["after_birth"]:
        model["after_birth"] = {"p0": "p1", "p1": "p2"} if case["dimension"] == "parity" else {"neither": "parent"}
    if case["after_birth"] == "fathers":
        model["fathers"] = {"states": "married", "age_gap": 1}
    model["households"] = "marker" if case["households"] == "marker" else {"couple": {"married": 0.5}}
    if case["households"] == "sizes":
        children = {"states": "single", "shares": {0: 0.3, 1: 0.4, 2: 0.2, 6: 0.1}}
        draft.keys["household_sizes"] = {"couple": {"children": children}}


def _register(draft):
    events = draft.events
    draft.files["population.csv"] = draft.as_registered(draft.stocks)
    if draft.case["register"]:
        draft.keys["register"] = {"states": ["all"], "births": {"all": "all"}}
        events = added_up(events.query("event != 'internal'").replace(UNIONS, "all"))
        oldest = draft.files["population.csv"].query("year == @BASE_YEAR and age == 20").drop(columns="year")
        draft.add_input("institutions", oldest.assign(count=oldest["count"] // 10))
    draft.files["events.csv"], draft.inputs["events"] = events, {"age": "start_of_year"}


def _route(draft):
    case, random, step = draft.case, draft.random, draft.case["step"]
    groups = pd.DataFrame(product(SEXES, range(0, OPEN_AGE + 1, step)), columns=["sex", "age"])
    if case["route"] == "survey":
        cells = pd.DataFrame(
            product(SEXES, range(1, 21), UNIONS, UNIONS), columns=["sex", "age", "origin", "destination"]
        )
        cells["count"] = 40 * random.poisson(np.where(cells["origin"] == cells["destination"], 4, 0.5))
        draft.add_input("survey", draft.in_full_states(cells, "origin", "destination"))
    elif case["route"] == "histories":
        rows = panel(random, 400)
        if draft.values:
            own = np.array(draft.values)[rows["person"].str[1:].astype(int) % 3]
            rows["state"] = rows["state"].where(rows["state"] == "dead", rows["state"] + "." + own)
        draft.add_input("histories", rows)
        draft.estimation |= {"method": "likelihood", "age_bands": [0, 10]}
    elif case["route"] == "rates":
        cells = groups.merge(draft.events[["event", "origin", "destination"]].drop_duplicates(), "cross")
        highest = 0.5 if case["people"] == "dying" else 0.1
        draft.add_input("rates", cells.assign(value=random.uniform(0.01, highest, len(cells))))
    elif case["route"] == "published":
        rows = [("exit", "", "dead", age, 0.4 if case["people"] == "dying" else 0.04) for age in ("0", "1-7", "8+")]
        rows += [("internal", *pair, "5+", 0.1) for pair in (UNIONS, UNIONS[::-1])]
        rows += [("birth", "married", "", "5-12", 0.2), ("entry", "", "", "", 0 if case["people"] == "dying" else 3)]
        cells = pd.DataFrame(rows, columns=["event", "origin", "destination", "age", "value"])
        cells = cells.merge(pd.Series([2004, BASE_YEAR + 2 * step], name="year"), "cross")
        cells["value"] *= random.uniform(0.8, 1.2, len(cells))
        draft.add_input("rates", cells, age="end_of_year", measure="probability")
    elif case["route"] == "stocks":
        draft.inputs["events"], draft.estimation["method"] = None, "stocks"
    if "rates" in draft.inputs:
        draft.inputs["events"], draft.keys["observed"] = None, None
    if case["survey_births"]:
        cells = pd.DataFrame({"age": range(6, 21), "state": "married", "count": random.poisson(30, 15)})
        draft.add_input("survey_births", draft.in_full_states(cells, "state"))
    if case["prior"]:
        draft.add_input("prior", groups.assign(event="internal", origin="single", destination="married", value=0.1))
    if case["schedule"]:
        draft.add_input("migration_schedule", "age,count\n0-4,0\n5-9,1\n")


def _roster(draft):
    """Couples with up to two children, and persons alone. Their weights add up to about the area's stock."""
    if not draft.case["roster"]:
        return
    random, rows = draft.random, []
    for area, persons in draft.stocks.query("year == @BASE_YEAR").groupby("area")["count"].sum().items():
        homes = 60 if draft.case["people"] == "many" else 8
        for home in range(homes):
            key = (area, f"{area}-{home}", random.uniform(0.5, 1.5) * max(persons, 1) / (2.5 * homes))
            hers, his = random.integers(15, 21, 2)
            if home % 4 == 3:
                rows.append((*key, 1, SEXES[home // 4 % 2], hers, None, None, None))
                continue
            rows += [(*key, 1, "female", hers, 2, None, None), (*key, 2, "male", his, 1, None, None)]
            rows += [(*key, 3 + n, random.choice(SEXES), random.integers(15), None, 1, 2) for n in range(home % 4)]
    links = ["partner", "mother", "father"]
    roster = pd.DataFrame(rows, columns=["area", "household", "weight", "person", "sex", "age", *links])
    if draft.case["dimension"] == "parity":
        roster["parity"] = random.choice(draft.values, len(roster))
    draft.add_input("roster", roster.astype(dict.fromkeys(links, "Int64")))
    if "rates" in draft.inputs:
        draft.inputs["population"] = None


def _base_rates(draft):
    case, keys = draft.case, draft.keys
    if case["smooth"]:
        keys["smoothing"] = {"rates": "I(T,single,married)", "schedule": "spline"}
    if case["override"]:
        draft.estimation["overrides"] = {"rates": "I(M,married,single)", "ages": [10, 14], "value": 0.07}
    if case["relations"]:
        draft.files["r.con"] = "I(M,single,married) = I(F,single,married);"
        keys["consistency"] = {"relations": "r.con", "consistent_rates": case["relations"] == "rates"}
    if case["targets"]:
        draft.files["t.con"] = "D1 = X(T,single..married,dead); X(T,single..married,dead) = 0.9 * C1;"
        keys["targets"] = {"path": "t.con", "scope": case["targets"]}
    if case["area_targets"]:
        draft.add_input("area_targets", f'area,target,count\n0,"I(F,married,single)",{100 * case["step"]}\n')


def _scenarios(draft):
    case, step = draft.case, draft.case["step"]
    if case["trend"]:
        draft.main["trend"] = {"since": 1990}
    if case["goals"]:
        goal = {"indicator": "life_expectancy", "sex": "female", "value": 12, "by": BASE_YEAR + step}
        draft.main["goals"] = [goal | {"scope": case["goals"], "of": case["of"]}]
    if case["paths"]:
        path = f"year,indicator,sex,value\n{BASE_YEAR + step},e0,m,14\n{BASE_YEAR + 2 * step},e0,m,15\n"
        draft.add_input("goals", path, scope=case["paths"], of=case["of"], constants={"scenario": "main"})
    if case["overlay"]:
        event = "internal,married" if case["route"] == "stocks" else "exit,dead"
        draft.files["o.csv"] = f"event,destination,age,value\n{event},0-9,0.05\n{event},10+,0.08\n"
        draft.main["rates"] = {"path": "o.csv", "age": "at_event"}
    if case["change"] == "factor":  # after the first interval, which targets are for
        change = {"rates": "I(M,married,single)", "factor": 2, "start": BASE_YEAR, "by": BASE_YEAR + step}
        draft.main["changes"] = {"parting": change}
    elif case["change"] == "script":
        rates = [f"I(M,married.{value},single.{value})" for value in draft.values] or ["I(M,married,single)"]
        draft.files["s.scn"], draft.main["script"] = "".join(f"Y(2..3) {rate} = 2 * {rate};" for rate in rates), "s.scn"
    if case["static"]:
        static = (
            {} if case["route"] in ("survey", "histories") or "population" in draft.inputs else {"trend_from": 2000}
        )
        draft.scenarios["static"] = {"base": "main", "static": static | {"headship": case["static"] == "headship"}}
    if case["static"] == "headship":
        draft.add_input("headship", "sex,age,rate\nfemale,0-9,0\nfemale,10+,0.4\nmale,0-9,0\nmale,10+,0.4\n")


def _totals(draft):
    case, step = draft.case, draft.case["step"]
    if not case["totals"]:
        return
    years, by_area = range(BASE_YEAR + step, BASE_YEAR + 3 * step + 1, step), case["totals"] == "by_area"
    cells = list(product(range(case["areas"]) if by_area else [0], years, SEXES, range(0, OPEN_AGE + 1, step)))
    totals = pd.DataFrame(cells, columns=["area", "year", "sex", "age"])
    mean = draft.stocks.query("year == @BASE_YEAR")["count"].sum() * 3 / len(totals)
    totals["count"] = draft.random.poisson(mean, len(totals))
    draft.add_input("totals", totals if by_area else totals.drop(columns="area"))
    if case["partners"]:
        draft.keys["alignment"] = {"partners": "married", "families": case["dimension"] == "family"}


def _areas(draft):
    case = draft.case
    draft.keys["areas"] = {"borrow": {} if case["borrow"] else None, "batch": 2 if case["batches"] else None}
    if case["regions"]:
        draft.add_input("regions", "area,region\n0,West\n1,East\n2,East\nWest,Country\nEast,Country\n")
        draft.files["map.json"], draft.inputs["boundaries"] = boundaries(), "map.json"
    if case["moves"]:
        draft.add_input("moves", _moves(draft), age="start_of_year")
        draft.main["moves"] = {"from_area": "West" if case["regions"] else "0", "factor": 1.2}
    if case["steered"]:
        last = draft.stocks.query("year == @BASE_YEAR and area == 2").groupby("state")["count"].sum()
        planned = last["single"] + last["married"] / 2 if case["households"] == "marker" else 1.5 * last["married"] / 2
        draft.main["planned_households"] = {"2": {BASE_YEAR + case["step"]: float(planned)}}


def _moves(draft):
    """They have no part in the stocks, so net migration makes up for them."""
    stocks, areas = draft.files["population.csv"], pd.Series(range(draft.case["areas"]), name="to_area")
    rows = stocks.rename(columns={"area": "from_area"}).merge(areas, "cross")
    rows = rows.query("from_area != to_area").astype({"from_area": str, "to_area": str})
    rows = rows.assign(count=draft.random.binomial(rows["count"], 0.03) + (rows["age"] == 12) * (rows["count"] > 0))
    if draft.case["moves"] == "totals_only":
        return rows.groupby(["year", "from_area", "to_area"], as_index=False)["count"].sum()
    return as_pool(rows) if draft.case["moves"] == "pool" else rows


def _results(draft):
    case, keys = draft.case, draft.keys
    if case["backtest"]:
        keys["backtest"] = {"base_years": [2000], "horizon": 5}
    if case["draws"]:
        walks = {"marrying": {"sd": 0.05, "rates": "I(T,single,married)"}}
        keys["uncertainty"] = {"draws": 20, "history": case["history"], "walks": walks}
        keys["uncertainty"]["survey_size"] = 350 if case["route"] == "survey" else None
    if case["experiences"]:
        keys["experiences"] = {"ever_married": "I(T,single,married)"}
    if case["costs"]:
        rows = [(scheme, sex, "0+", state, 0.5, amount) for sex in SEXES for scheme, state, amount in SCHEMES]
        draft.add_input("profiles", pd.DataFrame(rows, columns=["scheme", "sex", "age", "state", "share", "amount"]))
        keys["costs"] = {"working_age": [5, 14], "contributions": {"allowance": "wages"}}
    if case["rounding"]:
        keys["report"] = {"rounding": 10}
    if case["simulation"]:
        persons = 5000 if case["people"] == "many" else 200
        keys["simulation"] = {"persons": persons, "aligned": case["simulation"] == "aligned", "replications": 2}
    if case["life_courses"]:
        keys["life_courses"] = {"ages": [10, 12], "groups": 2}
