"""watch.html in a browser, and what it and the plots show of a criterion."""

import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from matplotlib import pyplot

from ontime_problem import Criterion, InputError, compare, load_suite, plots, solve, watch
from support import ontime, small_problem, trip_frame

HOSTILE = "</script><img src=x onerror=\"document.title='run'\">"
NOTE_TEXTS = """window.written = {};
    CanvasRenderingContext2D.prototype.fillText = function (text) {
        (written[this.canvas.className] ??= []).push(text);
    };"""


def grey(objective, rng):
    objective.parts(objective.published)


def test_it_plays_steps_and_ends_on_the_true_results(browser):
    solvers = {HOSTILE: "deap-ga", "swarm": "pyswarms-pso", "greedy": "greedy"}
    watched = watch(small_problem(name=HOSTILE), solvers, budget=400)
    browser.goto(watched.save("out").absolute().as_uri())
    assert browser.locator("h2").first.inner_text() == HOSTILE
    assert browser.locator("img").count() == 0

    def picture():
        return browser.locator(".landscape").first.evaluate("canvas => canvas.toDataURL()")

    start = picture()
    browser.keyboard.press("ArrowRight")
    assert browser.input_value("#clock") == "5"
    browser.keyboard.press("Space")
    browser.locator("#time", has_text=re.compile(r"Evaluation \d\d")).wait_for()
    browser.get_by_text("Pause", exact=True).click()
    assert picture() != start
    browser.locator("#clock").fill("100")
    so_far = watched.results[0].record.on_time[:100].max()
    assert browser.locator(".score").first.inner_text() == f"{so_far:.2%}"
    browser.keyboard.press("End")
    assert browser.locator(".score").all_inner_texts() == [
        f"{r.on_time:.2%}" for r in watched.results
    ]
    assert browser.locator(".x").all_inner_texts() == [
        f"x = {r.x.tolist()}" for r in watched.results
    ]


def test_it_plays_in_a_notebooks_frame_even_with_one_variable(browser):
    watched = watch(small_problem(segments=1), ["random"], budget=50)
    browser.set_content(watched._repr_html_())
    inner = browser.frame_locator("iframe")
    inner.locator("#clock").fill("50")
    assert inner.locator(".score").inner_text() == f"{watched.results[0].on_time:.2%}"


@pytest.mark.parametrize("instance", ["route-035", "wait-009"])
@pytest.mark.parametrize("count", [2, 4])
def test_it_fits_a_projector_with_large_text(browser, instance, count):
    solvers = ["iterated-local-search", "pyswarms-pso", "annealing", "greedy"][:count]
    browser.set_viewport_size({"width": 1280, "height": 720})
    browser.goto(watch(instance, solvers, budget=300).save("out").absolute().as_uri())
    pictures = "[...document.querySelectorAll('section canvas')].map(own => own.toDataURL())"
    start = browser.evaluate(pictures)
    browser.keyboard.press("End")
    assert browser.evaluate(pictures)[0] != start[0]
    page = "document.documentElement"
    assert browser.evaluate(f"[{page}.scrollWidth, {page}.scrollHeight]") == [1280, 720]
    sizes = "all => all.map(own => parseFloat(getComputedStyle(own).fontSize))"
    assert min(browser.locator("h2, p, span, summary, button").evaluate_all(sizes)) >= 18
    assert min(own.bounding_box()["height"] for own in browser.locator("canvas").all()) >= 130


def test_a_real_route_shows_each_generation_and_its_credit(browser):
    def settled(objective, rng):
        """The best comes first, so later only the population changes."""
        objective([objective.published] * 10)
        while True:
            objective(rng.integers(objective.lower, objective.upper + 1, (10, objective.n_var)))

    watched = watch("zurich-063", [settled], budget=100)
    browser.set_viewport_size({"width": 1280, "height": 720})
    browser.goto(watched.save("out").absolute().as_uri())
    generations = json.loads(browser.locator("#data").text_content())["runs"][0]["generations"]
    scores = watched.results[0].record.on_time.reshape(10, 10)
    assert np.array([one["scores"] for one in generations]) == pytest.approx(scores, abs=1e-6)
    pictures = "[...document.querySelectorAll('.day, .scores')].map(own => own.toDataURL())"
    start, best = browser.evaluate(pictures), browser.locator(".score").inner_text()
    browser.keyboard.press("End")
    assert browser.locator(".score").inner_text() == best
    assert not set(start) & set(browser.evaluate(pictures))
    assert browser.get_by_text("Verkehrsbetriebe Zürich").is_visible()
    assert browser.locator(".caveats").count() == 0
    assert browser.evaluate("document.documentElement.scrollHeight") == 720


