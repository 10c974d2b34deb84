"""Profiles for households, profiles that change, and contribution rates."""

import re

import numpy as np
import pandas as pd
import pytest
import yaml

from explanations import assert_views_are_explained
from hhproj import UserError
from hhproj.audit.explain import explain
from hhproj.checking.study import check_study
from hhproj.model.results.profiles import along_cohorts, shifted
from hhproj.store.edition import Edition
from hhproj.study.costs import Costs
from hhproj.study.loader import load_study
from pages import Page, assert_numbers_are_traceable
from studies import ROOT, edit_study, number, run_in_process, write_areas, write_netherlands, write_study

HEADER = "scheme,sex,age,state,type,share,amount\n"
MODEL = {"households": {"alone": {"single": 1}, "couple": {"married": 0.5}}}


def both_sexes(*rows):
    return HEADER + "".join(f"{row.replace(',', f',{sex},', 1)}\n" for row in rows for sex in ("female", "male"))


def series(results, scheme, column="expenditure"):
    query = f"select year, {column} from costs where scheme = ? and method = 'full' order by year"
    return results.sql(query, scheme).set_index("year")[column]


def test_a_shift_gives_each_age_the_value_of_a_younger_one():
    profile = np.tile(np.array([0.0, 1, 4, 9, 16])[:, None], (3, 1, 1))
    found = shifted(profile, np.array([2, 0.4, -1]))[..., 0]
    assert found == pytest.approx(np.array([[0, 0, 0, 1, 4], [0, 0.6, 2.8, 7, 13.2], [1, 4, 9, 16, 16]]))


def test_cohorts_keep_their_value_and_mix_in_the_open_group():
    profile, persons = np.tile(np.array([50.0, 100, 80, 60])[:, None], (3, 1, 1)), np.array([[9.0], [9], [3], [1]])
    expected = np.array([[50, 100, 80, 60], [50, 100, 100, 75], [50, 100, 100, 93.75]])
    assert along_cohorts(profile, 1, persons)[..., 0] == pytest.approx(expected)


@pytest.mark.slow
def test_profiles_apply_to_households_shift_follow_cohorts_and_are_indexed(tmp_path):
    rows = ["rent,0+,,couple,0.5,10", "rent,0+,,alone,1,4", "homes,0+,,*,1,1"]
    rows += [
        f"{name},{age},*,,{share},10" for name in ("care", "space") for age, share in ((0, 0.1), (5, 0.4), (10, 0.6))
    ]
    schemes = {
        "care": {"shift": 4, "by": 2015},
        "space": {"cohorts_from": 0, "in_total": False},
        "rent": {"indexation": 0.02},
    }
    study = write_study(
        tmp_path,
        {"p.csv": both_sexes(*rows)},
        model=MODEL,
        inputs={"profiles": "p.csv"},
        costs={"schemes": schemes},
        uncertainty={"draws": 2},
    )
    results = run_in_process(study)
    homes = results.sql("from households").pivot_table("count", "year", "type")
    assert series(results, "homes", "recipients").tolist() == pytest.approx(homes.sum(axis=1).tolist())
    rent = (5 * homes["couple"] + 4 * homes["alone"]) * 1.02 ** (homes.index - 2005)
    assert series(results, "rent").tolist() == pytest.approx(rent.tolist())
    persons = results.sql("from population").pivot_table("count", "year", "age", "sum")
    care = [[0.1, 0.4, 0.6], [0.1, 0.28, 0.52], [0.1, 0.16, 0.44], [0.1, 0.16, 0.44]]
    assert series(results, "care", "recipients").tolist() == pytest.approx(
        (persons * np.array(care)).sum(axis=1).tolist()
    )
    kept = (
        "select list(distinct round(share, 9)) from method_profiles where (scheme, method, age) = ('space', 'full', 5) "
    )
    kept += "and year > 2005"
    assert number(results, kept).tolist() == [0.1]
    total = number(
        results, "select value from quantiles where (year, figure, item, percentile) = (2005, 'expenditure', '', 50)"
    )
    assert total == pytest.approx(sum(series(results, name)[2005] for name in ("rent", "homes", "care")))
    assert_views_are_explained(Edition(tmp_path / "results"), "method_profiles", "cost_details", "costs", rows=12)


@pytest.mark.slow
def test_rothgangs_identities_and_printed_figures(tmp_path):
    """In the BiB volume, from 2000 to 2040 income grows by 55.4%, and expenditure by 59.1% at constant benefits (C) and
    by 171.3% at benefits that follow wages (B). Then 1.7% becomes 2.97% under B, and purchasing power falls to 58.6
    under C and to 57.3 at a constant rate (A). Here all schemes have the same persons, and indices give the growth."""
    growth = {"income": 0.554, "C": 0.591, "B": 1.713}
    profiles = both_sexes("income,0+,*,,1,1000", "C,0+,*,,0.1,170", "B,0+,*,,0.1,170")
    costs = {"schemes": {name: {"indexation": (1 + own) ** (1 / 40) - 1} for name, own in growth.items()}}
    costs["contributions"] = {"B": "income", "C": "income"}
    results = run_in_process(
        write_study(tmp_path, {"p.csv": profiles}, inputs={"profiles": "p.csv"}, costs=costs, last_year=2045)
    )
    rates = results.sql("from contribution_rates").pivot_table("rate", "year", "scheme")
    spent = pd.DataFrame({name: series(results, name) for name in growth})
    assert (100 * rates["B"]).round(2).iloc[[0, -1]].tolist() == [1.7, 2.97]
    assert rates.mul(spent["income"], axis=0).to_numpy() == pytest.approx(spent[["B", "C"]].to_numpy())  # E = R Y
    r, (y, _, e) = rates["B"].pct_change()[1:], spent.pct_change()[1:].to_numpy().T
    assert r.tolist() == pytest.approx((e - y) / (1 + y))
    benefits = results.sql("from cost_details").pivot_table("amount", "year", "scheme")
    power, (p, b, _) = benefits["C"] / benefits["B"], benefits.pct_change()[1:].to_numpy().T  # X = B / P
    assert power.pct_change()[1:].tolist() == pytest.approx((b - p) / (1 + p))
    assert [round(100 * power[2045], 1), round(100 * rates["B"][2005] / rates["B"][2045], 1)] == [58.6, 57.3]
    assert_views_are_explained(Edition(tmp_path / "results"), "contribution_rates")


