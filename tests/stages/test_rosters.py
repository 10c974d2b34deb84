import pandas as pd
import pytest

import hhproj
from conftest import example
from explanations import assert_views_are_explained
from families import DEATHS, POSITIONS, PROFAMY, large_families, real_roster, write_rates_study
from hhproj import UserError
from hhproj.audit.export import labelled_view
from hhproj.store.edition import Edition
from studies import ROOT, number, run_in_process

ROSTER = """household,person,sex,age,marital_status,partner,mother,father
a,1,f,70,widowed,,,
a,2,m,40,married,3,1,
a,3,f,38,married,2,,
a,4,f,9,single,,3,2
b,01,f,30,single,2,,
b,2,m,31,divorced,1.0,,
b,3,m,2,single,,1,2
b,4,m,50,single,,,
c,1,f,25,married,7,1,
d,1,m,60,married,2,,
d,2,f,55,married,1,,
d,3,f,30,married,1,,
d,4,m,6,single,,,
"""


def write_roster(folder, model, roster=ROSTER, **changes):
    files, inputs = {"roster.csv": roster}, {"roster": changes.pop("file", "roster.csv")}
    return write_rates_study(
        folder, model | {"interval": 5, "open_age": 70}, DEATHS, files=files, inputs=inputs, last_year=2025, **changes
    )


def states(results):
    return results.sql("from roster order by household, person")["state"].tolist()


def test_links_give_profamys_states_and_broken_ones_are_reported(tmp_path):
    study = write_roster(tmp_path, PROFAMY | {"births": {}, "after_birth": {}, "fathers": None})
    results = run_in_process(study, until="aggregate")
    assert states(results) == [
        *("widowed.none.c1", "married.one.c1", "married.one.c1", "single.two.c0"),
        *("cohabiting.none.c1", "cohabiting.none.c1", "single.two.c0", "single.none.c0"),
        "divorced.none.c0",
        *("married.none.c1", "married.none.c1", "divorced.none.c0", "single.two.c0"),
    ]
    assert number(results, "select sum(count) from base_population") == 13
    warnings = "\n".join(hhproj.check(study))
    for text in (
        "not in their household, the first on line 10",
        "themselves as their mother",
        "does not name them, the first on line 13",
    ):
        assert text in warnings
    assert number(results, "select count(fault) from roster") == 2


def test_markers_that_miss_the_rosters_households_get_a_warning_and_sizes_stay_exact_in_an_export(tmp_path):
    results = run_in_process(write_roster(tmp_path, PROFAMY | {"births": {}, "after_birth": {}, "fathers": None}))
    assert "counts 6 households in 2020, and the roster has 4" in " ".join(results.sql("from warnings")["message"])
    view = labelled_view(Edition(tmp_path / "results"), "roster_households", ())
    assert view.categories("size") == {1: "1", 4: "4"}


@pytest.mark.slow
def test_links_give_lipros_positions_and_the_numbers_of_members(tmp_path):
    sizes = {
        kind: {role: {"states": own["states"]} for role, own in members.items() if role != "adults"}
        for kind, members in POSITIONS["household_sizes"].items()
    }
    results = run_in_process(
        write_roster(
            tmp_path,
            POSITIONS["model"] | {"births": {}},
            ROSTER.replace("marital_status", "Marital Status"),
            household_sizes=sizes,
        )
    )
    assert states(results) == [*["othr"] * 4, "unm+", "unm+", "cunm", "nfra", "sing", "mar+", "mar+", "nfra", "cmar"]
    found = results.sql("select type, size, count from household_sizes where year = 2020 and type != 'othr'")
    assert found.set_index(["type", "size"])["count"].to_dict() == pytest.approx(
        {("mar+", 4): 1, ("sing", 1): 1, ("unm+", 4): 1}
    )
    assert_views_are_explained(
        Edition(tmp_path / "results"),
        "roster",
        "roster_members",
        "roster_households",
        "yearly_population",
        "household_sizes",
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("a,4,f", "a,3,f", "same keys"),
        (",partner,", ",spouse,", "no column partner"),
        ("70,widowed", "70,widow", 'Did you mean "widowed"'),
        ("c,1,f,25", ",1,f,25", "line 10: household"),
        ("c,1,f,25", "c,1,f,old", "line 10: age"),
    ],
)
@pytest.mark.slow
def test_a_roster_that_cannot_be_read_says_where(tmp_path, old, new, message):
    with pytest.raises(UserError, match=message):
        hhproj.check(write_roster(tmp_path, POSITIONS["model"], ROSTER.replace(old, new)))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "c,1,f,25,married,7,1,",
            "c,1,m,60,married,2,3,\nc,2,f,30,married,1,,\nc,3,f,80,married,4,,\nc,4,m,25,married,3,2,",
            "2 persons name a parent who lives as their child",
        ),
        (",father\n", ",weights\n", "no column father"),
        (",father\n", ",weights\n", "If the column weights has weights"),
        ("a,3,f,38,married", "a,3,f,38,single", "1 persons are not married, but their partner is"),
        ("", "", "count as living alone"),
        ("", "", "they count as divorced"),
    ],
)
@pytest.mark.slow
def test_what_is_guessed_about_a_roster_is_said(tmp_path, old, new, message):
    model = PROFAMY | {"births": {}, "after_birth": {}, "fathers": None}
    assert message in "\n".join(hhproj.check(write_roster(tmp_path, model, ROSTER.replace(old, new))))


