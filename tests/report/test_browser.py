import pytest

from pages import HOSTILE
from studies import number


@pytest.fixture
def visit(browser):
    """Opens a report. Afterwards there must have been no error, and no request but for the page itself."""
    tab, complaints, requests = browser.new_page(), [], []
    tab.on("console", lambda message: complaints.append(message.text))
    tab.on("pageerror", lambda error: complaints.append(str(error)))
    tab.on("request", lambda request: requests.append(request.url))

    def go(folder, width=1200):
        tab.set_viewport_size({"width": width, "height": 800})
        tab.goto((folder / "report.html").as_uri())
        return tab

    yield go
    assert (complaints, requests) == ([], [tab.url])
    tab.close()


@pytest.mark.slow
def test_a_choice_of_scenario_or_year_changes_every_exhibit_that_has_it(visit, households_edition, households):
    tab = visit(households_edition.folder)
    table = tab.locator("[data-query=population_by_age]")
    tab.locator("[data-query=population_by_state] select").select_option(label="Fertility")
    table.get_by_label("Year").select_option("2001")
    total = number(households, "select sum(count) from population where scenario = 'fertility' and year = 2001")
    assert table.locator("table:visible td").last.inner_text() == f"{round(total, -2):,.0f}"
    chart = tab.locator("[data-query=households_by_type] figure:visible")
    assert chart.get_attribute("aria-label") == "Chart: Households by type, Fertility"


@pytest.mark.slow
def test_the_slider_redraws_the_pyramid_to_scale(visit, households_edition, households):
    pyramid = visit(households_edition.folder).locator("[data-query=pyramid]")

    def boxes():
        paths = pyramid.locator("figure:visible .moving path")
        return paths.evaluate_all("paths => paths.map(p => p.getBBox()).flatMap(b => [b.x, b.y, b.width, b.height])")

    def widest(year):
        women = f"from population where scenario = 'realistic' and sex = 'female' and state = 'cmar' and year = {year}"
        return number(households, f"select max(count) {women}")

    as_drawn = boxes()
    pyramid.get_by_role("slider").press("Home")
    assert pyramid.locator("output").inner_text() == "1986"
    assert boxes()[2] / as_drawn[2] == pytest.approx(widest(1986) / widest(2051), rel=2e-3)
    pyramid.get_by_role("slider").press("End")
    assert boxes() == pytest.approx(as_drawn, abs=0.06)


@pytest.mark.slow
def test_the_keyboard_reaches_a_number_and_its_origin(visit, households_edition):
    tab = visit(households_edition.folder)
    tab.locator(".cards button").last.focus()
    for key in ("Tab", "ArrowDown", "ArrowRight", "Enter"):
        tab.keyboard.press(key)
    text = tab.locator("dialog").inner_text()
    assert "2051 · Constant · Households" in text and "from rounded_households" in text
    assert "hhproj explain DIR rounded_households scenario=constant year=2051\n" in text
    assert households_edition.manifest.files["tables/rounded_households.parquet"] in text
    tab.keyboard.press("Escape")
    assert not tab.locator("dialog").is_visible() and tab.evaluate("document.activeElement.tagName") == "TD"


@pytest.mark.slow
def test_nothing_sticks_out_on_a_phone_or_on_paper(visit, households_edition):
    tab = visit(households_edition.folder, width=360)
    tab.evaluate("document.querySelectorAll('details').forEach(details => details.open = true)")
    assert tab.evaluate("document.documentElement.scrollWidth") == 360
    tab.emulate_media(media="print")
    tab.set_viewport_size({"width": 680, "height": 1000})  # A4 within its margins
    assert not tab.locator("nav").is_visible()
    assert tab.evaluate("document.documentElement.scrollWidth") == 680


@pytest.mark.slow
def test_dangerous_labels_show_as_they_were_typed(visit, hostile):
    tab = visit(hostile)
    assert tab.title() == "</script><b>x"
    table = tab.locator("[data-query=population_by_age]")
    for name in HOSTILE:
        table.get_by_label("Scenario", exact=False).first.select_option(label=name)
        table.locator("table:visible td").first.click()
        assert f"{name} · 2020 · =1+1" in tab.locator("#origin-place").inner_text()
        tab.get_by_role("button", name="Close").click()