@pytest.mark.slow
def test_the_manuals_examples_run_together(reference, tmp_path):
    study = write_netherlands(tmp_path, reference)
    manual = (ROOT / "docs/guides/profiles.md").read_text(encoding="utf-8")
    files = dict(re.findall(r"`(\w+\.csv)`:\n\n```csv\n(.*?)```", manual, re.DOTALL))
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    edit_study(study, inputs={"profiles": list(files)}, scenarios={"constant_shares": None, "trended_shares": None})
    for text in re.findall(r"```yaml\n(.*?)```", manual, re.DOTALL):
        edit_study(study, **yaml.safe_load(text))
    assert [text for text in check_study(load_study(study)).warnings if ".csv" in text] == []
    results = run_in_process(study, report=True)
    assert 0.01 < number(results, "select rate from contribution_rates where year = 2020") < 0.05
    total = sum(series(results, name)[2020] for name in ("care", "housing_benefit")) / 1e6
    assert Page(tmp_path / "results").of("headline")["2020 / Constant rates"][-1] == round(total)
    assert any(
        "care: shifted in age by 2 years until 2020 and indexed by 1.5%" in t for t in Page(tmp_path / "results").texts
    )
    cell = ["scheme=care", "method=full", "year=2020", "sex=female", "age=80", "state=alone", "column=share"]
    terms = explain(Edition(tmp_path / "results"), "method_profiles", cell).derivation.terms
    assert [term.value for term in terms] == pytest.approx([0.4 * 0.05, 0.6 * 0.35])
    assert {"contribution_rates", "other_profiles"} <= assert_numbers_are_traceable(tmp_path / "results", each=0)


@pytest.mark.parametrize(
    ("rows", "costs", "message"),
    [
        (["a,0,,coupel,1,1"], {}, 'line 2.*Did you mean "couple"'),
        (["a,0,single,couple,1,1"], {}, "line 2.*state or a type"),
        (["a,0,,couple,1,1", "a,0,single,,1,1"], {}, "by type of household here"),
        (["a,0,*,,1,1", "a,0,single,,1,1"], {}, "same keys"),
        (["care,0,*,,1,1"], {"schemes": {"car": {"indexation": 0.1}}}, 'Did you mean "care"'),
        (["care,0,*,,1,1"], {"contributions": {"care": "wages"}}, '"wages" is not a scheme'),
        (["care,0,*,,1,1"], {"schemes": {"care": {"cohorts_from": 3}}}, "multiple of 5"),
        (["care,0,*,,1,1"], {"schemes": {"care": {"shift": 2, "by": 2005}}}, "after 2005"),
        (["care,0,*,,1,1"], {"schemes": {"care": {"indexation": 1.5}}}, "indexation"),
        (["care,0,*,,1,1"], {"schemes": {"care": {"shift": 2}}}, "add `by`"),
        (["care,0,*,,1,1"], {"schemes": {"care": {"shift": 2, "by": 2010, "cohorts_from": 5}}}, "Choose one"),
    ],
)
def test_mistakes_in_profiles(tmp_path, rows, costs, message):
    study = write_study(tmp_path, {"p.csv": both_sexes(*rows)}, model=MODEL, inputs={"profiles": "p.csv"}, costs=costs)
    with pytest.raises(UserError, match=message):
        check_study(load_study(study))


def test_a_pension_that_pays_contributions_can_stay_in_the_total():
    keys = {"sums": {"income": ["wages", "pension"]}, "contributions": {"care": "income"}}
    assert Costs(**keys).outside_total == ["income", "wages", "pension"]
    assert Costs(**keys, schemes={"pension": {"in_total": True}}).outside_total == ["income", "wages"]


def test_income_must_be_known_in_the_areas_that_have_the_costs(tmp_path):
    rows = [f"{area},{name},male,10,*,1,1\n" for area, name in (("n", "care"), ("s", "care"), ("n", "wages"))]
    files = {"p.csv": "area,scheme,sex,age,state,share,amount\n" + "".join(rows)}
    keys = {"inputs": {"profiles": "p.csv"}, "costs": {"contributions": {"care": "wages"}}}
    with pytest.raises(UserError, match="has rows for area s"):
        check_study(load_study(write_areas(tmp_path, {"n": 1, "s": 1}, files, **keys)))
