"""The report for any one area or region, and its map."""

import json
import shlex

import pandas as pd
import pytest

from explanations import assert_views_are_explained
from hhproj.audit.explain import explain
from hhproj.store.edition import Edition
from regions import HIERARCHY, boundaries, write_regions
from studies import run_in_process

pytestmark = pytest.mark.slow

ODD = "</script><b>d'Ouest"


@pytest.fixture(scope="module")
def edition(tmp_path_factory):
    folder = tmp_path_factory.mktemp("places")
    files = {"map.json": boundaries(), "regions.csv": HIERARCHY.replace("West", ODD)}
    scenarios = {"constant": {}, "north": {"moves": {"to_area": "north", "factor": 2}}}
    run_in_process(
        write_regions(folder, files=files, inputs={"boundaries": "map.json"}, scenarios=scenarios), report=True
    )
    return Edition(folder / "results")


def test_the_components_of_change_add_up_in_every_area_and_region(edition):
    rows = pd.read_csv(edition.folder / "report/components.csv").fillna({"area": ""})
    assert rows["area"].nunique() == 9
    change = -rows.groupby(["area", "scenario"])["population"].diff(-1)
    parts = rows.fillna({"entries": 0}).eval("births - deaths + entries + moved_in - moved_out")
    assert change.dropna().tolist() == pytest.approx(parts.dropna().tolist())
    book = pd.read_excel(edition.folder / "tables.xlsx", "components", header=3)
    assert set(book["Area"]) >= {"All areas", "East", ODD, "north"}
    assert_views_are_explained(edition, "boundaries")


def test_a_regions_main_flows_are_those_with_the_areas_outside_it(edition):
    rows = pd.read_csv(edition.folder / "report/main_flows.csv").query(
        "area == 'East' and scenario == 'north' and year == 2005"
    )
    flows = edition.rows(
        "flows", scenario="north", year=2005, to_area=("hills", "north", "south"), from_area=("capital", "coast")
    )
    assert rows.set_index("partner")["moved_in"].to_dict() == pytest.approx(
        flows.groupby("from_area")["count"].sum().to_dict()
    )


def test_the_reader_chooses_a_place_and_every_number_leads_to_its_figure(edition, browser):
    page, errors = browser.new_page(), []
    page.on("pageerror", errors.append)
    page.goto((edition.folder / "report.html").as_uri())
    for place in (ODD, "hills"):
        page.locator('#places select[name="area"]').first.select_option(place)
        page.locator('#places select[name="scenario"]').first.select_option("north")
        for name in ("components", "area_ages", "area_households", "main_flows"):
            cells = page.locator(f'[data-query="{name}"] tbody tr:first-child td[data-explain]').all()
            assert cells
            for cell in cells:
                view, *keys = shlex.split(*json.loads(cell.get_attribute("data-explain")))
                assert "scenario=north" in keys and any(key.endswith(f"area={place}") for key in keys)
                assert explain(edition, view, keys).value == pytest.approx(
                    float(cell.inner_text().replace(",", "")), abs=0.5
                )
    assert page.locator(".curves polyline").count() > 2
    page.locator('.panel:not([hidden]) path[data-area="coast"]').click()
    assert page.locator('[data-query="main_flows"] select[name="area"]').input_value() == "coast"
    assert not errors and not page.locator("main b").count()
