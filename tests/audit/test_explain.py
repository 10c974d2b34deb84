import json
import shlex
import shutil

import pandas as pd
import pytest

import hhproj
from explanations import sums_and_cells
from hhproj import UserError
from hhproj.audit.explain import EXPLANATIONS, REMAINDER, explain
from hhproj.cli.explaining import as_json, as_text
from hhproj.store.catalogue import TABLES
from hhproj.store.edition import Edition
from studies import run_in_process, write_study

FILES = {
    "r.con": "I(M,single,married) = I(F,single,married);",
    "t.con": "X(T,single..married,dead) = 4000;",
    "s.scn": "\nA(2..3) X(M,single,dead) = 0.5 * X(M,single,dead);",
    "p.csv": "scheme,sex,age,state,share,amount\ncare,male,5,single,0.5,10\ncare,female,10,married,0.2,30\n",
}
# Figures that come out of an equation solver, a fit or the study's own text: these name their inputs, but have no sum.
SOLVED = {
    *("yearly_population", "yearly_events", "survey", "survey_births", "institutions", "profiles"),
    *("base_person_years", "register_person_years", "crosswalk", "embeddability"),
    *("survey_rates", "survey_person_years", "survey_fits", "smoothed_rates", "smoothing_fits", "smoothing_parameters"),
    *("targets", "target_terms", "relation_terms", "changes", "goals", "rate_steps", "warnings"),
    *(
        base + view
        for base in ("", "base_")
        for view in ("life_table_fertility", "experience_tables", "transition_probabilities")
    ),
}
# Neither of these studies fills them. The tests of the studies that do also explain them.
ELSEWHERE = {"given_rates", "totals", "alignment", "area_targets", "pooled_rates", "area_levels", "draws", "quantiles"}
ELSEWHERE |= {"prior_rates", "inferred_transitions", "headship", "static_shares", "contribution_rates"}
ELSEWHERE |= {"published_rates", "converted_rates", "given_goals", "migration_schedule"}
ELSEWHERE |= {"shared_goals", "backtest", "backtest_households", "backtest_errors"}
ELSEWHERE |= {"past_rates", "past_indicators", "trends", "mortality_pattern", "mortality_index", "level_shocks"}
ELSEWHERE |= {"yearly_moves", "base_moves", "past_moves", "destinations", "arrival_weights", "boundaries"}
ELSEWHERE |= {"moves", "arrivals", "flows", "departure_factors", "planned_households"}
ELSEWHERE |= {"histories", "history_rates", "history_fits", "history_correlations", "spells", "common_courses"}
ELSEWHERE |= {view for view in TABLES if view.startswith(("course_", "simulat"))}
ELSEWHERE |= {"roster", "roster_households", "roster_members", "marker_households", "living_arrangements"}
ELSEWHERE |= {"transition_trends", "transition_breaks", "share_trends", "share_steadiness", "share_shocks"}
ELSEWHERE |= {f"rolling_backtest{own}" for own in ("", "_households", "_errors", "_intervals", "_horizons")}


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    folder = tmp_path_factory.mktemp("explained")
    goal = {"indicator": "life_expectancy", "sex": "female", "value": 40, "by": 2010}
    study = write_study(
        folder,
        FILES,
        observed=[2000, 2009],
        inputs={"profiles": "p.csv"},
        model={"households": {"couple": {"married": 0.5}}},
        consistency={"relations": "r.con", "carry_rates": True},
        targets="t.con",
        smoothing={"rates": "X(F,single,dead)", "schedule": "spline"},
        scenarios={"low": {"script": "s.scn", "goals": [goal]}},
    )
    run_in_process(study)
    return Edition(folder / "results")


def test_every_view_with_figures_has_a_rule():
    with_figures = {
        name for name, table in TABLES.items() if table.keys and any(c.type == "number" for c in table.values.values())
    }
    assert with_figures == set(EXPLANATIONS)


@pytest.mark.parametrize("view", sorted(EXPLANATIONS.keys() - ELSEWHERE))
def test_the_parts_of_sampled_cells_give_the_stored_value(view, small, households_edition):
    counts = [sums_and_cells(edition, view) for edition in (small, households_edition)]
    sums, cells = map(sum, zip(*counts, strict=True))
    assert cells and (sums or view in SOLVED)


def test_a_cell_without_adjustments_needs_no_remainder(small):
    figure = explain(small, "population", ["year=2015", "sex=male", "age=5", "state=single"])
    assert not figure.adjustments and REMAINDER not in as_text(figure)
    assert [term.sign for term in figure.derivation.terms].count(-1) == 2  # marriage and death


