"""Rates and life courses from records of persons, through the whole workflow."""

import zipfile

import numpy as np
import pandas as pd
import pytest

import hhproj
from explanations import assert_views_are_explained
from hhproj import UserError
from hhproj.audit.release import release
from hhproj.audit.verify import verify
from hhproj.checking.study import check_study
from hhproj.model.persons.courses import Courses
from hhproj.store.catalogue import TABLES
from hhproj.store.edition import Edition
from hhproj.study.loader import load_study
from lives import BIOFAM, panel, write_biofam, write_cav, write_lives
from studies import number, run_in_process, write_study

LIKELIHOOD = {"method": "likelihood"}


def marrying(results, view="history_rates"):
    return results.sql(f"from {view} where origin = 'single' and destination = 'married' order by sex, age")


@pytest.mark.slow
def test_cav_has_the_likelihood_and_the_rates_of_msm(tmp_path, reference):
    results = run_in_process(write_cav(tmp_path, reference))
    assert -2 * number(results, "select log_likelihood from history_fits") == pytest.approx(3968.798, abs=0.01)
    rates = results.sql("from history_rates order by origin, destination")["value"].tolist()
    # msm's manual has 0.04021 for the fifth, where its search stops by default. crosscheck_msm.py lets it go on.
    assert rates == pytest.approx([0.12787, 0.04250, 0.22512, 0.34261, 0.04027, 0.13062, 0.30648], rel=1e-3)
    generator = np.zeros((3, 4))
    generator[[0, 0, 1, 1, 1, 2, 2], [1, 3, 0, 2, 3, 1, 3]] = rates
    years = np.linalg.inv(np.diag(generator.sum(axis=1)) - generator[:, :3])[0].sum()
    assert number(results, "select value from base_indicators where indicator = 'life_expectancy'") == pytest.approx(
        years, rel=1e-3
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("costs", "file", "first", "total"),
    [("constant", "const", 20, 32_396_544), ("transitions", "trate", 19.563325, 31_636_057.3611)],
)
def test_biofam_has_the_distances_and_the_states_of_traminer(tmp_path, reference, costs, file, first, total):
    results, folder = run_in_process(write_biofam(tmp_path, reference, costs=costs)), reference / "data/life-histories"
    raw = pd.read_csv(folder / "biofam.csv", index_col="id").loc[:, "a15":"a30"]
    matrix = results.sql("from course_costs").pivot_table("value", "origin", "destination")
    courses = Courses(np.ascontiguousarray(raw, np.int16), np.ones(2000), np.ones(2000), 8)
    distances = courses.distances_to(courses, matrix.reindex(index=BIOFAM, columns=BIOFAM).fillna(0).to_numpy())
    expected = pd.read_csv(folder / f"expected/biofam_OM_{file}_first50.csv", index_col=0).to_numpy()
    assert np.abs(distances[:50, :50] - expected).max() < 1e-9
    assert distances[0, 1] == pytest.approx(first, abs=1e-6) and distances.sum() / 2 == pytest.approx(total, abs=1e-3)
    shares = results.sql("from course_states").pivot_table("share", "state", "age").loc[BIOFAM].fillna(0).to_numpy()
    assert shares == pytest.approx(
        pd.read_csv(folder / "expected/biofam_state_distribution.csv", index_col=0).to_numpy()[:8]
    )
    persons = results.sql("from course_groups").astype({"person": int}).set_index("person").loc[raw.index]
    assert persons["distance"].tolist() == pytest.approx(distances[persons["is_typical"]].min(axis=0).tolist())


@pytest.mark.slow
def test_nlog98_has_its_events(tmp_path, reference):
    file = {"path": str(reference / "data/life-histories/nlog98.csv"), "timing": "exact", "dates": "months"}
    file |= {
        "columns": {"person": "ID", "state": "path"},
        "path_times": ["start", *(f"Tr{n}" for n in range(1, 10)), "end"],
    }
    results = run_in_process(
        write_lives(tmp_path, None, file, model={"states": list("HACMK")}, estimation={"age_bands": [0, 20, 30]})
    )
    rates = results.sql("from history_rates")
    events = rates.groupby(["origin", "destination"])["count"].sum()
    assert events["H"][list("ACMK")].tolist() == [172, 106, 172, 6] and events["M", "K"] == 291
    months = pd.read_csv(file["path"]).eval("end - start").sum()
    assert rates.query("destination == 'dead'")["person_years"].sum() == pytest.approx(months / 12)


