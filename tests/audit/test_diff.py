import pandas as pd
import pytest

from hhproj.audit.diff import CAUSES, diff
from hhproj.store.edition import Edition
from studies import edit_study, run_in_process, write_study

PROFILE = "scheme,sex,age,state,share,amount\ncare,male,5,single,0.5,{}\n"


def edition(folder, *edits):
    files = {
        "p.csv": PROFILE.format(10),
        "s.scn": "N(M,rest,single) = 50;",
        "t.con": "X(T,single..married,dead) = 4000;",
        "r.con": "I(M,single,married) = I(F,single,married);",
    }
    keys = {
        "inputs": {"profiles": "p.csv"},
        "scenarios": {"s": {"script": "s.scn"}},
        "targets": "t.con",
        "consistency": {"relations": "r.con"},
    }
    study = write_study(folder, files, base_year=2010, model={"households": {"couple": {"married": 0.5}}}, **keys)
    for edit in edits:
        edit(study)
    run_in_process(study)
    return Edition(folder / "results")


def scaled(file, rows):
    def edit(study):
        table = pd.read_csv(study.parent / file)
        table.loc[table.eval(rows), "count"] *= 2
        table.to_csv(study.parent / file, index=False)

    return edit


EDITS = {
    "base population": scaled("population.csv", "year == 2010 and age < 5"),
    "base rates": scaled("events.csv", "event == 'birth' and age > 15"),
    "scenario assumptions": lambda study: (study.parent / "s.scn").write_text("N(M,rest,single) = 500;"),
    "profiles": lambda study: (study.parent / "p.csv").write_text(PROFILE.format(20) + "new,male,0,single,1,5\n"),
}


def other_relation(study):
    (study.parent / "r.con").write_text("I(M,single,married) = 2 * I(F,single,married);")


@pytest.fixture(scope="module")
def old(tmp_path_factory):
    return edition(tmp_path_factory.mktemp("old"))


@pytest.mark.parametrize(("cause", "edit"), [*EDITS.items(), ("scenario assumptions", other_relation)])
@pytest.mark.slow
def test_a_single_change_is_named_and_gets_the_whole_revision(old, tmp_path, cause, edit):
    found = diff(old, edition(tmp_path, edit))
    assert len(found.changes) == 1 and found.changes[0].startswith("input ")
    assert found.figures.change.abs().max() > 1 and "code" not in found.figures
    for other in CAUSES:
        assert found.figures[other].tolist() == pytest.approx(
            (found.figures.change * (other == cause)).tolist(), abs=1e-6
        )


def test_the_parts_sum_to_the_whole_also_when_the_base_year_has_moved(old, tmp_path):
    found = diff(
        old, edition(tmp_path, *EDITS.values(), lambda study: edit_study(study, base_year=2006, last_year=2021))
    )
    assert "setting base_year: 2010 -> 2006" in found.changes and "interpolated" in found.notes[0]
    figures = found.figures.set_index("figure")
    assert figures.old["expenditure new"] == 0 < figures.profiles["expenditure new"]
    assert "code" not in figures and (figures.loc["expenditure care", list(CAUSES)].abs() > 1).all()
    assert figures[list(CAUSES)].sum(axis="columns").tolist() == pytest.approx((figures.new - figures.old).tolist())


@pytest.mark.slow
def test_another_state_space_is_compared_but_not_split(old, tmp_path):
    found = diff(old, edition(tmp_path, lambda study: edit_study(study, model={"open_age": 15})))
    assert "setting model.open_age: 10 -> 15" in found.changes and "not split" in found.notes[0]
    assert len(found.figures) == 3 and "profiles" not in found.figures
