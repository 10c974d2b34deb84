"""Each combination in the manual's table of limits is refused, or warned of, as the table says."""

import re

import pandas as pd
import pytest

from hhproj.checking.study import check_study
from hhproj.errors import UserError
from hhproj.study.loader import load_study
from regions import write_regions
from studies import ROOT, edit_study, write_stocks_study, write_study

PAGE = re.sub(r"\[(.*?)\]\(.*?\)", r"\1", (ROOT / "docs/limits.md").read_text(encoding="utf-8"))
LISTED = {(this, other): verdict for this, other, verdict in re.findall(r"\| (.+) \| (.+) \| (Refused|Warning)", PAGE)}

ANY = "any.csv"  # for a study that is refused before its files are read
DATED = {"path": ANY, "age": "at_event"}
WAVES, SPELLS = ({"path": ANY, "timing": timing} for timing in ("waves", "exact"))
FILES = {
    ANY: "",
    "births.con": "B(F, married, single) = 100;",
    "births.scn": "B(F, married, single) = 0.1;",
    "births.flx": "BIRTHS = B(F, married, single);",
    "headship.csv": "sex,age,type,value\n"
    + "".join(f"{sex},{age},couple,0.2\n" for sex in ("female", "male") for age in (0, 5, 10)),
    "homes.csv": "scheme,sex,age,type,share,amount\n"
    + "".join(f"rent,{sex},{age},couple,1,1\n" for sex in ("female", "male") for age in (0, 5, 10)),
    "deaths.csv": "sex,age,event,origin,destination,value\n"
    + "".join(f"{sex},{age},exit,single,dead,0.01\n" for sex in ("female", "male") for age in (0, 5, 10)),
}
TOTALS = {"inputs": {"totals": "totals.csv"}}
RATES = {"observed": None, "inputs": {"events": None, "rates": DATED}}
STOCKS = {"estimation": {"method": "stocks"}, "inputs": {"events": None, "totals": "totals.csv"}}
SURVEY = {"inputs": {"survey": ANY}}
RECORDS = {"inputs": {"histories": WAVES}}
EXACT = {"inputs": {"histories": SPELLS}}
ONLY_RECORDS = {"inputs": {"histories": WAVES, "population": None, "events": None}}
ONLY_STATIC = {"observed": None, "inputs": {"events": None, "totals": "totals.csv"}, "scenarios": {"a": {"static": {}}}}
STATIC = {"scenarios": {"a": {}, "b": {"static": {}}}}
HEADSHIP = {"inputs": {"headship": "headship.csv"}, "scenarios": {"a": {}, "b": {"static": {"headship": True}}}}
BACKTEST = {"backtest": {"base_years": 2005}}
ONE_SEX = {"model": {"sexes": ["female"]}}
AFTER_BIRTH = {"model": {"after_birth": {"married": "single"}}}
MOVES = {"inputs": {"moves": DATED}}
OWN_RATES = {"scenarios": {"a": {"rates": {"path": "deaths.csv", "age": "at_event"}}}}
GOAL = {"scenarios": {"a": {"goals": [{"indicator": "life_expectancy", "sex": "male", "value": 40, "by": 2010}]}}}

