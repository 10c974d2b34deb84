"""The default study: the book's household model on synthetic data."""

import importlib
import io
import re

import numpy as np
import pandas as pd
import pytest

import compare_with_book
from hhproj.formulas.relations import read_relations
from hhproj.model.consistency.relations import Outlook
from hhproj.model.estimation.chains import chains_between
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


@pytest.fixture
def generators(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "resources/generators")
    return importlib.import_module


def test_the_generator_writes_the_shipped_files(generators):
    generator = generators("households")
    for name, text in generator.files().items():
        written, shipped = (pd.read_csv(file, comment="#") for file in (io.StringIO(text), generator.FOLDER / name))
        pd.testing.assert_frame_equal(written, shipped, check_exact=False, rtol=1e-6, atol=1e-5)


def test_the_generators_base_rates_are_those_of_table_19_1(generators, book):
    ours = generators("base_period")
    rows = re.findall(r"^(?:births|\d+- ?\d+|85\+)\t(.*)", book("tabel 19.1", "fig 19.3"), re.MULTILINE)
    halves = 1e4 * np.array([row.split("\t") for row in rows], dtype=float).reshape(2, 2, 2, 19, 7)
    exits, entries = np.concatenate([halves[:, :, 0], halves[:, :, 1]], axis=-1).swapaxes(0, 1)
    entries[:, 11:, :3] = 0  # the book sets these to 1
    assert np.array([ours.SING_DEAD, ours.SING_REST]) == pytest.approx(exits[..., 11:13].transpose(2, 0, 1))
    for copied, printed in ((ours.FROM_SING, exits), (ours.TO_SING, entries)):
        assert len(copied) == 10
        for state, both in copied.items():
            padded = np.array([np.pad(own, (0, 15))[:15] for own in both])
            assert padded == pytest.approx(printed[:, 4:, ours.STATES.index(state)])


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


def test_old_people_who_live_alone_die_at_about_the_books_rates(households):
    rates = households.sql("from calibrated_rates where origin = 'sing' and destination = 'dead' and age >= 70")
    found = rates.pivot_table("value", "sex", "age")
    assert found.loc["male"].tolist() == pytest.approx([0.0901, 0.1347, 0.2476, 0.2926], rel=0.15)
    assert found.loc["female"].tolist() == pytest.approx([0.0369, 0.0639, 0.1660, 0.2017], rel=0.2)


def test_the_oldest_men_and_the_families_stay_plausible_in_every_year_and_scenario(households):
    def persons(by, where="true"):
        return households.sql(f"from population where {where}").pivot_table("count", ["scenario", "year"], by, "sum")

    oldest, states = persons("sex", "age = 85"), persons("state")
    assert (oldest["male"] / oldest["female"]).between(0.25, 0.75).all()
    assert oldest["male"].groupby("scenario").pct_change().min() > -0.1
    families = states[["mar+", "unm+", "h1pa"]].to_numpy() / [2, 2, 1]
    children = states[["cmar", "cunm", "c1pa"]].to_numpy() / families
    assert children.min() > 1.3 and children.max() < 3
    replaced = "select count(*) from adjustments where what = 'distribution of household members replaced'"
    assert number(households, replaced) == 0


def test_the_scenarios_have_the_life_expectancy_and_fertility_of_table_9_1(households):
    printed = pd.read_csv(ROOT / "validation/book.csv", dtype={"table": str}).query("column != 'constant'")
    printed = printed[printed["row"].str.match("life expectancy|children per woman")]
    ours = households.sql((ROOT / "validation/ours.sql").read_text())
    both = printed.merge(ours, on=["table", "row", "column"])
    assert len(both) == 12 and both["value_y"].tolist() == pytest.approx(both["value_x"].tolist(), abs=1e-5)


@pytest.mark.slow
def test_the_manual_shows_the_comparison_as_it_comes_out(households, tmp_path):
    def run(study):
        return households if study.parent.name == "exponential" else run_in_process(study, until="project")

    found = compare_with_book.figures(tmp_path, run)
    computed, manual = compare_with_book.as_markdown(found), (ROOT / "docs/methods/households.md").read_text()
    manual, figure = manual[manual.index(computed.splitlines()[0]) :].strip(), re.compile(r"([\d.]+)(?= / )")
    assert figure.sub("", manual) == figure.sub("", computed)
    for shown, value in zip(figure.findall(manual), figure.findall(computed), strict=True):
        assert float(shown) == pytest.approx(float(value), abs=1.01 * 10 ** -len(shown.partition(".")[2]))

    ours = pd.Series(found.ours.to_numpy(), pd.MultiIndex.from_frame(found[["table", "row", "column"]])).sort_index()
    couples = ours["10.3"].unstack().loc[["mar0", "mar+", "unm0", "unm+"]]
    base = households.sql("from base_population").pivot_table("count", "state", "sex", "sum").loc[couples.index] / 1000
    drift = {
        model: (couples[f"{model}, men"] - couples[f"{model}, women"] - base["male"] + base["female"]).abs().max()
        for model in ("exponential", "no consistency")
    }
    assert drift["exponential"] < 1e-3 and drift["no consistency"] > 10  # thousands
