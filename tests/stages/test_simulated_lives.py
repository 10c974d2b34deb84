"""The example's results, counted again from its persons and spells."""

import pytest

import hhproj
from conftest import example
from explanations import assert_views_are_explained
from hhproj.store.edition import Edition
from pages import Page
from studies import number

pytestmark = pytest.mark.slow

PERSONS = "(from simulated_persons where scenario = 'constant')"
SPELLS = "(from simulated_spells where scenario = 'constant')"


def living(year):
    return (
        f"(select *, {year} - born - 1 as age from {PERSONS} join {SPELLS} using (person) where {year} between "
        "first_year and last_year)"
    )


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return example("simulation", tmp_path_factory, report=True)


@pytest.fixture(scope="module")
def results(folder):
    return hhproj.open(folder)


def same(results, counted, view):
    ours, theirs = (results.sql(f"{query} group by all order by all").to_numpy(float) for query in (counted, view))
    return len(ours) > 3 and ours == pytest.approx(theirs)


def test_persons_and_households_are_those_of_the_spells(results):
    stored = "where scenario = 'constant' and year = 2031"
    counted = f"select least(age // 5 * 5, 85), sum(weight) from {living(2031)} where state = 'mar0'"
    assert same(
        results, counted, f"select age, sum(count) from simulated_population {stored} and state = 'mar0' and count > 0"
    )
    homes = (
        f"select size, sum(weight) from (select count(*) as size, weight from {living(2031)} group by household, "
        "weight)"
    )
    assert same(results, homes, f"select size, sum(count) from simulated_households {stored}")


def test_living_children_are_those_of_the_links(results):
    counted = f"""select least(age // 5 * 5, 85), avg((person in (select coalesce(mother, 0) from {living(2051)}))::int)
        from {living(2051)} where sex = 'female'"""
    stored = "where scenario = 'constant' and year = 2051 and sex = 'female' and kin = 'children'"
    assert same(results, counted, f"select age, share from simulated_kin {stored}")


@pytest.mark.parametrize("year", [1986, 2020, 2051])
def test_couples_are_plausible_and_never_close_kin(results, year):
    couples = results.sql(
        f"""select her.age, him.age - her.age as gap, her.education = him.education as is_alike,
            him.partner = her.person and him.household = her.household and him.sex = 'male' as is_mutual,
            list_has_any([her.person, her.mother, her.father], [him.person, him.mother, him.father]) as are_kin
        from {living(year)} her join {living(year)} him on her.partner = him.person where her.sex = 'female'"""
    )
    assert couples["is_mutual"].all() and not couples["are_kin"].any()
    assert 1 < couples["gap"].mean() < 4 and 3 < couples["gap"].std() < 7 and couples["is_alike"].mean() > 0.5


def test_lone_parents_end_within_a_tenth_of_the_projection(results):
    rows = results.sql("from simulation_errors where year = 2051 and figure = 'population' and item = 'h1pa'")
    assert (rows["mean"] / rows["projected"]).tolist() == pytest.approx([1, 1], abs=0.1)


def test_women_have_the_dutch_family_sizes_and_no_child_after_50(results):
    """Those born in the 1950s have 1.76 children, like the Dutch women of 1970."""
    women = results.sql(
        f"""select her.born, count(own.person) as children, max(own.born - her.born) as last_birth
        from {PERSONS} her left join {PERSONS} own on own.mother = her.person
        where her.sex = 'female' and her.arrived is null and her.emigrated is null group by her.person, her.born"""
    )
    children = women.loc[women["born"].between(1950, 1959), "children"]
    shares = children.clip(upper=3).value_counts(normalize=True).sort_index()
    assert shares.tolist() == pytest.approx([0.177, 0.185, 0.425, 0.213], abs=0.04) and women["last_birth"].max() <= 50


def test_children_go_further_at_school_if_their_father_did(results):
    shares = results.sql(
        f"""select his.education, avg((own.education = 'high')::int) as share
        from {PERSONS} own join {PERSONS} his on own.father = his.person
        where own.born between 1990 and 2020 and coalesce(own.died, own.emigrated, own.arrived) is null group by all"""
    ).set_index("education")["share"]
    assert shares[["low", "middle", "high"]].tolist() == pytest.approx([0.55 * 0.32, 0.8 * 0.47, 0.98 * 0.79], abs=0.03)


def test_a_childhood_has_18_years_and_more_divorces_give_more_with_one_parent(results):
    years = results.sql("from simulated_childhood").pivot(index=["scenario", "born"], columns="family", values="years")
    assert years.sum(axis=1).tolist() == pytest.approx([18] * len(years))
    means = years["lone_parent"].groupby("scenario").mean()
    assert means["more_divorce"] > 1.2 * means["constant"]


def test_a_cohorts_wages_are_those_of_its_years_in_the_profile(results):
    wage = (
        "case when age between 30 and 54 then 0.92 * 48000 when age between 20 and 29 then 0.8 * 32000 when age "
        "between 55 and 64 then 0.55 * 50000 end"
    )
    counted = f"""select sum(weight * {wage}) from (select *, year - born - 1 as age
        from {PERSONS} join {SPELLS} using (person)
        join range(1986, 2051) years(year) on year between first_year and last_year
        where sex = 'male' and born between 1970 and 1974 and coalesce(died, emigrated, 9999) - born > 25)"""
    stored = (
        "select sum(total) from simulated_lifetimes where scenario = 'constant' and scheme = 'wages' and sex = "
        "'male' and cohort = 1970"
    )
    assert number(results, stored) == pytest.approx(number(results, counted))


def test_the_monte_carlo_error_is_that_of_the_replications(results):
    cell = "where scenario = 'constant' and year = 2051 and figure = 'households' and item = ''"
    values = results.sql(f"from simulated_figures {cell}")["value"]
    found = results.sql(f"select mean, standard_error from simulation_errors {cell}").iloc[0]
    assert values.nunique() == 3 and found.tolist() == pytest.approx([values.mean(), values.sem()])


def test_simulated_lives_have_courses_and_a_section_in_the_report(folder, results):
    assert set(results.sql("select distinct source from course_groups")["source"]) == {"constant", "more_divorce"}
    assert "Who has living kin in 2051" in (folder / "report.html").read_text()


def test_the_report_has_the_number_of_kin_by_year_and_scenario_with_its_limits(folder):
    shown = [number for number in Page(folder).numbers if number.query == "simulated_kin_numbers"]
    commands = {command for number in shown for command in number.commands}
    for scenario, year in (("constant", 1986), ("more_divorce", 2051)):
        assert f"simulated_kin scenario={scenario} year={year} sex=female age=85 kin=children column=mean" in commands
    assert "Kin outside the household are made up at the start" in (folder / "report.html").read_text()


def test_a_figure_leads_to_its_persons_and_a_person_to_the_rates(folder, results):
    edition = Edition(folder)
    views = [view for view in edition.views if view.startswith("simulat") and view != "simulated_spells"]
    assert_views_are_explained(edition, *views, rows=4)
    cell = results.explain("simulated_population", scenario="constant", year=2021, sex="female", age=30, state="h1pa")
    assert "person " in str(cell)
    mother = number(results, f"select min(mother) from {PERSONS} where born = 2020 and arrived is null")
    assert "the rate behind 2020: gave birth" in str(
        results.explain("simulated_persons", scenario="constant", person=int(mother))
    )