def test_each_panel_says_what_to_watch_for_in_its_own_algorithm(browser):
    def annealing(objective, rng):
        objective(objective.lower)

    solvers = {"a": "deap-ga", "b": "pyswarms-pso", "c": "pyswarms-pso[operators=route]", "d": "greedy", "annealing": annealing}  # fmt: skip
    browser.goto(watch("zurich-063", solvers, budget=60).save("out").absolute().as_uri())
    words = ["genetic algorithm (GA)", "swarm optimisation (PSO)", "particles fly", "recorded times", "whether its tries"]  # fmt: skip
    for word, hint in zip(words, browser.locator("section .hint").all(), strict=True):
        assert hint.is_visible() and word in hint.inner_text()


def test_a_poor_score_is_never_drawn_along_the_edge_of_the_race(browser):
    problem = load_suite("boston-17-inbound")[0].problem
    best = solve(problem, "exact").x

    def late_bloomer(objective, rng):
        objective([objective.upper] * 50 + [best] * 50)

    def shows_the_line(evaluation):
        """Whether the chart has a blue pixel above an early evaluation."""
        browser.locator("#clock").fill(str(evaluation))
        return browser.locator(".progress").evaluate("""canvas => {
            const column = canvas.getContext("2d").getImageData(canvas.width * 0.4, 0, 1, canvas.height).data;
            return column.some((value, i) => i % 4 === 2 && value > 150);
        }""")  # fmt: skip

    browser.goto(watch(problem, [late_bloomer], budget=100).save("out").absolute().as_uri())
    assert shows_the_line(50)  # the scale reaches down to the present score
    assert not shows_the_line(100)


@pytest.mark.parametrize(
    ("instance", "titles"),
    [
        ("zurich-063", {"day": ["Start of the trip (time of day)", "Trip time (min)"], "scores": ["Population", "On time (%)"]}),
        ("trip-004", {"landscape": ["x[0]: S1.1 to S1.2 (min)", "x[1]: S1.2 to S1.3 (min)"], "days": ["Timed stop", "Delay (min)"]}),
    ],
)  # fmt: skip
def test_every_axis_has_a_title(browser, instance, titles):
    browser.add_init_script(NOTE_TEXTS)
    browser.goto(watch(instance, ["random"], budget=20).save("out").absolute().as_uri())
    written = browser.evaluate("written")
    for picture, own in (titles | {"progress": ["Evaluations", "Best on time (%)"]}).items():
        assert set(own) <= set(written.pop(picture))
    assert not written


@pytest.mark.parametrize("instance", ["zurich-063", "trip-004"])
def test_a_phone_shows_long_names_whole(browser, instance):
    solvers = ["deap-ga[operators=route,warm_start=true,population=20]", "greedy"]
    browser.set_viewport_size({"width": 360, "height": 740})
    browser.goto(watch(instance, solvers, budget=60).save("out").absolute().as_uri())
    cut = "all => all.filter(own => own.scrollWidth > own.clientWidth).map(own => own.tagName)"
    assert browser.locator("html, h1, h2, header, section p").evaluate_all(cut) == []


def test_a_users_solver_on_a_trip_of_a_history():
    trip_frame([8, 8], [9, 12], noise=80).to_csv("in.csv", index=False)
    Path("watched.py").write_text(
        "def lone(objective, rng):\n    while True: objective(rng.integers(objective.lower, objective.upper + 1))"
    )
    run = ontime(
        "watch",
        "in.csv",
        "--trip",
        "T",
        "--solvers",
        "watched:lone",
        "--budget",
        200,
        "--out",
        "out",
    )
    assert (run.code, "proven optimum" in run.out) == (0, True)
    assert "synthetic" not in Path("out/watch.html").read_text()