def counted(results, view, where=""):
    classes = "case when size = 1 then '1' when size < 4 then '2-3' when size < 6 then '4-5' else '6+' end"
    kinds = "case when generations > 1 then generations::varchar else if(type like 'couple%', 'couple', 'adult') end"
    parts = (
        f"select {key} as key, sum(count) as count from {view} {where} group by all"
        for key in (classes, f"'type ' || {kinds}", "'all'")
    )
    return results.sql(" union all ".join(parts)).set_index("key")["count"]


@pytest.mark.slow
def test_the_real_roster_is_counted_as_its_readme_and_the_validation_page_say(reference, tmp_path):
    study = write_roster(tmp_path / "all", large_families(), file=real_roster(reference))
    results = run_in_process(study)
    sizes = results.sql("select least(size, 5), sum(count) as count from roster_households group by all order by 1")
    assert sizes["count"].tolist() == [41, 135, 258, 471, 4304]
    sums = (
        "sum(count * size), sum(count * couples), sum(count) filter (couples > 1), sum(count) filter (generations = 3)"
    )
    assert results.sql(f"select {sums} from roster_households").iloc[0].tolist() == [37946, 6081, 1222, 1516]
    warnings = "\n".join(hhproj.check(study))
    for text in (
        "88 persons name a partner who does not",
        "7 persons name a partner who is not",
        "2 persons name themselves",
    ):
        assert text in warnings

    # A joint family has two families side by side: under one parent, or under none.
    rows = results.sql("from roster")
    units = rows[~rows["state"].str.match("lone.*c0")].assign(count=lambda own: 1 - own["partner"].notna() / 2)
    counts = units.groupby(["household", units["state"].str.contains("none")])["count"].sum()
    raw = pd.read_csv(real_roster(reference)["path"])
    raw[~raw["hhcode"].astype(str).isin(counts[counts > 1].index.get_level_values(0))].to_csv(
        tmp_path / "stem.csv", index=False
    )
    stem = run_in_process(
        write_roster(tmp_path / "stem", large_families(), file=real_roster(reference, path=str(tmp_path / "stem.csv")))
    )
    page, columns = (ROOT / "docs/methods/validation.md").read_text(), []
    for own in (results, stem):
        markers, direct = counted(own, "marker_households", "where year = 2020"), counted(own, "roster_households")
        columns.append(
            {
                key: f"{markers[key]:,.0f} | {direct[key]:,.0f} | {markers[key] / direct[key] - 1:+z.1%}"
                for key in direct.index
            }
        )
    lines = [f"| {columns[0][key]} | {columns[1][key]} |" for key in sorted(columns[0])]
    assert [line for line in lines if line not in page] == [], "\n".join(
        map(" ".join, zip(sorted(columns[0]), lines, strict=True))
    )


@pytest.mark.slow
def test_the_example_shows_the_directions_of_the_chapters_sensitivity_test(tmp_path_factory):
    edition = Edition(example("profamy", tmp_path_factory, report=True))
    shares = {"three": "generations = 3", "lone": "type = 'lone_parent'", "couples": "type = 'couple'"}
    columns = ", ".join(f"sum(count) filter ({test}) / sum(count) as {name}" for name, test in shares.items())
    query = (
        f"select scenario, sum(size * count) / sum(count) as size, {columns} from marker_households where year = "
        "2045 group by all"
    )
    found = edition.results.sql(query).set_index("scenario")
    change = found / found.loc["constant"]
    assert (
        change.loc["all_leave", "three"] < 0.5
        and change.loc["all_leave", "couples"] > 1 > change.loc["all_leave", "size"]
    )
    assert change.loc["fewer_births", "size"] < 1 < change.loc["fewer_births", "couples"]
    assert change.loc["more_divorce", "lone"] > 1.1
    # The relations alone keep the markers' members equal to the population.
    assert edition.rows("adjustments", what="members of households brought to the population").empty
    assert edition.rows("checks", name="persons in households add up")["passed"].sum() == 4
    assert_views_are_explained(
        edition, "marker_households", "living_arrangements", "household_sizes", "population", "relations"
    )


@pytest.mark.slow
def test_the_second_example_raises_education_cohort_by_cohort(tmp_path_factory):
    results = hhproj.open(example("education", tmp_path_factory, report=True))
    share = "sum(count) filter (value = 'tertiary') / sum(count) as share"
    rows = results.sql(
        f"select scenario, year - age as born, age, {share} from population join states using (state) where "
        "dimension = 'education' and age = 35 group by all order by all"
    )
    by_cohort = rows.pivot(index="born", columns="scenario", values="share")
    assert by_cohort["expansion"].iloc[0] == pytest.approx(by_cohort["constant"].iloc[0])
    assert by_cohort["expansion"].iloc[-1] > 1.2 * by_cohort["constant"].iloc[-1]
