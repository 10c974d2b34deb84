from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

from hhproj.errors import UserError
from hhproj.model.space import StateSpace
from hhproj.readers.register.events import read_events
from hhproj.readers.sheets.reading import Reading
from hhproj.study.folder import Folder
from hhproj.study.inputs import EventsInput
from studies import edit_study, number, run_in_process

SPACE = StateSpace(("all",), ("dead",), (), (("all", "all"),), ("female",), 1, 90)
AGES = np.arange(111)
# Cohorts of very different sizes, which no smooth curve of counts could follow.
PERSONS = 1e5 * np.exp(-((AGES / 85) ** 6)) * np.random.default_rng(1).uniform(0.7, 1.3, len(AGES))
STOCKS = pd.DataFrame({"area": "all", "year": 2000, "sex": "female", "state": "all", "age": AGES, "count": PERSONS})
DEATHS = PERSONS * 2e-5 * np.exp(0.1 * AGES)
BIRTHS = PERSONS * 0.06 * np.exp(-(((AGES - 30) / 7) ** 2)) * ((AGES >= 15) & (AGES < 50))


def read(folder, counts, event="exit", age="start_of_year"):
    pd.Series(counts, name="count").rename_axis("age").to_csv(folder / "events.csv")
    constants = {"year": "2000", "sex": "f", "event": event, "origin": "all", "destination": "dead" * (event == "exit")}
    reading, file = Reading(Folder(folder)), EventsInput(path="events.csv", age=age, constants=constants)
    return read_events(reading, [file], SPACE, 1.05, [2000], STOCKS), reading


def grouped(counts, limits, label="{}-{}"):
    closed = {label.format(a, b - 1): counts[a:b].sum() for a, b in pairwise(limits)}
    return closed | {f"{limits[-1]}+": counts[limits[-1] :].sum()}


@pytest.mark.parametrize(
    ("limits", "label"), [(range(10, 90, 5), "{}-{}"), ([10, 18, 25, 45, 65, 80], "{}-{}"), (range(10, 90, 5), "{}")]
)
def test_deaths_in_groups_come_back_by_single_age_and_every_line_keeps_its_total(tmp_path, limits, label):
    counts = grouped(DEATHS, list(limits), label)
    rows, reading = read(tmp_path, counts)
    np.testing.assert_allclose(rows.groupby("source_line")["count"].sum(), list(counts.values()), rtol=1e-12)
    np.testing.assert_allclose(rows.set_index("age")["count"].loc[10:90], DEATHS[10:91], rtol=0.01)
    assert [kind.words for kind, _ in reading.settled] == ["events divided over single ages"]


def test_births_in_open_groups_stay_within_the_ages_of_childbearing(tmp_path):
    rows, _ = read(tmp_path, {"under 20": BIRTHS[:20].sum()} | grouped(BIRTHS, [20, 25, 30, 35, 40]), "birth")
    assert list(rows["age"]) == list(range(15, 50))
    assert np.abs(rows["count"] - BIRTHS[15:50]).sum() < 0.02 * BIRTHS.sum()


def test_most_deaths_under_five_go_to_infants_and_empty_groups_stay_empty(tmp_path):
    rows, _ = read(tmp_path, {"0-4": 50, "5-9": 0, "10-14": 3, "15-19": 0, "20+": 900}, age="at_event")
    young = rows[rows["source_line"] == 2]
    assert young.loc[young["age"] <= 0, "count"].sum() > 35
    assert set(rows["source_line"]) == {2, 4, 6}


def test_a_group_beside_its_parts_is_refused(tmp_path):
    with pytest.raises(UserError, match='line 2: age "15-49" overlaps'):
        read(tmp_path, {"15-49": 9, "15-19": 4, "20-49": 5}, "birth")


@pytest.mark.slow
@pytest.mark.parametrize("interval", [1, 5])
def test_grouping_greenlands_events_hardly_moves_its_projection(greenland, interval):
    simple = {"targets": None, "last_year": 2031, "model": {"interval": interval}}
    edit_study(greenland, scenarios=None, inputs={"profiles": None}, **simple)
    total = "select sum(count) from population where year = 2031"
    exact = number(run_in_process(greenland, greenland.parent / "exact"), total)
    rows = pd.read_csv(file := greenland.parent / "events.csv", keep_default_na=False)
    first = (rows["age"].astype(str).str.rstrip("+").astype(int) // 5 * 5).clip(upper=85)
    rows["age"] = [f"{age}-{age + 4}" if age < 85 else "85+" for age in first]
    keys = [name for name in rows if name not in ("count", "triangle")]
    rows.groupby(keys)["count"].sum().to_csv(file)
    results = run_in_process(edit_study(greenland, inputs={"events": {"path": "events.csv", "age": "at_event"}}))
    assert number(results, total) == pytest.approx(exact, rel=0.005)