# For each row: a study, the changes to it that the row speaks of, and words of the message.
CASES = {
    ("Ready-made rates", "Counts of events, or a sample"): (
        RATES, [{"inputs": {"events": DATED}}, SURVEY, RECORDS], "nothing is estimated"
    ),
    ("Ready-made rates", "Moves between areas"): (RATES, [MOVES], "moves are estimated beside"),
    ("Ready-made rates", "Borrowing between areas"): (RATES, [{"areas": {"borrow": {}}}], "nothing is estimated"),
    ("Ready-made rates", "A trend, or shocks from the history"): (
        RATES, [{"scenarios": {"a": {"trend": {"since": 1990}}}}, {"uncertainty": {"history": True}}], "no history"
    ),
    ("Ready-made rates", "Rolling back-tests"): (RATES, [BACKTEST], "for another year"),
    ("Stocks alone", "Counts of events, ready-made rates, or a sample"): (
        STOCKS, [{"inputs": {"events": DATED}}, {"inputs": {"rates": DATED}}, SURVEY, RECORDS], "population alone"
    ),
    ("Stocks alone", "Moves between areas"): (STOCKS, [MOVES], "moves are estimated beside"),
    ("Stocks alone", "Goals, or experiences"): (
        STOCKS, [GOAL, {"experiences": {"wed": "I(single, married)"}}], "needs a life table"
    ),
    ("Stocks alone", "`widowhood: follows_deaths`"): (
        STOCKS, [{"model": {"roles": {"married": "married"}, "widowhood": "follows_deaths"}}], "no deaths to follow"
    ),
    ("Stocks alone", "A simulation"): (STOCKS, [{"simulation": {}}], "no births and deaths"),
    ("Stocks alone", "Uncertainty from sampling error only"): (STOCKS, [{"uncertainty": {}}], "draws would be alike"),
    ("Stocks alone", "Targets, scripts or flexible tables that name births or exits"): (
        STOCKS,
        [
            {"targets": "births.con"},
            {"scenarios": {"a": {"script": "births.scn"}}},
            {"report": {"tables": {"t": {"flexible": "births.flx"}}}},
        ],
        "cannot be (met|applied|made)",
    ),
    ("Stocks alone", "Relations that name vital events"): (
        STOCKS, [{"consistency": {"relations": "births.con"}}], "relation is left out"
    ),
    ("Stocks alone", "`after_birth`, as for parity"): (STOCKS, [AFTER_BIRTH], "count twice"),
    ("A sample", "`after_birth`"): (AFTER_BIRTH, [SURVEY, RECORDS], "count twice"),
    ("A sample", "Several states for the children of one state of mothers"): (
        {"model": {"births": {"married": {"single": 0.5, "married": 0.5}}}}, [SURVEY, RECORDS], "one state for the"
    ),
    ("A sample", "A trend in static shares"): (
        {"scenarios": {"a": {"static": {"trend_from": 2000}}}}, [SURVEY, RECORDS], "there is no trend"
    ),
    ("A survey", "Records of persons"): (SURVEY, [RECORDS], "between states already"),
    ("Exact spells", "The method `matrix_log`, or `chains`"): (
        EXACT,
        [{"estimation": {"method": "matrix_log"}}, {"estimation": {"chains": [["single", "married", "single"]]}}],
        "rates directly|on yearly waves",
    ),
    ("Records of persons without a population", "Scenarios, or anything else that needs a projection"): (
        ONLY_RECORDS, [STATIC, BACKTEST, {"uncertainty": {}}, {"simulation": {}}], "has no projection"
    ),
    ("Static scenarios alone, without events", "Smoothing, consistency, targets or changes to rates"): (
        ONLY_STATIC,
        [
            {"smoothing": [{"rates": "I(single, married)", "schedule": "spline"}]},
            {"consistency": {"relations": "births.con"}},
            {"targets": "births.con"},
            {"scenarios": {"a": {"script": "births.scn"}}},
        ],
        "has no rates",
    ),
    ("A static scenario", "Draws, or a simulation"): (
        STATIC, [{"uncertainty": {"scenarios": "b"}}, {"simulation": {"scenarios": "b"}}], "is static"
    ),
    ("A static scenario", "Planned households"): (
        STATIC | MOVES, [{"scenarios": {"b": {"planned_households": {"x": {2010: 5}}}}}], "plan in its base"
    ),
    ("A scenario with headship rates", "Rolling back-tests"): (
        HEADSHIP, [{"backtest": {"base_years": 2005, "scenarios": "b"}}], "knows later years"
    ),
    ("A scenario with headship rates", "Profiles by type of household"): (
        HEADSHIP, [{"inputs": {"profiles": "homes.csv"}}], "headship"
    ),
    ("Rolling back-tests", "A `register` with other states, or `institutions`"): (
        BACKTEST | SURVEY, [{"register": {"states": ["all"]}}, {"inputs": {"institutions": ANY}}], "persons and states"
    ),
    ("Rolling back-tests", "Rates observed in the base year or later"): (
        BACKTEST, [{"observed": [2005, 2009]}], "after the start"
    ),
    ("Rolling back-tests", "Targets, goals, totals beside events, planned households, or a scenario's own rates"): (
        BACKTEST, [{"targets": "births.con"}, GOAL, TOTALS, OWN_RATES], "the real future"
    ),
    ("A model of one sex", "`after_birth`"): (ONE_SEX, [AFTER_BIRTH], "only the children of that sex"),
    ("A model of one sex", "`widowhood: follows_deaths`"): (
        ONE_SEX, [{"model": {"roles": {"married": "married"}, "widowhood": "follows_deaths"}}], "needs both sexes"
    ),
    ("A model of one sex", "A simulation with partners"): (
        ONE_SEX, [{"simulation": {}, "model": {"roles": {"married": "married"}}}], "needs women and men"
    ),
    ("A model with parities, or of one sex", "`simulation.family_sizes`"): (
        ONE_SEX, [{"simulation": {"family_sizes": {0: 1, 1: 1, 2: 2}}}], "all of a woman's children"
    ),
    ("A profile's `cohorts_from`", "Its `shift`"): (
        {"costs": {"schemes": {"rent": {"cohorts_from": 5}}}},
        [{"costs": {"schemes": {"rent": {"shift": 1, "by": 2010}}}}],
        "cohorts keep what they have",
    ),
}  # fmt: skip


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    """A study with events and households, in a folder with all the files that the cases name."""
    folder = tmp_path_factory.mktemp("limits")
    write_stocks_study(folder, FILES)
    return write_study(folder, model={"households": {"couple": {"married": 0.5}}})


def test_every_row_of_the_table_has_a_case():
    assert list(LISTED) == list(CASES)


@pytest.mark.parametrize("row", CASES, ids=" with ".join)
def test_a_combination_is_refused_or_warned_of(plain, row):
    own, changes, words = CASES[row]
    study = plain.with_name("combined.yaml")
    for change in changes:
        study.write_text(plain.read_text())
        edit_study(edit_study(study, **own), **change)
        if LISTED[row] == "Refused":
            with pytest.raises(UserError, match=words):
                check_study(load_study(study))
        else:
            assert re.search(words, " ".join(check_study(load_study(study)).warnings))


def test_planned_households_are_left_out_of_a_back_test(tmp_path):
    """This part of a row needs a study with areas."""
    study = write_regions(tmp_path, scenarios={"a": {"planned_households": {"coast": {2020: 5000}}}}, **BACKTEST)
    stocks = pd.read_csv(tmp_path / "population.csv").query("year <= 2005")
    pd.concat([stocks, stocks.query("year == 2005").assign(year=2010)]).to_csv(tmp_path / "population.csv", index=False)
    assert "the real future: planned households" in " ".join(check_study(load_study(study)).warnings)
