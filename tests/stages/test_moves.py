import numpy as np
import pandas as pd
import pytest

from explanations import assert_views_are_explained
from hhproj import UserError
from hhproj.audit.diff import diff
from hhproj.audit.explain import explain, figure_of
from hhproj.audit.release import release
from hhproj.checking.study import check_study
from hhproj.stages.scenarios import link_areas
from hhproj.store.edition import Edition
from hhproj.study.loader import load_study
from regions import REGIONS, as_pool, register, write_greenland, write_regions
from studies import ROOT, edit_study, number, run_in_process, write_study

SCENARIOS = {
    "constant": {},
    "out": {"moves": {"from_area": "West", "factor": 0}},
    "into": {"moves": {"to_area": "North", "factor": 2, "by": 2010}},
    "between": {"moves": {"from_area": "capital", "to_area": "hills", "factor": 1.5, "ages": [20, 29]}},
    "built": {"planned_households": {"north": {2015: 19_000}, "hills": {2010: 29_000}}},
}


@pytest.fixture(scope="module")
def linked(tmp_path_factory):
    folder = tmp_path_factory.mktemp("moves")
    run_in_process(write_regions(folder, scenarios=SCENARIOS, consistency=None))
    return Edition(folder / "results")


def flows(edition, year):
    return edition.rows("flows", year=year).pivot_table("count", ["from_area", "to_area"], "scenario", fill_value=0)


def test_every_departure_is_an_arrival_and_the_population_equation_holds(linked):
    moves = linked.rows("moves")
    sums = moves.groupby(["scenario", "year", "sex", "age"])[["moved_in", "moved_out"]].sum()
    assert sums["moved_in"].tolist() == pytest.approx(sums["moved_out"].tolist(), abs=1e-9)
    keys, events = ["scenario", "area", "year"], linked.rows("events")
    assert set(events["destination"]) == {"all", "dead"}
    gained = (events["count"] * np.where(events["event"] == "exit", -1, 1)).groupby([events[key] for key in keys]).sum()
    gained += moves.eval("moved_in - moved_out").groupby([moves[key] for key in keys]).sum()
    growth = -linked.rows("population").groupby(keys)["count"].sum().groupby(keys[:2]).diff(-1).dropna()
    assert growth.tolist() == pytest.approx(gained.tolist(), abs=1e-7)


def test_moves_that_explain_the_stocks_leave_no_net_migration(linked):
    assert number(linked.results, "select coalesce(max(abs(count)), 0) from net_migration") < 1e-6
    assert not len(linked.rows("adjustments", what="arrivals reconciled with departures"))


def test_a_scenario_changes_the_moves_out_of_into_or_between_places(linked):
    first, later = flows(linked, 2005), flows(linked, 2010)
    leaving = [origin in REGIONS[:2] and destination not in REGIONS[:2] for origin, destination in first.index]
    assert not first["out"][leaving].any() and first["out"]["capital", "coast"] > first["constant"]["capital", "coast"]
    assert first["into"].tolist() == pytest.approx(first["constant"].tolist())
    factors = later["into"] / later["constant"]
    assert factors.xs("north", level="to_area").between(1.85, 2).all() and factors["coast", "south"] == pytest.approx(
        1, abs=0.03
    )
    moves = linked.rows("moves", year=2005, area="hills").pivot_table("moved_in", "age", "scenario", "sum")
    assert moves.index[~np.isclose(moves["between"], moves["constant"])].tolist() == [-5, 20, 25]


def test_arrivals_are_explained_by_the_routes_that_the_scenario_changed(linked):
    def shares(scenario, area="hills"):
        keys = {"scenario": scenario, "area": area, "year": 2005, "sex": "male", "age": 20, "state": "all"}
        figure = figure_of(linked, "moves", keys, "moved_in")
        assert sum(term.value for term in figure.derivation.terms) == pytest.approx(figure.value)
        return {term.parts[0].keys["area"]: term.parts[1].value for term in figure.derivation.terms}

    usual = shares("constant")
    assert shares("between") == pytest.approx(usual | {"capital": 1.5 * usual["capital"] / (1 + usual["capital"] / 2)})
    assert shares("built", "north")["coast"] != pytest.approx(shares("constant", "north")["coast"])


