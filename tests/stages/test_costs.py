import pandas as pd
import pytest

from studies import number, run_in_process, write_study

PROFILES = """scheme,sex,age,state,share,amount,year
care,female,10,married,0.8,15000,
care,female,10,single,0.5,10000,
care,male,5,single,0.1,3000,
grant,male,0,single,1,100,2005
grant,male,0,single,0.5,300,2012
"""


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    costs = {"working_age": [5, 9], "sums": {"care+grant": ["care", "grant"]}}
    folder = tmp_path_factory.mktemp("costs")
    return run_in_process(write_study(folder, {"p.csv": PROFILES}, inputs={"profiles": "p.csv"}, costs=costs))


def costs_of(results, scheme, method="full"):
    return results.sql(f"from costs where scheme = '{scheme}' and method = '{method}' order by year").set_index("year")


@pytest.mark.parametrize(
    ("method", "kept"),
    [
        ("full", ["sex", "age", "state"]),
        ("by_age", ["sex", "age"]),
        ("by_state", ["sex", "state"]),
        ("by_sex", ["sex"]),
    ],
)
def test_each_method_scales_the_base_year_by_the_growth_of_its_groups(results, method, kept):
    persons = results.sql("from population").pivot_table("count", ["sex", "age", "state"], "year")
    profile = {
        ("female", 10, "married"): (0.8, 15000),
        ("female", 10, "single"): (0.5, 10000),
        ("male", 5, "single"): (0.1, 3000),
    }
    growth = persons.groupby(kept).transform("sum")
    scaled = growth.div(growth[2005], axis="index").mul(persons[2005], axis="index")
    found = costs_of(results, "care", method)
    assert found.recipients.tolist() == pytest.approx(
        sum(scaled.loc[cell] * s for cell, (s, _) in profile.items()).tolist()
    )
    assert found.expenditure.tolist() == pytest.approx(
        sum(scaled.loc[cell] * s * a for cell, (s, a) in profile.items()).tolist()
    )


def test_ratios_indices_and_sums(results):
    care, grant, both = (costs_of(results, scheme) for scheme in ("care", "grant", "care+grant"))
    heads = results.sql(
        "select year, sum(count) p, sum(count * (age = 5)::int) l from population group by 1 order by 1"
    )
    per_worker = (care.expenditure + grant.expenditure).to_numpy() / heads.l.to_numpy()
    assert both.expenditure_per_working_age.tolist() == pytest.approx(per_worker)
    assert both.expenditure_per_working_age_index.tolist() == pytest.approx(100 * per_worker / per_worker[0])
    assert care.recipients_per_head.tolist() == pytest.approx(care.recipients.to_numpy() / heads.p.to_numpy())
    assert care.recipients_index.tolist() == pytest.approx((100 * care.recipients / care.recipients[2005]).tolist())


def test_a_profile_holds_until_the_next_year_given(results):
    grant = costs_of(results, "grant")
    assert (grant.expenditure / grant.recipients).tolist() == pytest.approx([100, 100, 300, 300])


def test_the_full_tables_add_up_to_the_series(results):
    details = results.sql(
        "select sum(persons * share * amount) from cost_details where scheme = 'care' group by year order by year"
    )
    assert details.iloc[:, 0].tolist() == pytest.approx(costs_of(results, "care").expenditure.tolist())


def test_finer_profiles_and_limits_inside_a_group_are_weighted_by_the_base_year_and_noted(tmp_path):
    files = {"p.csv": "scheme,sex,age,state,share,amount\ns,male,7,single,1,10\ns,male,12,single,1,10\n"}
    results = run_in_process(
        write_study(
            tmp_path, files, inputs={"profiles": {"path": "p.csv", "group_width": 1}}, costs={"working_age": [3, 6]}
        )
    )
    stock = pd.read_csv(tmp_path / "population.csv").query("year == 2005")
    recipients = stock.query("sex == 'male' and state == 'single' and (age == 7 or age >= 12)")["count"].sum()
    working = stock.query("3 <= age <= 6")["count"].sum()
    assert costs_of(results, "s").recipients_per_working_age[2005] == pytest.approx(recipients / working)
    assert number(results, "select count(distinct what) from adjustments where stage = 'apply_profiles'") == 2


@pytest.mark.slow
def test_wider_groups_cover_each_of_the_models(tmp_path):
    files = {"p.csv": "scheme,sex,age,state,share,amount\ns,male,0,single,0.5,10\n"}
    results = run_in_process(write_study(tmp_path, files, inputs={"profiles": {"path": "p.csv", "group_width": 10}}))
    shares = results.sql("select distinct age, round(share, 9) from cost_details order by 1").to_numpy()
    assert shares.ravel() == pytest.approx([0, 0.5, 5, 0.5])
