"""Draws the README's animation and the manual's pictures into docs/images. It needs Chromium."""

import io
import shutil
from pathlib import Path

import matplotlib.pyplot as plt
from PIL import Image
from playwright.sync_api import sync_playwright

from ontime_problem import Rules, TimetableProblem, plots, solve, synthetic_history, watch

IMAGES = Path(__file__).parents[1] / "docs/images"


def animation():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 960, "height": 900})
        page.set_content(watch("wait-009").html)
        top = page.locator("main").bounding_box()["y"]
        bottom = page.locator(".progress").first.bounding_box()["y"]
        frames = []
        for moment in (30, *range(50, 1001, 50)):
            page.locator("#clock").fill(str(moment))
            shot = page.screenshot(
                clip={"x": 0, "y": top - 50, "width": 960, "height": bottom - top + 50}
            )
            frames.append(
                Image.open(io.BytesIO(shot)).convert("RGB").quantize(128, Image.Quantize.FASTOCTREE)
            )
    pauses = [400] * (len(frames) - 1) + [2000]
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


def four_plots():
    history = synthetic_history(routes=1)
    problem = TimetableProblem.from_history(history, history.trip_ids[2], Rules(max_wait=2))
    best = solve(problem, "exact")
    runs = [solve(problem, name, seed=1) for name in ("pymoo-ga", "deap-ga", "pyswarms-pso")]
    figure, axes = plt.subplots(2, 2, figsize=(10, 7.2), layout="constrained")
    plots.plot_delays(problem, best.x, ax=axes.flat[0])
    plots.plot_convergence(runs, optimum=best.on_time, ax=axes.flat[1])
    plots.plot_landscape(problem, best.x, (1, 2), ax=axes.flat[2])
    plots.plot_time_distance(problem, best.x, ax=axes.flat[3])
    for ax in axes.flat:
        ax.set_title("")
    figure.suptitle("A synthetic trip, on the days that it was fitted to")
    figure.savefig(IMAGES / "plots.png", dpi=100)


if __name__ == "__main__":
    animation()
    by_hand()
    four_plots()
