"""The default study: the book's household model on synthetic data."""

import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import compare_with_book
from hhproj.formulas.relations import read_relations
from hhproj.model.chains import chains_between
from hhproj.model.relations import Outlook
from hhproj.study.loader import load_study
from studies import ROOT, number, run_in_process

FILE = load_study(ROOT / "config/households/study.yaml")
SPACE = FILE.study.model.space


@pytest.fixture(scope="module")
def book(reference):
    text = (reference / "literature/van-imhoff-keilman-1991.txt").read_text()
    return lambda first, last: text[text.rindex(first) : text.index(last, text.rindex(first))]


def listing(book):
    """Section 16.7 without the marks that the scan added."""
    return re.sub(r"[$`\\]", "", book("{two-sex requirement for marriage}", "\n---"))


def table_8_3(book):
    text = re.sub(r"\\text\{(\w+)\}", r"\1", book("{1. Number of live births}", "\n---"))
    return text.replace("$", "").replace("otr", "othr")


def test_the_events_are_those_of_section_7_3(book):
    rows = [
        line.split("\t") for line in book("CMAR\tCMAR\t*", "#### 7.4").lower().splitlines() if line.count("\t") == 2
    ]
    assert [(origin, to) for origin, to, what in rows if not what.startswith("*")] == list(SPACE.internal_events)


def test_the_chains_are_those_of_table_8_2(book):
    printed = [tuple(line.split("\t")[1].split(" → ")) for line in book("cmar → cunm\t", "\n\n").splitlines()]
    chains = chains_between(SPACE, FILE.study.estimation.checked_chains(SPACE))
    assert [chains[chain[0], chain[-1]] for chain in printed] == printed and len(printed) == 39


def test_the_generator_writes_the_shipped_files():
    code = "import households as h; print([n for n, t in h.files().items() if (h.FOLDER / n).read_text() != t])"
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=ROOT / "resources/generators", capture_output=True, text=True
    )
    assert done.stdout == "[]\n"


def misses(text, results, scenario, years):
    """How far the stored events are from the relations in a text, computed from the population and events alone."""
    file = read_relations(text, "book", SPACE, 13)
    events, persons = (results.sql(f"from {view} where scenario = '{scenario}'") for view in ("events", "population"))
    for year in years:
        totals = events[events.year == year].groupby(["sex", "event", "origin", "destination"])["count"].sum()
        counts = np.array([[[totals.get((sex, *event), 0) for event in SPACE.events]] for sex in SPACE.sexes])
        stock = persons[persons.year == year].pivot_table("count", "sex", "state", "sum")[list(SPACE.states)]
        yield file(1, Outlook(stock.to_numpy()[:, None], None, counts), {}).misses(counts)


def test_the_books_own_relations_and_targets_hold_in_the_final_events(households, book):
    for scenario in FILE.study.scenarios:
        relations = np.array(list(misses(listing(book), households, scenario, FILE.study.years)))
        targets = np.array(list(misses(table_8_3(book), households, scenario, [1986])))
        assert relations.shape == (13, 37) and targets.shape == (1, 7)
        assert max(relations.max(), targets.max()) < 1e-8


def test_every_stage_has_work_to_do_and_every_source_is_synthetic(households):
    for view in ("net_migration", "embeddability", "survey_rates", "crosswalk", "targets", "households", "costs"):
        assert number(households, f"select count(*) from {view}") > 0
    assert households.sql("from sources").synthetic.tolist() == [True] * 6


def test_the_base_year_has_the_books_totals(households):
    assert number(households, "select sum(count) from base_population") == pytest.approx(14_281_000, rel=1e-3)
    first = "where year = 1986 and scenario = 'constant'"
    assert number(households, f"select sum(count) from households {first}") == pytest.approx(5_567_000, rel=0.01)
    costs = households.sql(f"from costs {first} and method = 'full'").set_index("scheme")
    assert costs.loc[["AOW", "AWW+ABW"], ["recipients", "expenditure"]].to_numpy().ravel() == pytest.approx(
        [1.57e6, 22.9e9, 0.29e6, 6.3e9], rel=0.02
    )


@pytest.mark.slow
def test_the_manual_shows_the_comparison_as_it_comes_out(households, tmp_path):
    def run(study):
        return households if study.parent.name == "exponential" else run_in_process(study, until="project")

    found = compare_with_book.figures(tmp_path, run)
    assert compare_with_book.as_markdown(found) in (ROOT / "docs/households.md").read_text()

    ours = pd.Series(found.ours.to_numpy(), pd.MultiIndex.from_frame(found[["table", "row", "column"]])).sort_index()
    couples = ours["10.3"].unstack().loc[["mar0", "mar+", "unm0", "unm+"]]
    gaps = {
        model: (couples[f"{model}, men"] - couples[f"{model}, women"]).abs().max()
        for model in ("exponential", "no consistency")
    }
    assert gaps["no consistency"] > 5 * gaps["exponential"]
