import re
import shutil

import numpy as np
import pandas as pd
import pytest

from hhproj.checking.study import check_study
from hhproj.errors import UserError
from hhproj.readers.assumptions.conversion import converted
from hhproj.readers.assumptions.published import read_schedule
from hhproj.readers.assumptions.rates import read_rates
from hhproj.readers.assumptions.series import Projection
from hhproj.readers.sheets.reading import Reading
from hhproj.stages.assumptions.given_rates import in_force, overlay_of
from hhproj.store.grid import Grid
from hhproj.study.loader import load_study
from published import ABRIDGED, BIRTHS, DEATHS, FERTILITY, LIFE_EXPECTANCY, life_table, write_published
from studies import edit_study

ENTRIES = {"path": "entries.csv", "constants": {"event": "entry"}, "age": "at_event"}


def checked(study):
    found = check_study(load_study(study))
    return "\n".join(found.understood), "\n".join(found.warnings)


def rates_of(study, scenarios=("",)):
    """By event: (interval, sex, age)."""
    file = load_study(study)
    own, reading = file.study, Reading(file.folder)
    space, grid = own.model.space, Grid(own.model.space, ("all",), own.years)
    lines = read_rates(reading, own.inputs.rates, Projection(own.model, own.years, own.bases, ["all"])).published
    rows = converted(lines, own.model, read_schedule(reading, own.inputs.migration_schedule, space))
    persons = np.ones((1, len(space.sexes), len(space.ages), len(space.states)))
    rates = overlay_of(in_force(rows, grid, "", scenarios), grid, persons)[0].alone[:, 0]
    return {" ".join(event): rates[..., position] for position, event in enumerate(space.events)}


@pytest.mark.parametrize(("interval", "years"), [(1, 0.1), (5, 0.3)])
def test_check_prints_the_life_expectancy_and_fertility_of_the_files(tmp_path, interval, years):
    said, warned = checked(write_published(tmp_path, interval=interval))
    assert float(re.search(r"life expectancy ([\d.]+)", said)[1]) == pytest.approx(LIFE_EXPECTANCY, abs=years)
    assert "total fertility 1.600; mean age at birth 30.0" in said
    assert "ages 0, 1-4, 5-9 ... 100+ (at_event)" in said
    assert not warned


@pytest.mark.parametrize(
    "labels", [list(FERTILITY), ["under 20", "20-24", "25-29", "30-34", "35-39", "40+"], ["-19", 20, 25, 30, 35, "40+"]]
)
def test_mothers_ages_may_be_lower_limits_or_open_at_both_ends(tmp_path, labels):
    files = {"births.csv": pd.DataFrame({"age": labels, "value": [1000 * rate for rate in FERTILITY.values()]})}
    births = rates_of(write_published(tmp_path, files, [DEATHS, BIRTHS | {"scale": 0.001}]))["birth all all"][0]
    np.testing.assert_allclose(births.sum(axis=0)[3:11], [0.005, 0.03, 0.075, 0.1, 0.075, 0.03, 0.005, 0], atol=1e-15)
    assert births[1].sum() / births[0].sum() == pytest.approx(1.05)


def test_probabilities_of_one_state_compete_and_columns_add_up(tmp_path):
    table = pd.DataFrame({"age": range(4), "dies": 0.1, "abroad": 0.2, "inland": 0.3})
    shares = {"path": "shares.csv", "age": "end_of_year", "measure": "probability"}
    files = [
        shares | {"columns": {"value": column}, "constants": {"event": "exit", "destination": destination}}
        for column, destination in (("dies", "dead"), ("abroad", "rest"), ("inland", "rest"))
    ]
    study = write_published(
        tmp_path, {"shares.csv": table}, files, 1, 2, model={"exits": ["dead", "rest"], "births": {}}
    )
    rates = rates_of(study)
    np.testing.assert_allclose(rates["exit all dead"][0, 0, 1:], -np.log(0.4) / 6)
    np.testing.assert_allclose(rates["exit all rest"], 5 * rates["exit all dead"])
    newborn = 6 * rates["exit all dead"][0, 0, 0]
    assert -np.expm1(-newborn) / newborn == pytest.approx(0.4)
    remedy = re.search(r"with `unpivot: \{part: \[(.*)\]\}` and `add_up: part`", checked(study)[1])[1]
    both = files[1] | {"columns": {}, "unpivot": {"part": remedy.split(", ")}, "add_up": "part"}
    edit_study(study, inputs={"rates": [files[0], both]})
    np.testing.assert_allclose(rates_of(study)["exit all rest"], rates["exit all rest"])
    assert "add_up" not in checked(study)[1]


