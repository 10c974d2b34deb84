import numpy as np
import pandas as pd
import pytest
from scipy.linalg import expm

from hhproj import UserError
from hhproj.checking.study import check_study
from hhproj.study.loader import load_study
from studies import number, run_in_process, write_real_survey_study, write_study

STATES = ["single", "married"]
HEADER = "sex,age,origin,destination,count\n"


def exact_survey(generator_at, states=STATES, persons=(1000, 300, 200)):
    rows = [
        (sex, age, origin, destination, persons[i] * expm(generator_at(age) * (0.5 if age == 0 else 1))[i, j])
        for sex in ("female", "male")
        for age in range(21)
        for i, origin in enumerate(states)
        for j, destination in enumerate(states)
    ]
    return pd.DataFrame(rows, columns=HEADER.strip().split(","))


def two_way(age):
    return np.array([[-1, 1], [0, 0]]) * 0.02 * (age + 1) + np.array([[0, 0], [0.1, -0.1]])


def with_survey(folder, survey, files=None, inputs=None, **keys):
    return write_study(folder, {"s.csv": survey, **(files or {})}, inputs={"survey": "s.csv", **(inputs or {})}, **keys)


def test_the_logarithm_recovers_known_rates_and_cohorts_weigh_them_by_exposure(tmp_path):
    results = run_in_process(with_survey(tmp_path, exact_survey(two_way), estimation={"method": "matrix_log"}))
    assert results.sql("from embeddability").embeddable.tolist() == [True] * 42
    single = results.sql(
        "from survey_rates where method = 'matrix_log' and sex = 'male' and origin = 'single' order by age"
    )
    np.testing.assert_allclose(single.value, 0.02 * np.arange(1, 22), rtol=1e-8)

    ages, times = np.arange(1, 10), (np.arange(200) + 0.5) / 200
    exposure = [np.mean([([1000, 300] @ expm(two_way(age) * t))[0] for t in times]) for age in ages]
    expected = np.average(0.02 * (ages + 1), weights=np.multiply(exposure, [1, 2, 3, 4, 5, 4, 3, 2, 1]))
    found = "select value from base_rates where sex = 'male' and age = 0 and origin = 'single' and event = 'internal'"
    assert number(results, found) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("instead", ["nearest", "gill"])
def test_a_matrix_that_is_not_embeddable_falls_back_as_the_study_says(tmp_path, instead):
    survey = (
        HEADER + "male,7,single,single,3\nmale,7,single,married,7\nmale,7,married,single,6\nmale,7,married,married,4\n"
    )
    study = with_survey(tmp_path, survey, estimation={"method": "matrix_log", "not_embeddable": instead})
    results = run_in_process(study, until="estimate_survey")
    rates = results.sql("from survey_rates").pivot_table("value", "origin", "method")
    assert np.allclose(rates.gill, rates.matrix_log) == (instead == "gill")
    assert number(results, "select reason from embeddability") == "its determinant is negative"
    assert number(results, "select what from adjustments where why like 'not embeddable%'").startswith(instead)


@pytest.mark.slow
def test_both_estimators_give_valid_generators_on_a_real_survey(tmp_path, reference):
    results = run_in_process(write_real_survey_study(tmp_path, reference, method="matrix_log"))
    ages = pd.read_csv(reference / "data/netherlands-survey/transitions.csv").age.nunique()
    rates = results.sql("from survey_rates")
    assert set(rates.method) == {"gill", "matrix_log"} and (rates.origin != rates.destination).all()
    assert np.isfinite(rates.value).all() and rates.value.min() > 0
    distances = results.sql("from survey_fits").pivot_table("distance", "age", "method")
    assert len(distances) == ages and (distances.matrix_log <= distances.gill + 1e-9).all()


