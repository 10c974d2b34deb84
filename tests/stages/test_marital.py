import subprocess
import sys

import numpy as np
import pytest

from studies import ROOT, number

REGISTER = ROOT / "resources/raw/marital/synthetic_register.txt"


def test_the_generator_writes_the_shipped_register():
    code = "import marital; print(marital.register(), end='')"
    written = subprocess.run(
        [sys.executable, "-c", code], cwd=ROOT / "resources/generators", capture_output=True, text=True
    )
    assert written.stdout.splitlines() == REGISTER.read_text().splitlines()


def test_cells_equal_the_spreadsheet_formulas_of_tutorial_3(marital):
    sheet = np.loadtxt(REGISTER)
    assert sheet.shape == (500, 40)

    def cells(column, *ranges):
        return sum(sheet[first - 2 : last - 1, column - 1].sum() for first, last in ranges)

    youngest = (2, 2), (102, 103), (202, 204), (302, 305), (402, 406)
    deaths = dict(
        marital.sql(
            "select age, count from base_events where sex = 'male' and origin = 'nevr' and event = 'exit'"
        ).to_numpy()
    )
    assert deaths[-5] == pytest.approx(cells(13, *youngest))
    assert deaths[0] == pytest.approx(cells(13, (3, 7), (104, 108), (205, 209), (306, 310), (407, 411)))
    assert deaths[90] == pytest.approx(cells(13, (93, 101), (194, 201), (295, 301), (396, 401), (497, 501)))
    boys = 0.5118 * (cells(11, (2, 501)) + cells(12, (2, 501)))
    net = number(marital, "select count from net_migration where sex = 'male' and state = 'nevr' and age = -5")
    assert net == pytest.approx(cells(33, (402, 406)) - boys + deaths[-5], abs=1)


def test_husbands_and_wives_change_alike_in_every_interval(marital):
    gap = marital.sql("""
        select sum(if(sex = 'male', count, -count)) from population where state = 'marr' group by scenario, year""")
    assert len(gap) == 16 and np.ptp(gap.to_numpy()) < 1e-5


def test_divorces_are_the_harmonic_mean_of_those_projected(marital):
    query = """select sum(count) from {}
        where destination = 'divo' and event = 'internal' and year = 2016 and scenario = 'variant' group by sex"""
    before, after = (marital.sql(query.format(view)).iloc[:, 0] for view in ("unadjusted_events", "events"))
    assert after.tolist() == pytest.approx([2 / (1 / before).sum()] * 2, rel=1e-10)
    assert before.max() > 1.001 * before.min()


def test_households_follow_from_persons(marital):
    where = "scenario = 'variant' and year = 2021"
    married = number(marital, f"select sum(count) from population where {where} and state = 'marr'")
    assert number(marital, f"select count from households where {where}") == pytest.approx(married / 2)


def test_every_source_is_called_synthetic(marital):
    assert marital.sql("from sources")["synthetic"].tolist() == [True] * 3