def test_the_page_stays_small_for_a_large_problem_and_budget():
    solvers = {f"{name} {n}": name for name in ("random", "pyswarms-pso") for n in range(2)}
    assert len(watch(load_suite("block-040")[0], solvers, budget=60_000).html.encode()) < 3_000_000


def test_a_line_is_watched_against_its_record(browser):
    instance = load_suite("boston-line-09")[0]
    run = ontime("watch", "--suite", instance.id, "--solvers", "random", "--budget", 50, "--out", "out")  # fmt: skip
    assert re.search(f"best known +{instance.best_known:.2%}", run.out)
    browser.goto(Path("out/watch.html").absolute().as_uri())
    caption = browser.locator("summary")
    assert f"the best known: {instance.best_known:.2%}" in caption.inner_text()
    assert "runs of 09 Inbound" in caption.inner_text()
    caveats = browser.locator(".caveats").inner_text()
    assert "both directions are scored" in caveats and "shift by up to 5 minutes" in caveats
    assert f"not proven to be the optimum, which is at most {instance.upper_bound:.2%}" in caveats
    caption.click()
    assert browser.get_by_text("as inferred from trip ids").is_visible()


def test_a_sampled_run_shows_the_true_score_of_each_answer(browser):
    problem = load_suite("sampled-boston-09-inbound")[0].problem

    def regretful(objective, rng):
        for x in objective.published, objective.upper:
            objective([x] * 10)
            objective.recommend(x)

    watched = watch(problem, [regretful], budget=80, sample=4)
    browser.goto(watched.save("out").absolute().as_uri())
    assert "resampled data" in browser.locator("h1").inner_text()
    for day, x in (40, problem.published), (80, problem.upper):
        browser.locator("#clock").fill(str(day))
        assert browser.locator("#time").inner_text() == f"Day {day} of 80"
        assert browser.locator(".score").inner_text() == f"{problem.evaluate(x):.2%}"


def test_a_sampled_run_shows_what_its_solver_believed(browser):
    beliefs = []

    def lucky(objective, rng):
        """It chooses on one sample of several, and at last an x that it never scored."""
        objective.recommend(objective.lower)
        objective([objective.published] * 8)
        beliefs.append(objective(objective.published))
        objective.recommend(objective.published)
        objective([objective.published] * 11)
        objective.recommend(objective.upper)

    solvers = [lucky, "one-plus-one[noise=share]"]
    watched = watch("sampled-boston-09-inbound", solvers, budget=80, sample=4)
    browser.goto(watched.save("out").absolute().as_uri())
    browser.locator("#clock").fill("60")
    assert browser.locator(".beside").first.inner_text() == f"It believed {beliefs[0]:.2%}."
    browser.keyboard.press("End")
    assert browser.locator(".beside").first.inner_text() == "It never scored this."
    assert "on the same days" in browser.locator("section .hint").last.inner_text()


def test_the_first_frame_draws_only_what_has_been_scored(browser):
    browser.add_init_script("""window.dots = 0;
        CanvasRenderingContext2D.prototype.arc = function () { dots += this.canvas.className === "scores"; };""")  # fmt: skip
    browser.goto(watch("zurich-063", ["pyswarms-pso"], budget=60).save("out").absolute().as_uri())
    drawn = [browser.evaluate(f"dots = 0, show({moment}), dots") for moment in (1, 7, 45)]
    assert drawn == [1, 7, 30]


@pytest.mark.parametrize("instance", ["zurich-063", "trip-004"])
def test_the_charts_stay_large_between_a_phone_and_a_projector(browser, instance):
    solvers = dict.fromkeys("abcd", "random")
    browser.goto(watch(instance, solvers, budget=20).save("out").absolute().as_uri())
    for width in 701, 800, 1000, 1201:
        browser.set_viewport_size({"width": width, "height": 400})
        charts = browser.locator("canvas:not(.scores)").all()
        assert min(chart.bounding_box()["width"] for chart in charts) >= 220
        assert browser.evaluate("document.documentElement.scrollWidth") == width