def test_moves_that_the_register_does_not_record_are_not_counted_twice(tmp_path):
    study = with_survey(tmp_path, exact_survey(two_way))
    pd.read_csv(tmp_path / "events.csv").query("event != 'internal'").to_csv(tmp_path / "events.csv", index=False)
    results = run_in_process(study, until="smooth")
    entries = results.sql("from base_rates where event = 'entry'").pivot_table("value", ["sex", "age"], "destination")
    net = results.sql("from net_migration").groupby(["sex", "age"])["count"].sum()
    np.testing.assert_allclose(entries.sum(axis="columns"), net)
    assert (entries.single * entries.married > 0).all()


@pytest.fixture
def crossed(tmp_path):
    """Three positions against a register of two states. A fifth of those `alone` are married, and live apart."""
    positions = ["child", "alone", "couple"]
    survey = exact_survey(lambda _: np.zeros((3, 3)), positions, (100, 300, 50)).query("count > 0")
    survey["register_state"] = np.where(survey.origin == "couple", "married", "single")
    alone = survey.origin == "alone"
    apart = survey[alone].assign(register_state="married", count=60)
    files = {
        "i.csv": "sex,age,state,count\nmale,7,single,400\n",
        "b.csv": "age,state,count\n10,couple,41\n",
    }
    register = {
        "states": STATES,
        "births": {"married": "single"},
        "groups": [
            {"register_states": "single", "model_states": ["child", "alone"]},
            {"register_states": "married", "model_states": "couple"},
        ],
    }
    model = {"states": positions, "births": {"married": None, "couple": "child", "alone": "child"}}

    def run(with_column=True, **inputs):
        rows = pd.concat([survey.assign(count=survey["count"] - 60 * alone), apart]) if with_column else survey
        rows = rows if with_column else rows.drop(columns="register_state")
        return run_in_process(
            with_survey(tmp_path, rows, files, inputs, register=register, model=model), until="smooth"
        )

    return run


def by_state(results, view, where):
    column = "destination" if "entry" in where else "origin"
    return results.sql(f"from {view} where sex = 'male' and age = 5 and {where}").set_index(column).value


def test_the_base_population_is_the_survey_scaled_to_the_register_less_institutions(crossed):
    results = crossed(institutions="i.csv")
    register, model = (
        results.sql(f"from {view} where sex = 'male' and age = 5").set_index("state")["count"]
        for view in ("register_population", "base_population")
    )
    private = register.single - 400
    assert model.to_dict() == pytest.approx(
        {"child": private / 4, "alone": private * 3 / 4, "couple": register.married}
    )


@pytest.mark.parametrize(("with_column", "married"), [(True, 0.2), (False, 0)])
def test_exits_births_and_entries_cross_over_by_the_surveys_weights(crossed, with_column, married):
    results = crossed(with_column)
    theirs, ours = (by_state(results, view, "destination = 'dead'") for view in ("register_rates", "base_rates"))
    mixed = married * theirs.married + (1 - married) * theirs.single
    assert ours.to_dict() == pytest.approx({"child": theirs.single, "alone": mixed, "couple": theirs.married})
    theirs, ours = (by_state(results, view, "event = 'birth'") for view in ("register_rates", "base_rates"))
    assert [ours.couple, ours.get("alone", 0)] == pytest.approx([theirs.married, married * theirs.married])
    theirs, ours = (by_state(results, view, "event = 'entry'") for view in ("register_rates", "base_rates"))
    assert ours.couple == pytest.approx(theirs.married * 50 / (50 + 300 * married))


def test_fertility_can_come_from_the_survey(crossed):
    births = by_state(crossed(survey_births="b.csv"), "base_rates", "event = 'birth'")
    assert births.to_dict() == pytest.approx({"couple": 5 * 21 / (25 * 50)})


def test_an_override_sets_a_rate_and_is_noted(tmp_path):
    estimation = {"overrides": [{"rates": "I(T,single,married)", "ages": [10, 99], "value": 1}]}
    results = run_in_process(write_study(tmp_path, estimation=estimation), until="smooth")
    assert results.sql("select age from base_rates where value = 1").age.tolist() == [10, 10]
    assert results.sql("from adjustments").what.tolist() == ["rate overridden"] * 2