@pytest.mark.parametrize("measure", ["rate", "probability"])
@pytest.mark.slow
def test_causes_of_death_make_one_life_table(tmp_path, measure):
    table, whole = life_table(ABRIDGED, measure), DEATHS | {"measure": measure}
    together = rates_of(write_published(tmp_path, {"deaths.csv": table}, [whole], open_age=65))["exit all dead"]
    share = np.linspace(0.1, 0.7, len(table))
    table = table.assign(dead=(1 - share) * table["value"], cancer=share * table["value"]).drop(columns="value")
    causes = whole | {"unpivot": {"destination": ["dead", "cancer"]}, "constants": {"event": "exit"}}
    study = write_published(tmp_path, {"deaths.csv": table}, [causes], open_age=65, model={"exits": ["dead", "cancer"]})
    rates = rates_of(study)
    np.testing.assert_allclose(rates["exit all dead"] + rates["exit all cancer"], together, rtol=1e-9)
    assert rates["exit all cancer"][0, 0, 5] / together[0, 0, 5] == pytest.approx(share[5:7].mean(), abs=0.003)


def test_each_year_may_have_age_groups_of_its_own(tmp_path):
    rows = [(2020, age, 0.05) for age in range(15, 50)] + [(2030, age, 0.04) for age in range(15, 50, 5)]
    study = write_published(tmp_path, {"births.csv": pd.DataFrame(rows, columns=["year", "age", "value"])})
    np.testing.assert_allclose(5 * rates_of(study)["birth all all"].sum(axis=(1, 2)), [1.75, 1.575, 1.4])


def test_zeros_at_the_end_of_a_small_life_table_make_nobody_immortal(tmp_path):
    table = life_table(list(range(106)))
    said, _ = checked(
        write_published(tmp_path, {"deaths.csv": table.assign(value=table["value"] * (table["age"] < 103))})
    )
    assert float(re.search(r"life expectancy ([\d.]+)", said)[1]) == pytest.approx(LIFE_EXPECTANCY, abs=0.3)


def test_the_last_row_of_a_short_file_is_no_footnote_though_all_its_labels_are_new(tmp_path):
    files = {"g.csv": "year,indicator,sex,value,scenario\n2030,tfr,,2,\n2030,e0,female,8.5E+01,constant\n"}
    assert (
        "g.csv: UTF-8, commas, lines 2-3; " in checked(write_published(tmp_path, files, inputs={"goals": "g.csv"}))[0]
    )


def test_net_migration_without_ages_follows_a_schedule_that_can_be_replaced(tmp_path):
    files = {"entries.csv": "year,value\n2020-2025,100\n2025-2030,-40\n"}
    files["ages.csv"] = "sex,age,count\nf,20-24,3\nm,20-24,0\nm,30-34,1\n"
    study = write_published(tmp_path, files, [DEATHS, BIRTHS, ENTRIES])
    entries = rates_of(study)["entry rest all"]
    np.testing.assert_allclose(entries.sum(axis=2), [[250, 250], [-100, -100], [-100, -100]])
    assert entries[0, 0].argmax() == 5  # aged 20-24 at the start
    entries = rates_of(edit_study(study, inputs={"migration_schedule": "ages.csv"}))["entry rest all"][0]
    np.testing.assert_allclose(entries[:, 4:8], [[187.5, 187.5, 0, 0], [0, 0, 62.5, 62.5]], atol=1e-12)


def test_a_scenario_takes_its_own_years_after_the_common_ones_and_a_state_its_own_rates(tmp_path):
    rows = "scenario,year,origin,age,value\n,,,0+,0.1\nhigh,2030,,0+,0.3\n,,b,0-9,0.5\n"
    moves = {"path": "moves.csv", "age": "start_of_year", "constants": {"event": "exit", "destination": "rest"}}
    model = {"states": ["a", "b"], "births": {}, "exits": ["dead", "rest"]}
    study = write_published(tmp_path, {"moves.csv": rows}, [DEATHS, moves], model=model, scenarios={"high": {}})
    np.testing.assert_allclose(rates_of(study)["exit a rest"][:, 0, 3], 0.1)
    high = rates_of(study, ["high", ""])
    np.testing.assert_allclose(high["exit a rest"][:, 0, 3], [0.1, 0.2, 0.3])
    # Those aged 5-9 are under 10 on 1 January for 15 of their 25 years.
    np.testing.assert_allclose(high["exit b rest"][0, 0, 1:4], [0.5, 0.6 * 0.5 + 0.4 * 0.1, 0.1])