def test_planned_households_are_met_on_a_straight_line_and_then_let_go(linked):
    homes = linked.rows("households", scenario="built").pivot_table("count", "area", "year")
    assert homes.loc["north", [2010, 2015]].tolist() == pytest.approx([(homes.loc["north", 2005] + 19_000) / 2, 19_000])
    assert homes.loc["hills", 2010] == pytest.approx(29_000)
    assert linked.rows("planned_households")[["area", "year"]].values.tolist() == [
        ["hills", 2010],
        ["north", 2010],
        ["north", 2015],
    ]
    assert set(linked.rows("departure_factors", scenario="built")["year"]) == {2005, 2010}


def test_moves_are_explained_and_a_region_stands_for_its_areas(linked):
    views = [
        "yearly_moves",
        "base_moves",
        "destinations",
        "arrival_weights",
        "moves",
        "arrivals",
        "flows",
        "departure_factors",
    ]
    views += [
        "planned_households",
        "population",
        "person_years",
        "estimated_rates",
        "life_table",
        "transition_probabilities",
    ]
    assert_views_are_explained(linked, *views, rows=6)
    figure = explain(
        linked, "moves", ["scenario=constant", "year=2005", "sex=male", "age=20", "area=north", "column=moved_in"]
    )
    assert [len(term.parts) for term in figure.derivation.terms] == [2] * 4
    west = explain(linked, "population", ["scenario=constant", "year=2005", "area=west"])
    assert west.value == pytest.approx(
        register()[0].query("year == 2005 and area in ('capital', 'coast')")["count"].sum()
    )


@pytest.mark.slow
@pytest.mark.parametrize("interval", [5, 1])
def test_five_regions_as_areas_agree_with_the_same_regions_as_states(tmp_path, interval):
    stocks, events, moves = register()
    events = events.assign(origin=events["area"], destination=events["area"].mask(events["event"] == "exit", "dead"))
    internal = moves.rename(columns={"from_area": "origin", "to_area": "destination"}).assign(event="internal")
    files = {"population.csv": stocks.assign(state=stocks["area"]), "events.csv": pd.concat([events, internal])}
    model = {"states": REGIONS, "births": {"married": None} | dict(zip(REGIONS, REGIONS, strict=True)), "open_age": 55}
    files = {name: rows.drop(columns="area") for name, rows in files.items()}
    studies = (
        write_study(tmp_path / "states", files, model=model, inputs={"events": {"age": "start_of_year"}}),
        write_regions(tmp_path / "areas"),
    )
    states, areas = (
        run_in_process(edit_study(study, model={"interval": interval}, last_year=2045), until="project")
        .sql(f"select sum(count) as count from population where year = 2045 group by {key}, age order by {key}, age")[
            "count"
        ]
        .to_numpy()
        .reshape(5, -1)
        for study, key in zip(studies, ("state", "area"), strict=True)
    )
    assert areas == pytest.approx(states, rel=0.005)


def without(*keys):
    return lambda moves: moves.groupby([key for key in moves if key not in (*keys, "count")], as_index=False)[
        "count"
    ].sum()


def in_groups(moves):
    first = moves["age"].clip(0, 55) // 5 * 5
    return without()(moves.assign(age=first.map(lambda age: f"{age}-{age + 4}" if age < 55 else "55+")))