@pytest.mark.slow
def test_one_survey_serves_all_areas(tmp_path):
    study = with_survey(tmp_path, exact_survey(two_way))
    for name in ("population.csv", "events.csv"):
        rows = pd.read_csv(tmp_path / name)
        pd.concat([rows.assign(area="a"), rows.assign(area="b", count=2 * rows["count"])]).to_csv(
            tmp_path / name, index=False
        )
    totals = run_in_process(study).sql(
        "select sum(count) from population where year = 2020 group by area order by area"
    )
    assert totals.iloc[1, 0] == pytest.approx(2 * totals.iloc[0, 0])


@pytest.mark.parametrize(
    ("survey", "keys", "message"),
    [
        (
            "male,7,married,single,1",
            {
                "model": {"internal_events": {"single": "married"}},
                "register": {"states": STATES, "births": {"married": "single"}},
            },
            "married to single.* cannot come about",
        ),
        ("male,7,maried,single,1", {}, 's.csv, line 2: origin "maried"'),
        ("male,7,married,single,-1", {}, "s.csv, line 2: .*negative"),
        ("male,7,married,single,1", {"estimation": {"chains": [["single", "single", "married"]]}}, "is not an event"),
        ("male,7,married,single,1", {"register": {"states": ["a", "A"]}}, "register.states: .*twice"),
        (
            "male,7,married,single,1",
            {"register": {"states": STATES, "groups": [{"register_states": STATES, "model_states": "single"}]}},
            '"married" is in 0 groups',
        ),
        (
            "male,7,married,single,1",
            {"estimation": {"method": "matrix_log"}, "inputs": {"survey": None}},
            "needs a survey",
        ),
    ],
)
def test_mistakes_on_the_survey_route(tmp_path, survey, keys, message):
    with pytest.raises(UserError, match=message):
        check_study(load_study(with_survey(tmp_path, HEADER + survey, **keys)))


def internal_rate(results, age):
    where = f"sex = 'male' and age = {age} and origin = 'single' and event = 'internal'"
    return [
        number(results, f"select sum(value) from {view} where {where}") for view in ("base_rates", "register_rates")
    ]


def test_ages_outside_the_survey_keep_the_rates_of_a_register_with_the_same_states(tmp_path):
    survey = exact_survey(lambda _: two_way(4)).query("age >= 6")
    register = {"states": STATES[::-1], "births": {"married": "single"}}
    results = run_in_process(
        with_survey(tmp_path, survey, register=register, estimation={"method": "matrix_log"}), until="smooth"
    )
    (unseen, kept), (partly, theirs) = internal_rate(results, -5), internal_rate(results, 0)
    assert [unseen, partly] == pytest.approx([kept, 10 / 25 * 0.1 + 15 / 25 * theirs])


def test_all_births_of_the_register_go_to_the_states_that_have_births(tmp_path):
    study = with_survey(tmp_path, exact_survey(two_way), register={"states": ["all"], "births": {"all": "all"}})
    for name in ("population.csv", "events.csv"):
        rows = pd.read_csv(tmp_path / name).replace(STATES, "all")
        rows = rows[rows.get("event", rows.sex) != "internal"]
        rows.groupby(list(rows.columns[:-1]), as_index=False).sum().to_csv(tmp_path / name, index=False)
    results = run_in_process(study, until="combine")
    ours, theirs = (
        number(results, f"select sum(count) from {view} where event = 'birth'")
        for view in ("estimated_rates", "base_events")
    )
    assert ours == pytest.approx(theirs)


def test_those_who_only_arrive_in_a_state_give_it_no_exposure(tmp_path):
    results = run_in_process(
        with_survey(tmp_path, HEADER + "male,7,single,single,7\nmale,7,single,married,3\n"), until="estimate_survey"
    )
    assert set(results.sql("from survey_person_years").state) == {"single"}


@pytest.mark.parametrize("column", HEADER.strip().split(","))
def test_a_survey_without_a_column_says_which(tmp_path, column):
    with pytest.raises(UserError, match=f"no column {column}"):
        check_study(load_study(with_survey(tmp_path, exact_survey(two_way).drop(columns=column))))
