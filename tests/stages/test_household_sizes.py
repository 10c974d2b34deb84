import pandas as pd
import pytest

from hhproj import UserError
from hhproj.pipeline.job import Job
from hhproj.stages.results.check_results import check_results
from hhproj.study.loader import load_study
from studies import ROOT, number, run_in_process, write_study

COUPLES = {"households": {"couple": {"married": 0.5}}}
CHILDREN = {"couple": {"children": {"states": "single", "shares": {1: 1, 2: 1, 3: 1}}}}


def test_the_default_studys_sizes_add_up_to_its_households_and_its_persons(households):
    def by_year(query):
        return households.sql(f"select scenario, year, {query} group by all order by all").iloc[:, -1].tolist()

    assert by_year("sum(count) from household_sizes") == pytest.approx(by_year("sum(count) from households"))
    assert by_year("sum(persons) from household_sizes") == pytest.approx(by_year("sum(count) from population"))
    assert number(households, "select max(abs(persons / count - size)) from household_sizes where size < 5") < 1e-9
    assert number(households, "select min(persons / count) from household_sizes where size = 5") > 5 - 1e-9
    for prefix in ("", "rounded_"):
        alone = by_year(f"sum(count) from {prefix}households where type = 'sing'")
        assert by_year(f"sum(count) from {prefix}household_sizes where size = 1") == pytest.approx(alone)
    assert by_year("sum(count) from rounded_household_sizes") == by_year("sum(count) from rounded_households")


@pytest.mark.parametrize(("column", "size"), [("count", 2), ("persons", 5)])
def test_the_check_notices_a_wrong_size(households_edition, column, size):
    file = load_study(ROOT / "config/households/study.yaml")
    job = Job(file.path, households_edition.folder, households_edition.manifest.tables, package="hhproj.stages.results")
    rows = job.table("household_sizes")
    rows.loc[rows["size"] == size, column] *= 1.0001
    job.define(household_sizes=rows)
    checks = pd.concat(check_results.function(job, file.study.model, [1986], file.study.pools)["checks"])
    assert set(checks.query("not passed")["name"]) == {"household sizes add up"}


@pytest.mark.slow
def test_children_beyond_the_distribution_and_without_a_family_are_noted(tmp_path):
    sizes = {"couple": {"children": {"states": "single", "shares": {1: 1}}}}
    study = write_study(tmp_path, model=COUPLES, household_sizes=sizes, base_year=2010)
    rows = pd.read_csv(tmp_path / "population.csv")
    rows.query("year < 2010 or state == 'single'").to_csv(tmp_path / "population.csv", index=False)
    noted = run_in_process(study).sql(
        "select what, list(year order by year) from adjustments where stage = 'project' and cell = '' group by all"
    )
    assert {what: list(years) for what, years in noted.to_numpy()} == {
        "persons left out of the household sizes": [2010],
        "distribution of household members replaced": [2015, 2020],
    }


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"model": {}}, "needs `model.households`"),
        ({"household_sizes": {}}, '"single" live in no household'),
        ({"report": {"outside_households": "single"}}, "would count twice"),
        ({"household_sizes": {"coupel": {}}}, 'Did you mean "couple"'),
        ({"household_sizes": {"couple": {"adults": {0: 1, 2: 1}}}}, "would have no adult"),
        ({"household_sizes": {"couple": {"children": {"states": "single", "shares": {0: 1}}}}}, "above 0"),
        ({"household_sizes": {"couple": {"children": {"states": "single", "shares": {"3+": 1}}}}}, "open class"),
        ({"household_sizes": {"couple": {"others": {"states": "single", "shares": {1: 0.1}}}}}, "under 0"),
    ],
)
def test_every_person_must_have_one_place(tmp_path, changes, message):
    with pytest.raises(UserError, match=message):
        load_study(write_study(tmp_path, **{"model": COUPLES, "household_sizes": CHILDREN} | changes))