def test_a_fault_in_a_year_or_scenario_that_is_not_needed_stops_nothing(tmp_path):
    table = life_table(ABRIDGED).assign(scenario="main")
    parts = [
        table.assign(year=1950, value=":"),
        table.assign(year=2019),
        table.assign(year=2019, scenario="x", value="?"),
    ]
    _, warned = checked(write_published(tmp_path, {"deaths.csv": pd.concat(parts)}, scenarios={"main": {}}))
    assert "the rows of scenario x are not used" in warned


def test_rates_in_the_models_layout_mean_one_set_for_all_years_and_scenarios_as_ever(tmp_path):
    rows = pd.DataFrame(
        {"age": ["births", 0, 1], "year": ["about 2010", 2015, 2030], "scenario": ["old", "old", "constant"]}
    )
    rows = rows.assign(sex="total", event="exit", origin="all", destination="dead", value=0.02)
    files = {"rates.csv": rows, "population.csv": "year,sex,age,state,count\n2020,total,0,all,1\n2020,total,1,all,1\n"}
    said, warned = checked(
        write_published(tmp_path, files, ["rates.csv"], 1, 1, model={"sexes": "total", "births": {}})
    )
    assert "Rates: life expectancy 50.00 (total)" in said
    assert not warned


def _without(age):
    table = life_table(ABRIDGED)
    return table.assign(age=["0", "1-4", *(f"{own}-{own + 4}" for own in ABRIDGED[2:-1]), "100+"])[table["age"] != age]


@pytest.mark.parametrize(
    ("files", "changes", "message"),
    [
        ({"deaths.csv": _without(40)}, {}, "line 10: the next death rate does not start at age 40"),
        ({"deaths.csv": _without(None).head(12)}, {}, r"no death rate for sex female at 85\+"),
        ({"births.csv": "age,value\n15-49,0.05\n20-24,0.1\n"}, {}, 'line 2: age "15-49" overlaps'),
        ({"births.csv": "sex,age,value\nf,20-24,0.1\nm,20-24,0\n"}, {}, "only girls would be born"),
        ({"births.csv": "sex,age,value\nt,20-24,0.2\nm,20-24,0.1\n"}, {}, "line 2: this row is for both sexes"),
        ({"births.csv": "year,age,value\n2020-2029,20,0.1\n2022,20,0.1\n"}, {}, "2020-2029 overlap"),
        ({"births.csv": "year,age,value\n2020,20,0.1\nlater,20,0.1\n"}, {}, "line 3: this row's year cannot be read"),
        ({"births.csv": "scenario,age,value\nlo,20,0.1\nhi,20,0.2\n"}, {}, '"lo" is not a scenario of this study'),
        ({"births.csv": "scenario,age,value\na,20,0.1\n"}, {"scenarios": {"a": {}, "b": {}}}, 'but not for "b"'),
        (
            {"entries.csv": "part,year,value\nnet,2020,5\nabroad,2025,3\ninland,2025,1\n"},
            {"rates": [DEATHS, ENTRIES | {"add_up": "part"}]},
            "line 2: other lines give this event in parts",
        ),
        (
            {"entries.csv": "year,value\n2020,5\n", "ages.csv": "year,age,value\n2020,20-24,5\n"},
            {"rates": [DEATHS, ENTRIES, ENTRIES | {"path": "ages.csv"}]},
            "overlap with those of ages.csv, line 2",
        ),
        (
            {"later.csv": "scenario,age,value\nlow,20-29,0.1\n"},
            {"scenarios": {"low": {}, "high": {"rates": BIRTHS | {"path": "later.csv"}}}},
            'no rows for scenario "high"',
        ),
        ({}, {"rates": [DEATHS | {"measure": "probability", "scale": 1000}]}, "`scale`: .*0.001 if they are per 1,000"),
        ({}, {"rates": [DEATHS | {"age": None}]}, "say what they mean: `age: at_event`"),
        ({"g.csv": "year,indicator,value\n2030,e0,80\n"}, {"inputs": {"goals": "g.csv"}}, "life expectancy is by sex"),
        ({"g.csv": "year,indicator,value\n2030,tfr,1600\n"}, {"inputs": {"goals": "g.csv"}}, "is too high"),
    ],
)
def test_what_cannot_be_meant_is_refused_with_its_place(tmp_path, files, changes, message):
    with pytest.raises(UserError, match=message):
        checked(write_published(tmp_path, files, **changes))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"rates": [DEATHS, BIRTHS | {"age": None}]}, "every event would now come 2.5 years late"),
        (
            {"rates": [DEATHS, *(BIRTHS | {"constants": {"event": "birth", "sex": sex}} for sex in "fm")]},
            "this doubles fertility",
        ),
        ({"rates": [DEATHS, BIRTHS | {"scale": 10}]}, "total fertility is 16.0"),
        ({"rates": [DEATHS, BIRTHS | {"scale": 0.001}]}, "fertility is 0.0016 in 2020, where 0.5 to 9 is plausible"),
        ({"rates": [DEATHS | {"scale": 0.001}, BIRTHS]}, "where 25 to 100 is plausible. Check `scale: 0.001`"),
        (
            {"files": {"deaths.csv": "age,value\n0+,0.1\n"}},
            "deaths.csv: with these rates, life expectancy is 10.0 in 2020",
        ),
        (
            {"files": {"births.csv": "scenario,age,value\n,20-29,0.1\n,30-39,0.1\nconstant,30-39,0.2\n"}},
            "scenario constant leave out ages",
        ),
        ({"files": {"births.csv": "scenario,age,value\nconstnt,20-29,0.1\n"}}, 'Did you mean "constant"'),
        (
            {
                "files": {"entries.csv": "sex,year,value\nf,2020,9\nf,2025,9\nm,2020,9\n"},
                "rates": [DEATHS, BIRTHS, ENTRIES],
            },
            "no rows for event entry, year 2025, sex male",
        ),
        (
            {
                "files": {"entries.csv": "destination,year,value\n,2020,9\nb,2030,90\n"},
                "rates": [DEATHS, ENTRIES],
                "model": {"states": ["a", "b"], "births": {}},
            },
            "go over those without a state in all years",
        ),
        (
            {
                "files": {"entries.csv": "year,value\n2020,-9\n"},
                "model": {"exits": ["dead", "rest"]},
                "scenarios": {"official": {"rates": ENTRIES}},
            },
            "the model's emigration goes on",
        ),
        ({"files": {"deaths.csv": life_table(ABRIDGED).query("age != 40")}}, "age 35 is read as 35-44"),
        (
            {
                "files": {"g.csv": "year,indicator,value\n2030,tfr,2\n"},
                "inputs": {"goals": "g.csv"},
                "model": {"sexes": "female"},
            },
            "add `scale: 0.4878`",
        ),
        ({"open_age": 40}, "it has births in the open age group"),
        ({"files": {"deaths.csv": life_table(ABRIDGED[:16])}}, r"the death rate of 70\+ holds for every age"),
    ],
)
@pytest.mark.slow
def test_what_is_seldom_meant_gets_a_warning(tmp_path, changes, message):
    assert re.search(message, checked(write_published(tmp_path, **changes))[1])


