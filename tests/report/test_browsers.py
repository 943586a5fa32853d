"""Links, sections and keys work on every page, in Chromium and in Firefox."""

from pathlib import Path

import pandas as pd
import pytest

from ontime_problem import compare, optimize, read_history, watch, write_report
from support import FIREFOX, trip_frame


class Chromium:
    def __init__(self, page):
        self.page = page

    def open(self, path):
        self.page.goto(Path(path).absolute().as_uri())

    def click(self, selector):
        self.page.locator(selector).first.click()
        self.page.wait_for_load_state()

    def press_space(self):
        self.page.keyboard.press("Space")

    def value(self, expression):
        return self.page.evaluate(expression)


class Firefox:
    """Playwright needs a Firefox of its own. Mozilla's Marionette drives the one that users have."""

    def __init__(self, marionette):
        self.marionette = marionette

    def open(self, path):
        self.marionette.navigate(Path(path).absolute().as_uri())

    def click(self, selector):
        self.marionette.find_element("css selector", selector).click()

    def press_space(self):
        self.marionette.actions.sequence("key", "keyboard").key_down(" ").key_up(" ").perform()

    def value(self, expression):
        return self.marionette.execute_script(f"return {expression}")


@pytest.fixture(scope="module")
def firefox(tmp_path_factory):
    if FIREFOX is None:
        pytest.skip("there is no Firefox")
    driver = pytest.importorskip("marionette_driver.marionette")  # Python 3.13 lacks its telnetlib
    folder = str(tmp_path_factory.mktemp("firefox"))
    offline = {"network.dns.disabled": True, "network.proxy.type": 0}
    marionette = driver.Marionette(
        bin=FIREFOX, port=0, headless=True, prefs=offline, workspace=folder, gecko_log=folder
    )
    try:
        marionette.start_session()
        yield Firefox(marionette)
    finally:
        marionette.cleanup()


@pytest.fixture(params=["chromium", "firefox"])
def tab(request):
    if request.param == "firefox":
        return request.getfixturevalue("firefox")
    return Chromium(request.getfixturevalue("browser"))


def shown(tab, selector):
    """Count the elements that are drawn, which those in a closed section are not."""
    found = f"[...document.querySelectorAll({selector!r})]"
    return tab.value(f"{found}.filter(own => own.checkVisibility()).length")


def open_every_section(tab):
    closed = "details:not([open])"
    count = shown(tab, closed)
    assert count > 0 and shown(tab, f"{closed} > :not(summary)") == 0
    for _ in range(count):
        tab.click(f"{closed} > summary")
    assert shown(tab, closed) == 0
    assert shown(tab, "details > :not(summary)") >= count
    assert tab.value("document.documentElement.scrollWidth <= innerWidth")


def test_the_space_bar_plays_after_a_click_on_step_and_the_notes_open(tab):
    tab.open(watch("zurich-063", ["random"], budget=1000).save("out"))
    tab.click("#step")
    assert tab.value("document.getElementById('clock').value") == "11"
    for label in "Pause", "Play":
        tab.press_space()
        assert tab.value("document.getElementById('play').textContent") == label
    open_every_section(tab)


def test_a_link_in_a_plans_report_opens_its_route_and_goes_there(tab):
    routes = [trip_frame([5], [8], 12, name, stops="XY", route_id=name) for name in "RSVW"]
    write_report(optimize(read_history(pd.concat(routes))), "out")
    tab.open("out/report.html")
    assert shown(tab, "table.periods") == 0
    tab.click("a[href='#route-2']")
    assert shown(tab, "table.periods") == 1
    opened = "document.querySelector('details[open]:has(table.periods)')"
    assert tab.value(f"{opened}.textContent").startswith("Route S")
    top = tab.value(f"{opened}.querySelector('table.periods').getBoundingClientRect().top")
    assert 0 <= top < tab.value("innerHeight")
    open_every_section(tab)


def test_a_comparisons_report_opens_its_sections_and_links_its_files(tab):
    compare("trip-004,trip-008", ["random", "annealing"], seeds=2, budget=50, out="out")
    tab.open("out/report.html")
    open_every_section(tab)
    tab.click("a[href='latex/']")
    assert "table.tex" in tab.value("document.body.innerText")