def test_weights_count_and_a_short_course_is_told_from_a_censored_one(tmp_path):
    lives = {"whole": "0 single,1.5 married,3 married", "short": "0 single,1.5 dead", "censored": "0 single,2 single"}
    rows = [(name, *own.split(), weight) for weight, name in enumerate(lives, 1) for own in lives[name].split(",")]
    settings = {"ages": [0, 3], "groups": 1, "patterns": {"wed": "single*married"}}
    rows = pd.DataFrame(rows, columns=["person", "age", "state", "weight"])
    results = run_in_process(write_lives(tmp_path, rows, {"timing": "exact"}, life_courses=settings))
    assert results.sql("from course_counts order by kind")["share"].tolist() == pytest.approx([3 / 6, 1 / 6, 2 / 6])
    married = results.sql("from course_states where state = 'married' order by age")["share"]
    assert married.tolist() == pytest.approx([0, 0, 1 / 4, 1])
    assert results.sql("from course_patterns order by age")["share"].tolist() == pytest.approx([0, 0, 1 / 6, 1 / 3])
    found = results.sql("select person, distance, is_typical from course_groups order by all").values.tolist()
    assert found == [["short", 0, True], ["whole", 2, False]]
    assert marrying(results)["value"].item() == pytest.approx(1 / (1.5 + 2 * 1.5 + 3 * 2))


@pytest.mark.slow
@pytest.mark.parametrize("method", ["gill", "matrix_log"])
def test_yearly_waves_give_what_their_survey_table_gives(tmp_path, method):
    rows = panel(np.random.default_rng(1), 3000, is_yearly=True)
    pairs = rows.assign(origin=rows["state"].shift(1), destination=rows["state"], age=rows["age"].astype(int))
    pairs = pairs[(rows["person"] == rows["person"].shift(1)) & (rows["state"] != "dead")]
    survey = pairs.groupby(["sex", "age", "origin", "destination"]).size().rename("count").reset_index()
    ours, theirs = (
        run_in_process(
            write_study(tmp_path / key, {"f.csv": own}, inputs={key: "f.csv"}, estimation={"method": method})
        )
        for key, own in (("histories", rows), ("survey", survey))
    )
    pd.testing.assert_frame_equal(*(own.sql("from population order by all") for own in (ours, theirs)))
    assert marrying(ours)["value"].median() == pytest.approx(0.2, rel=0.15)


def test_uneven_waves_ask_for_the_likelihood(tmp_path):
    with pytest.raises(UserError, match=r"need waves a year apart.*method: likelihood"):
        hhproj.check(write_lives(tmp_path, panel(np.random.default_rng(1), 50)))


@pytest.mark.slow
def test_the_rates_join_a_register_and_their_error_reaches_the_draws(tmp_path):
    def spread(persons):
        files, keys = {"h.csv": panel(np.random.default_rng(1), persons)}, {"estimation": LIKELIHOOD}
        keys["uncertainty"] = {"draws": 100}
        results = run_in_process(write_study(tmp_path / str(persons), files, inputs={"histories": "h.csv"}, **keys))
        fitted = marrying(results)
        assert (np.abs(fitted["value"] - 0.2) < 3 * fitted["standard_error"]).all()
        projected = marrying(results, "base_rates").query("age == 5")["value"]
        assert projected.tolist() == pytest.approx(fitted["value"].tolist())
        return number(
            results, "select stddev(value) from draws where year = 2020 and figure = 'population' and item = 'married'"
        )

    assert spread(250) / spread(4000) == pytest.approx(4, rel=0.3)
    views = "history_rates", "survey_rates", "survey_person_years", "base_rates", "estimated_rates", "population"
    assert_views_are_explained(Edition(tmp_path / "250/results"), *views)


