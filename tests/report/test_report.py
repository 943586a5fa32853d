"""The report in a browser, the files beside it, and the plots."""

import errno
import os
from html.parser import HTMLParser
from pathlib import Path

import pandas as pd
import pytest
from matplotlib import pyplot

from ontime_problem import (
    Rules,
    TimetableProblem,
    as_plan,
    optimize,
    plots,
    read_history,
    solve,
    write_report,
)
from support import seconds, small_problem, trip_frame, write_feed

HOSTILE = "<img src=x onerror=\"document.title='run'\">$\\bad$"


@pytest.fixture(scope="module")
def plan():
    table = trip_frame(
        [8, 8], [15, 9], trip=HOSTILE, route_id="=SUM(A1)", stops=["</table>", "+cmd", "@é"]
    )
    return optimize(read_history(table))


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.mark.in_full
def test_in_chromium_the_gain_comes_first_and_text_stays_text(plan, browser):
    write_report(plan, "out")
    browser.goto(Path("out/report.html").absolute().as_uri())
    page = Page(browser.content())
    assert browser.locator("svg polyline.new").count() == 1
    sections = [
        f"{100 * plan.gain[0]:+.1f} points on time",
        "Where buses leave early",
        "If drivers behaved otherwise",
        "By route",
        HOSTILE,
        "Month groups",
        "dropped",
    ]
    places = [page.text.index(section) for section in sections]
    assert places == sorted(places)
    assert "script" not in page.tags
    elsewhere = [
        link for link in page.links if link[0] != "#" and not Path("out", link[:99]).exists()
    ]
    assert [link[:15] for link in elsewhere] == ["data:image/png;"] * 2


@pytest.mark.parametrize("width", [1920, 390])
def test_a_scheduler_opens_a_route_and_finds_what_to_publish(browser, width):
    out, back = {"A": "08:00", "B": "08:10", "C": "08:20"}, {"C": "09:00", "A": "09:20"}
    feed = write_feed("feed.zip", {"T": ("", out), "U": ("", back)})
    slow = trip_frame([10, 10], [19, 10], days=15)
    rare = trip_frame([20], [30], 2, "U", 9 * 3600, stops="CA", direction_id="1")
    others = [trip_frame([5], [5], 2, name, stops="XY", route_id=name) for name in "VWZ"]
    plan = optimize(read_history(pd.concat([slow, rare, *others]), gtfs=feed))
    write_report(plan, "out")
    browser.set_viewport_size({"width": width, "height": 1080})
    browser.goto(Path("out/report.html").absolute().as_uri())
    tables = browser.locator("table.periods:visible")
    assert tables.count() == 0
    browser.get_by_role("link", name="R", exact=True).click()
    changed, kept = (table.locator("td").all_inner_texts() for table in tables.all())
    first, second = plan.periods["new_minutes"][:2].astype(int)
    assert changed[:4] == ["08:00", "1", f"20 → {first + second}", f"10 → {first}"]
    assert kept[2:4] == ["20", "20"]
    assert kept[-1] == browser.locator("tr:has(td:text-is('U')) td").last.inner_text()
    assert kept[-1].startswith("Kept. The records hold fewer than 10 runs")
    assert browser.evaluate("document.documentElement.scrollWidth") <= width
    linked = {link.get_attribute("href") for link in browser.locator("li a").all()}
    assert (
        linked == {path.name for path in Path("out").iterdir()} - {"report.html"}
        and "gtfs.zip" in linked
    )


def two_trips_of_a_bus(days):
    """The first takes 4 minutes more than it has, and the second starts 2 minutes after it."""
    out = trip_frame([10, 10], [14, 10], days, noise=0, block_id="b")
    back = trip_frame([20], [20], days, "U", 8 * 3600 + 22 * 60, 0, stops="CA", block_id="b")
    return read_history(pd.concat([out, back.assign(direction_id="1")]))


