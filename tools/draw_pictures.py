"""Draws the README's animation and the manual's pictures into docs/images. It needs Chromium."""

import ast
import io
import shutil
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
from build_reference import cells_of, picture_of
from PIL import Image
from playwright.sync_api import sync_playwright

from ontime_adapters.tradeoff import exact_front, nsga2_front
from ontime_problem import (
    load_suite,
    optimize,
    plots,
    solve,
    synthetic_history,
    write_report,
)
from ontime_problem.cli.teaching import demo_search
from ontime_problem.report.watch_page import Watch

IMAGES = Path(__file__).parents[1] / "docs/images"
LIBRARIES = ("pymoo-ga", "deap-ga", "pyswarms-pso")


def animation(page):
    page.set_content(demo_search().html)
    frames = []
    for moment in (5000, 100, 250, *range(500, 2500, 250), *range(2500, 5000, 500)):
        page.locator("#clock").fill(str(moment))
        page.locator("#clock").blur()
        shot = page.screenshot()
        frames.append(
            Image.open(io.BytesIO(shot)).convert("RGB").quantize(128, Image.Quantize.FASTOCTREE)
        )
    pauses = [3000] + [400] * (len(frames) - 1)
    frames[0].save(
        IMAGES / "watch.gif", save_all=True, append_images=frames[1:], duration=pauses, loop=0
    )


def by_hand():
    """The trip that docs/model.md works through."""
    ax = plt.subplots(figsize=(7, 3), layout="constrained")[1]
    days = {"Monday": [0, 7, 10, 18], "Tuesday": [2, 13, 14, 23], "Wednesday": [1, 14, 14, 25]}
    for stop, due in enumerate([0, 10, 18]):
        label = None if stop else "on time"
        ax.barh(stop, 6, 0.24, due - 1, color=plots.GREEN, alpha=0.25, label=label)
        ax.plot(due, stop, "k|", markersize=22, label=None if stop else "due")
    for (day, minutes), colour in zip(
        days.items(), [plots.BLUE, plots.ORANGE, "#8b2f5e"], strict=True
    ):
        ax.plot(minutes, [0, 1, 1, 2], "o-", color=colour, markevery=[0, 1, 3], label=day)
    ax.set_yticks(range(3), "ABC")
    ax.set_xticks(range(0, 26, 5), [f"08:{minute:02}" for minute in range(0, 26, 5)])
    ax.set(ylabel="Timepoint")
    ax.legend(loc="lower right", frameon=False, ncols=2)
    ax.figure.savefig(IMAGES / "by_hand.png", dpi=100)


def tutorial():
    problem = load_suite("zurich-063")[0].problem
    best = solve(problem, "exact")
    names = (*LIBRARIES, "deap-ga[operators=route]")
    runs = [solve(problem, name, budget=5000, seed=1) for name in names]
    figure, axes = plt.subplots(1, 2, figsize=(11, 4), layout="constrained", width_ratios=[3, 2])
    plots.plot_day(problem, best.x, ax=axes[0]).set_title("Zürich's bus 33, and its best day")
    plots.plot_convergence(runs, optimum=best.on_time, ax=axes[1]).set_title("Four searches")
    figure.savefig(IMAGES / "plots.png", dpi=100)


def front():
    problem = load_suite("boston-09-inbound")[0].problem
    found = nsga2_front(problem, budget=10_000, seed=1)
    ax = plt.subplots(figsize=(7, 4), layout="constrained")[1]
    plots.plot_front({"true front": exact_front(problem), "NSGA-II": found}, ax, problem=problem)
    ax.set_title("Boston's bus 9, inbound, on two Saturdays (records provided by MassDOT)")
    ax.figure.savefig(IMAGES / "pareto_front.png", dpi=100)


def buses():
    problem = load_suite("boston-line-47")[0].problem
    ax = plots.plot_buses(problem, ax=plt.subplots(figsize=(9, 4.2), layout="constrained")[1])
    ax.set_title(f"{ax.get_title()} (records provided by MassDOT)")
    ax.figure.savefig(IMAGES / "buses.png", dpi=100)


def report(page):
    """A pattern's day, as the report of a plan draws it."""
    with tempfile.TemporaryDirectory() as folder:
        write_report(
            optimize(synthetic_history(routes=1, buses=4, trips=16, days=20, layover=20)), folder
        )
        page.set_content(Path(folder, "report.html").read_text("utf-8"))
    page.locator("details").evaluate_all("all => all.forEach(own => own.open = true)")
    page.locator("figure").first.screenshot(path=IMAGES / "periods.png")


def lessons(page):
    """Run each notebook, and keep what its cells with a picture show."""
    (IMAGES / "lessons").mkdir(exist_ok=True)
    for notebook in sorted((IMAGES.parents[1] / "examples").glob("lesson*.ipynb")):
        names = {"__name__": "lesson"}
        for cell in (one for one in cells_of(notebook.name) if one["cell_type"] == "code"):
            value = run_cell("".join(cell["source"]), names)
            if picture := picture_of(notebook.name, cell):
                shown = last_frame(page, value) if isinstance(value, Watch) else last_figure()
                small = Image.open(io.BytesIO(shown)).convert("RGB")
                small = small.quantize(64, Image.Quantize.FASTOCTREE)
                small.save(IMAGES.parent / picture, optimize=True)
            plt.close("all")


def run_cell(source, names):
    """Return the value of a last expression, as Jupyter does."""
    *statements, last = ast.parse(source).body
    exec(ast.unparse(statements), names)
    return (eval if isinstance(last, ast.Expr) else exec)(ast.unparse(last), names)


def last_frame(page, watched):
    page.goto("about:blank")  # or the constants of the last page's script would still be defined
    page.set_content(watched.html)
    page.keyboard.press("End")
    return page.screenshot()


def last_figure():
    png = io.BytesIO()
    plt.savefig(png, dpi=90, bbox_inches="tight")
    return png.getvalue()


if __name__ == "__main__":
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        for draw in (animation, report, lessons):
            draw(browser.new_page(viewport={"width": 1280, "height": 720}))
    by_hand()
    tutorial()
    front()
    buses()