@pytest.mark.slow
def test_no_report_or_withheld_release_shows_a_person_and_every_view_is_explained(tmp_path):
    rows = panel(np.random.default_rng(1), 600)
    rows = rows.assign(
        person="secret-" + rows["person"], age=rows["age"] - rows.groupby("person")["age"].transform("min")
    )
    settings = {"ages": [0, 4], "groups": 3, "patterns": {"wed": "single*married"}}
    run_in_process(write_lives(tmp_path, rows, estimation=LIKELIHOOD, life_courses=settings), report=True)
    views = [view for view in TABLES if view.startswith(("histor", "course_", "spells", "common_"))]
    assert_views_are_explained(Edition(tmp_path / "results"), *views, "base_life_table", "base_rates", rows=2)
    assert "holds the records of persons" in release(tmp_path / "results", tmp_path / "whole")[0]
    release(tmp_path / "results", tmp_path / "public", ["histories"])
    assert not verify(tmp_path / "public").problems

    def showing(folder):
        for file in (own for own in folder.rglob("*") if own.is_file()):
            if file.suffix == ".xlsx":
                with zipfile.ZipFile(file) as book:
                    content = b"".join(map(book.read, book.namelist()))
            else:
                content = pd.read_parquet(file).to_csv().encode() if file.suffix == ".parquet" else file.read_bytes()
            if b"secret-" in content:
                yield file.suffix

    assert {".parquet"} <= set(showing(tmp_path / "results")) <= {".parquet", ".duckdb"}
    assert not list(showing(tmp_path / "public"))
    assert "Groups by rules" in (tmp_path / "public/report.html").read_text(encoding="utf-8")


def test_a_spell_has_its_own_weight_and_an_event_in_a_gap_is_named(tmp_path):
    rows = "person,age,end,state,weight\n1,15,25,single,1\n1,25,30,married,9\n2,15,20,single,1\n2,23,30,married,1"
    study = write_lives(tmp_path, rows, {"timing": "exact"})
    assert any(
        'line 5: person "2" becomes "married" in a gap' in own for own in check_study(load_study(study)).warnings
    )
    found = marrying(run_in_process(study, until="fit_histories"))
    assert found[["count", "person_years"]].values.tolist() == [[1, 15]]


def test_spells_without_an_end_of_observation_get_a_warning(tmp_path):
    study = write_lives(tmp_path, "person,age,state\n1,15,single\n1,25,married\n2,15,single", {"timing": "exact"})
    assert any("2 persons have a last state without any time" in own for own in check_study(load_study(study)).warnings)


@pytest.mark.slow
@pytest.mark.parametrize(("method", "exits"), [("gill", "exact"), ("gill", "waves"), ("likelihood", "exact")])
def test_the_dead_count_without_a_weight_and_the_life_table_carries_their_rates_on(tmp_path, method, exits):
    rows = panel(np.random.default_rng(1), 30_000, is_yearly=True)
    rows = rows.assign(weight=1 * (rows["state"] != "dead"))
    if exits == "waves":
        rows["age"] = rows["age"].mask(rows["state"] == "dead", rows["age"].shift(1) + 1)
    study = write_lives(tmp_path, rows, {"exits": exits}, estimation={"method": method}, model={"open_age": 100})
    results = run_in_process(study)
    years = number(results, "select value from base_indicators where indicator = 'life_expectancy'")
    assert years == pytest.approx(1 / 0.03, rel=0.08)
    assert {"weight of an exit borrowed", "life table carried beyond the records"} <= set(
        results.sql("from adjustments")["what"]
    )


@pytest.mark.slow
def test_the_report_does_not_show_the_course_of_a_single_person(tmp_path):
    rows, settings = (
        "person,age,state\n1,15,single\n1,17,married\n1,20,married",
        {"ages": [15, 20], "patterns": {"wed": "married"}},
    )
    run_in_process(write_lives(tmp_path, rows, {"timing": "exact"}, life_courses=settings), report=True)
    shown = {file.stem for file in (tmp_path / "results/report").glob("*course*.csv")}
    assert shown == {"course_counts", "course_tree"}