def period_rows(browser, plan):
    write_report(plan, "out")
    browser.goto(Path("out/report.html").absolute().as_uri())
    return [
        dict(zip(*(table.locator(tag).all_inner_texts() for tag in ("th", "td")), strict=True))
        for table in browser.locator("table.periods").all()
    ]


def test_the_period_table_shows_the_starts_that_the_planner_moved(browser):
    rules = Rules(hold="none", window=(-1, 1), max_shift=3)
    plan = optimize(two_trips_of_a_bus(15), rules, guard=False)
    starts = plan.timetable.groupby("trip_id")[["published_time", "new_time"]].first().map(seconds)
    moved = (starts["new_time"] - starts["published_time"]) // 60
    assert moved.any()
    shown = [int(row.get("Start moved by", 0)) for row in period_rows(browser, plan)]
    assert shown == moved.tolist()


@pytest.mark.parametrize(("days", "needed"), [(9, "4\nonly 9 runs"), (10, "4")])
def test_the_layover_needed_stands_beside_the_layover_given(browser, days, needed):
    history = two_trips_of_a_bus(days)
    problem = TimetableProblem.from_block(history, "b", Rules(max_shift=3))
    for shift, given in (1, "3 !"), (2, "4"):
        out, back = period_rows(browser, as_plan(history, problem, [0, 10, 10, shift, 20]))
        assert (out["Layover needed"], out["Layover given"]) == (needed, given)
        assert "Layover given" not in back


def test_a_spreadsheet_would_run_none_of_the_text(plan):
    write_report(plan, "out")
    table = pd.read_csv("out/timetable.csv")
    assert table["stop_id"].tolist() == ["</table>", "'+cmd", "'@é"]
    assert set(table["route_id"]) == set(pd.read_csv("out/trips.csv")["route_id"]) == {"'=SUM(A1)"}
    assert HOSTILE in Page(Path("out/report.html").read_text()).text


@pytest.mark.parametrize(
    "failure", [OSError(errno.ENOSPC, "No space left on device"), KeyboardInterrupt()]
)
def test_a_full_disk_or_ctrl_c_leaves_earlier_outputs_whole(plan, monkeypatch, failure):
    write_report(optimize(read_history(trip_frame([5], [5], days=3))), "out")
    before, written = {path: path.read_bytes() for path in Path("out").iterdir()}, []

    def fail_on_the_third(descriptor):
        written.append(descriptor)
        if len(written) == 3:
            raise failure

    monkeypatch.setattr(os, "fsync", fail_on_the_third)
    with pytest.raises(type(failure)):
        write_report(plan, "out")
    assert {path: path.read_bytes() for path in Path("out").iterdir()} == before


def test_plots_draw_the_problems_own_figures():
    problem = small_problem(name=HOSTILE)
    result = solve(problem, "random", budget=100)
    axes = [
        plots.plot_landscape(problem, result.x),
        plots.plot_convergence(result, optimum=0.9),
        plots.plot_delays(problem, result.x),
        plots.plot_time_distance(problem, result.x),
        plots.plot_front({"a": [[20, 0.5], [25, 0.7]]}),
    ]
    for ax in axes:
        ax.figure.canvas.draw()
    pyplot.close("all")
    surface = axes[0].collections[0].get_array()
    assert (
        surface[result.x[1] - problem.lower[1], result.x[0] - problem.lower[0]]
        == 100 * result.on_time
    )
    assert axes[1].lines[0].get_xydata()[-1].tolist() == [100, 100 * result.on_time]
    assert f"new: {result.on_time:.1%} on time" in axes[2].get_legend_handles_labels()[1]
    assert (60 * axes[3].lines[-1].get_xdata()).tolist() == problem.timetable(result.x).tolist()
    assert axes[4].lines[0].get_ydata().tolist() == [50, 70]


def test_notebook_display_is_escaped(plan):
    problem = small_problem(name=HOSTILE)
    assert HOSTILE in Page(problem._repr_html_()).text
    for shown in (problem, solve(problem), problem.replay(), plan, plan.history):
        assert "img" not in Page(shown._repr_html_()).tags
        assert "table" in Page(shown._repr_html_()).tags