def test_an_event_leads_through_the_scenarios_line_to_the_lines_of_the_raw_file(small):
    keys = ["year=2005", "sex=male", "age=5", "event=exit", "origin=single"]
    figure = json.loads(as_json(explain(small, "events", keys, depth=6)))
    (term,) = figure["terms"]
    assert [part["label"] for part in term["parts"]] == ["person-years", "rate", "consistency factor"]
    rate = term["parts"][1]["explanation"]
    base, _, line = rate["terms"][0]["parts"]
    assert line["label"].startswith("s.scn, line 2: A(2..3)") and line["value"] == pytest.approx(0.5)
    assert rate["notes"][0].startswith("Target, t.con, line 1")

    events = base["explanation"]["terms"][0]["parts"][0]["explanation"]
    raw = pd.read_csv(small.folder.parent / "events.csv")
    lines = raw.loc[[term["parts"][0]["keys"]["source_line"] - 2 for term in events["terms"]]]
    assert len(lines) == 50 and lines["count"].sum() / 2 == pytest.approx(events["value"])
    assert set(lines.year - lines.age) == set(range(1990, 2000))


def test_a_calibration_factor_leads_to_its_target(tmp_path):
    run_in_process(write_study(tmp_path, {"t.con": "B(T,married,single) = 3000;"}, targets="t.con"), until="calibrate")
    keys = ["sex=male", "age=5", "event=birth"]
    (term,) = explain(Edition(tmp_path / "results"), "calibrated_rates", keys, depth=3).derivation.terms
    after, before, *person_years = term.parts[1].explanation.derivation.terms[0].parts
    projected = hhproj.open(tmp_path / "results").sql("select before from targets")["before"].item()
    assert [term.parts[1].value, after.value / before.value] == pytest.approx([3000 / projected] * 2)
    assert person_years[0].value == pytest.approx(person_years[1].value)  # births do not change their mothers' number

    unchanged, asked, so_far = after.explanation.derivation.terms
    assert asked.parts[1].label == "the target of t.con, line 1"
    assert [asked.parts[1].value, so_far.parts[1].value] == pytest.approx([3000, projected])
    assert unchanged.value + asked.value + so_far.value == pytest.approx(after.value)


@pytest.mark.parametrize(
    ("view", "keys", "strangers"),
    [
        ("population", ["scenario=constant", "year=2011"], ["household members", "household sizes"]),
        ("population", ["year=1986"], [""]),
        ("households", ["scenario=constant", "year=2011"], ["household members"]),
        ("base_person_years", [], ["borrowed", "no rates from the survey", "covers part"]),
        ("survey_rates", ["method=gill", "sex=male", "age=25", "origin=cmar", "destination=sing"], ["matrix_log"]),
        ("costs", ["scenario=constant", "year=2011", "method=full"], ["working age"]),
    ],
)
def test_only_adjustments_that_bear_on_a_figure_are_shown(households_edition, view, keys, strangers):
    shown = {row["what"] for row in explain(households_edition, view, keys).adjustments}
    assert not [what for what in shown for stranger in strangers if stranger in what]


def test_each_step_names_the_keys_of_the_next(small):
    text = as_text(explain(small, "costs", ["year=2020", "method=full"]))
    value, address = next(
        (line.split()[1], line.split(" -> ")[1]) for line in text.splitlines() if " -> population" in line
    )
    view, *keys = shlex.split(address)
    assert as_text(explain(small, view, keys)).splitlines()[1].startswith(f"{value} = persons at the start")


def test_keys_left_out_are_summed_over(small):
    figure = explain(small, "population", ["year=2020"])
    total = small.results.sql("select sum(count) as n from population where year = 2020").n[0]
    assert [figure.value, sum(term.value for term in figure.derivation.terms)] == pytest.approx([total, total])


def test_adjustments_on_the_way_are_shown(households_edition):
    figure = explain(households_edition, "base_rates", ["sex=male", "age=60", "origin=cmar", "destination=sing"])
    assert figure.value == 1 and "Adjustment: rate overridden" in as_text(figure)


@pytest.mark.parametrize(
    ("view", "keys", "message"),
    [
        ("populaton", [], 'Did you mean "population"'),
        ("population", ["yaer=2020"], 'Did you mean "year"'),
        ("population", ["state=x' or '1'='1"], "has no state"),
        ("rates", ["year=2005"], "cannot be added up. Also give: sex="),
        ("costs", ["column=expenditur"], 'Did you mean "expenditure"'),
        ("checks", [], "no figures to explain"),
    ],
)
def test_a_wrong_question_gets_a_clear_answer(small, view, keys, message):
    with pytest.raises(UserError, match=message):
        explain(small, view, keys)


def test_a_total_over_schemes_counts_none_twice(households_edition):
    figure = explain(households_edition, "costs", ["scenario=constant", "year=2051", "method=full"])
    assert [term.parts[0].keys["scheme"] for term in figure.derivation.terms] == ["ABW", "AOW", "AWW"]


def test_an_altered_table_is_not_explained(small, tmp_path):
    copy = shutil.copytree(small.folder, tmp_path / "copy")
    path = next((copy / "tables/population").iterdir())
    pd.read_parquet(path).eval("count = 2 * count").to_parquet(path)
    with pytest.raises(UserError, match="was altered"):
        Edition(copy)