@pytest.mark.parametrize(("instance", "unit"), [("zurich-063", 1e-3), ("trip-004", 1e3)])
def test_a_criterion_is_named_and_shown_in_its_unit_beside_the_share(browser, instance, unit):
    criterion = Criterion("<i>near", lambda delay: -unit * abs(delay))
    problem = load_suite(instance)[0].problem.scored_by(criterion)
    watched = watch(problem, ["random", grey], budget=60)
    browser.add_init_script(NOTE_TEXTS)
    browser.goto(watched.save("out").absolute().as_uri())
    browser.evaluate("written = {}")
    browser.keyboard.press("End")

    assert "scored by <i>near" in browser.locator("h1").inner_text()
    assert browser.locator("h2").all_inner_texts() == ["random", "grey (warm start, grey box)"]
    for result, section in zip(watched.results, browser.locator("section").all(), strict=True):
        assert section.locator(".score").inner_text() == f"{result.value:.5g}"
        assert section.locator(".beside").inner_text() == f"{result.on_time:.2%} on time."
        assert f"{result.value:.5g} by <i>near, {result.on_time:.2%} on time" in repr(watched)
    texts = browser.evaluate("written.progress")
    ticks = [float(text) / unit for text in texts[texts.index("<i>near") + 1 :] if text[0] == "-"]
    assert ticks and all(-20 < tick < -0.1 for tick in ticks)


def test_an_instances_record_and_bound_are_not_applied_to_a_criterion():
    instance = load_suite("trip-004")[0]
    problem = instance.problem.scored_by(Criterion("late", lambda delay: delay))
    with_record = replace(instance, problem=problem, best_x=problem.lower)
    watched = watch(with_record, ["random"], budget=20)
    assert watched.best.value == problem.evaluate(watched.best.x) >= watched.results[0].value
    assert (watched.best.upper_bound, list(watched.facts())[-1]) == (None, "best found")


def test_the_command_takes_a_criterion_and_weights():
    Path("riders.csv").write_text(
        "stop_id,riders\n" + "".join(f"S1.{n},{n}\n" for n in range(1, 6))
    )
    flags = "--criterion", "expected", "--weights", "riders.csv"
    run = ontime("watch", "--solvers", "random", "--budget", 20, *flags, "--out", "out")
    assert re.search(r"best found +0\.\d+ by expected, weighted, [\d.]+% on time", run.out), run.err
    assert "scored by expected, weighted" in Path("out/watch.html").read_text("utf-8")


def test_plots_show_a_criterion_in_its_unit_beside_the_share():
    plain = load_suite("route-035")[0].problem
    problem = plain.scored_by(Criterion("near", lambda delay: -abs(delay)))
    result = solve(problem, grey)
    value, share = f"{result.value:.5g}", f"{result.on_time:.1%} on time"

    def legend(ax):
        return ax.get_legend_handles_labels()[1]

    for plot in plots.plot_day, plots.plot_delays:
        assert f"new: {value} by near, {share}" in legend(plot(problem, result.x))
    race = plots.plot_convergence(result, optimum=-1)
    assert legend(race)[0] == f"grey (warm start, grey box): {value}, {share}"
    assert [line.get_ydata()[-1] for line in race.lines] == [result.value, -1]
    surface = plots.plot_landscape(problem, result.x, variables=(6, 7)).collections[0]
    assert np.isclose(surface.get_array(), result.value).any()
    front = plots.plot_front({"found": result.front}, problem=problem)
    deviation = np.nanmean(abs(problem.replay().delay)) / 60
    assert [line.get_ydata()[0] for line in front.lines] == pytest.approx(
        [result.value, -deviation]
    )
    assert {ax.get_ylabel() for ax in (race, surface.colorbar.ax, front)} == {"Score by near"}
    gaps = plots.plot_convergence(compare(problem, ["random", grey], seeds=1, budget=20))
    assert gaps.get_ylabel() == "Mean gap (near)"
    with pytest.raises(InputError, match="different criteria: 'near', 'on time'"):
        plots.plot_convergence([result, solve(plain, grey)])
    pyplot.close("all")