@pytest.mark.slow
def test_the_published_cases_give_their_right_results(reference, tmp_path):
    def case(name, **changes):
        shutil.copytree(reference / "cases/published" / name, tmp_path / name, copy_function=shutil.copyfile)
        return edit_study(tmp_path / name / "study.yaml", **changes)

    by_year = rates_of(case("rates-by-future-year"))["exit all dead"]
    np.testing.assert_allclose(by_year[:, 0, -1], [0.2, 0.18, 0.16])
    np.testing.assert_allclose(rates_of(case("two-emigration-rates"))["exit all rest"], 0.03)
    assert "total fertility 1.600" in checked(case("published-asfr-without-sex"))[0]
    assert "this doubles fertility" in checked(case("published-asfr-for-both-sexes"))[1]
    assert "1,440 birth" in checked(case("yearly-events-in-five-year-groups"))[0]
    options = {"columns": None, "unpivot": "year", "age": "at_event"}
    deaths = rates_of(case("abridged-period-death-rates", inputs={"rates": options}))["exit all dead"][:, 0]
    assert 1 + np.expm1(-5 * deaths[0, 0]) / (5 * deaths[0, 0]) == pytest.approx(0.03, abs=0.002)
    np.testing.assert_allclose(deaths[:, -1], [0.05, 0.045])


@pytest.mark.parametrize(
    ("rows", "lacking"),
    [
        ("A,,low,9\nB,,low,9\nA,,high,9\n", ["area B; sex female, male"]),
        ("A,,low,9\nA,f,high,9\n", ["area A; sex male"]),
        ("A,,low,9\nA,f,high,9\nA,m,high,9\nB,,,9\nB,,low,5\n", []),
    ],
)
def test_a_series_that_only_some_scenarios_have_is_warned_of(tmp_path, rows, lacking):
    files = {"entries.csv": "area,sex,scenario,value\n" + rows}
    study = write_published(tmp_path, files, [DEATHS, BIRTHS, ENTRIES], scenarios={"low": {}, "high": {}})
    persons = pd.read_csv(tmp_path / "population.csv")
    pd.concat([persons.assign(area=area) for area in "AB"]).to_csv(tmp_path / "population.csv", index=False)
    warnings = " ".join(check_study(load_study(study)).warnings)
    assert re.findall(r'but not for "high", in (.*?)\. ', warnings) == lacking