def partly_known(moves):
    is_lost = moves["from_area"].isin(["north", "south"])
    return pd.concat([moves[~is_lost], as_pool(moves[is_lost])])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("reshape", "rule"),
    [
        (as_pool, "moves shared out as a pool"),
        (partly_known, "destinations smoothed"),
        (without("age"), "moves divided over ages"),
        (without("sex"), "moves divided over the sexes"),
        (lambda moves: as_pool(without("sex", "age")(moves)), "moves divided over ages"),
        (in_groups, "events divided over single ages"),
    ],
)
def test_moves_with_less_detail_keep_their_totals_and_replay_the_observed_interval(tmp_path, reshape, rule):
    results = run_in_process(write_regions(tmp_path, reshape, base_year=2000, last_year=2005))
    stocks, _, moves = register()
    found = results.sql(
        "select area, sum(moved_in) as to_area, sum(moved_out) as from_area from moves group by all order by all"
    )
    for end in ("from_area", "to_area"):
        assert found[end].tolist() == pytest.approx(
            moves.query("year < 2005").groupby(end)["count"].sum().tolist(), rel=1e-3
        )
    seen = stocks.query("year == 2005").groupby(["area", "sex", stocks["age"].clip(upper=55) // 5])["count"].sum()
    assert results.sql("from population where year = 2005 order by area, sex, age")["count"].tolist() == pytest.approx(
        seen.tolist()
    )
    assert rule in set(results.sql("from adjustments")["what"])


@pytest.mark.slow
def test_a_large_pool_has_only_each_areas_two_sides_as_flows(tmp_path, monkeypatch):
    monkeypatch.setattr(link_areas, "MOST_AREAS_IN_PAIRS", 4)
    results = run_in_process(write_regions(tmp_path, as_pool))
    assert number(results, "select count(*) from flows where year = 2005 and '' in (from_area, to_area)") == 10
    assert_views_are_explained(Edition(tmp_path / "results"), "flows", "moves")


@pytest.mark.slow
def test_batches_and_a_plan_in_draws(tmp_path):
    keys = {
        "scenarios": {"built": SCENARIOS["built"]},
        "uncertainty": {"draws": 20, "walks": {"mortality": {"sd": 0.05}}},
    }
    whole = run_in_process(write_regions(tmp_path, **keys), tmp_path / "whole")
    parts = run_in_process(edit_study(tmp_path / "study.yaml", areas={"batch": 2}), tmp_path / "parts")
    pd.testing.assert_frame_equal(*(own.sql("from moves order by all") for own in (whole, parts)))
    drawn = whole.sql("from draws where figure = 'households' and year = 2015").pivot_table("value", "draw", "area")
    assert drawn["north"].tolist() == pytest.approx([19_000] * 20) and drawn["south"].std() > 10


@pytest.mark.slow
def test_a_plan_out_of_reach_names_the_nearest(tmp_path):
    study = write_regions(tmp_path, scenarios={"empty": {"planned_households": {"north": {2010: 100}}}})
    with pytest.raises(
        UserError, match=r'area "north".* 100 households in 2010. The nearest is \d+,\d+, with a factor of 0 '
    ):
        run_in_process(study)


@pytest.mark.slow
def test_a_static_scenario_does_not_claim_the_plan_of_its_base(tmp_path):
    scenarios = {"built": {"planned_households": {"hills": {2010: 29_000}}}}
    scenarios["heads"] = {"base": "built", "static": {"headship": True}}
    files = {"h.csv": "sex,age,value\nf,0+,0.2\nm,0+,0.2\n"}
    study = write_regions(tmp_path, files=files, last_year=2010, inputs={"headship": "h.csv"}, scenarios=scenarios)
    assert any('"heads" need not have the planned' in own for own in check_study(load_study(study)).warnings)
    results = run_in_process(study, until="project")
    claims = results.sql(
        "select scenario, reached, count from planned_households join households using (area, scenario, year)"
    )
    assert claims.values.tolist() == [["built", pytest.approx(29_000), pytest.approx(29_000)]]
    noted = results.sql("select scenario, area from adjustments where what = 'planned households not held'")
    assert noted.values.tolist() == [["heads", "hills"]]


@pytest.mark.slow
def test_diff_splits_a_revision_with_moves(tmp_path):
    run_in_process(study := write_regions(tmp_path), tmp_path / "old")
    run_in_process(edit_study(study, scenarios={"constant": SCENARIOS["out"]}), tmp_path / "new")
    found = diff(Edition(tmp_path / "old"), Edition(tmp_path / "new"))
    assert "code" not in found.figures and found.figures["change"].abs().min() > 1
    assert found.figures["scenario assumptions"].tolist() == pytest.approx(found.figures["change"].tolist())


@pytest.mark.slow
def test_withheld_moves_are_not_taken_for_a_pool(tmp_path):
    run_in_process(write_regions(tmp_path, last_year=2010, scenarios={"between": SCENARIOS["between"]}))
    release(tmp_path / "results", tmp_path / "release", ["moves"])
    whole, released = Edition(tmp_path / "results"), Edition(tmp_path / "release")
    for pair in ((whole, released), (released, whole)):
        found = diff(*pair)
        assert "base rates" not in found.figures and not found.figures["change"].any()
        assert found.notes == ["An edition withholds its destinations, so the revisions are not split by cause."]
    keys = ["area=hills", "sex=male", "age=20"]
    figure = explain(released, "arrivals", keys)
    assert figure.value == explain(whole, "arrivals", keys).value
    assert figure.derivation.notes == ["The table destinations is withheld from this release."]


@pytest.mark.slow
def test_greenlands_municipalities_replay_2016_from_2011(reference, tmp_path):
    results = run_in_process(write_greenland(tmp_path, reference, base_year=2011, last_year=2016))

    def published(name):
        return pd.read_csv(reference / f"data/greenland/regions/reg_{name}_region.csv.gz", dtype={"age": str})

    raw = published("popn").query("time == 2015")
    seen = raw.groupby(["region", "sex", raw["age"].str.rstrip("+").astype(int).clip(upper=85) // 5 * 5])["count"].sum()
    found = results.sql("from population where year = 2016 and age < 85 order by area, sex, age")["count"]
    assert found.tolist() == pytest.approx(seen.drop(85, level="age").tolist(), abs=1e-6)
    signs = {"births": 1, "deaths": -1, "immigration": 1, "emigration": -1}
    recorded = sum(sign * published(name).query("time <= 2015")["count"].sum() for name, sign in signs.items())
    growth = raw["count"].sum() - published("popn").query("time == 2010")["count"].sum()
    assert number(results, "select sum(count) from net_migration") == pytest.approx(growth - recorded)
    assert number(results, "select sum(moved_in) from base_moves") == pytest.approx(21_335)
    reconciled = """select sum("to" - "from") from adjustments where what = 'arrivals reconciled with departures'"""
    assert number(results, reconciled) == pytest.approx(21_335 - 21_373, abs=1e-3)


@pytest.mark.slow
def test_the_validation_page_has_the_backtest_of_greenlands_municipalities(reference, tmp_path):
    study = write_greenland(tmp_path, reference)
    query = (
        "select area, sum(observed) as seen, sum(error) as error, sum(misplaced) as misplaced from backtest where "
        "forecast = 'model' group by rollup (area) order by area"
    )
    linked = run_in_process(study, until="backtest").sql(query)
    alone = run_in_process(edit_study(study, inputs={"moves": None}), until="backtest").sql(query)
    lines = [
        f"| {'All' if pd.isna(ours.area) else ours.area} | {ours.seen:,.0f} | "
        + " | ".join(
            [
                *(f"{100 * own.error / own.seen:+.1f}" for own in (ours, theirs)),
                *(f"{100 * own.misplaced / own.seen:.1f}" for own in (ours, theirs)),
            ]
        )
        + " |"
        for ours, theirs in zip(linked.itertuples(), alone.itertuples(), strict=True)
    ]
    page = (ROOT / "docs/methods/validation.md").read_text(encoding="utf-8").replace("\N{MINUS SIGN}", "-")
    assert "\n".join(lines) in page, "\n".join(lines)
