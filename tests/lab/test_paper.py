"""What a report gives a paper: figures, targets, a table, a paragraph and references."""

import json
import re
import shutil
import subprocess
from importlib.metadata import version
from pathlib import Path

import pytest

from ontime_problem import Comparison, InputError, __version__, compare, plots, write_report
from ontime_problem.common.files import read_toml, write_files
from ontime_problem.lab.analysis import measures
from ontime_problem.lab.storage.shipped_runs import read_baselines
from ontime_problem.report.comparison.figures import study_figures
from ontime_problem.report.comparison.latex_text import latex_text
from ontime_problem.report.comparison.paper import paper_files
from support import ROOT, ontime

ODD = r"a_b[c=$1,d=50%] \cite{x} & ~# (μ+λ)"


@pytest.fixture(scope="module")
def ranked():
    return compare("route-031,route-035", {ODD: "random"}, seeds=2, baselines=True)


@pytest.fixture(scope="module")
def written(ranked, tmp_path_factory):
    folder = tmp_path_factory.mktemp("written")
    write_report(ranked, folder)
    return folder


def legend(comparison):
    return plots.plot_convergence(comparison).get_legend_handles_labels()[1]


def test_the_users_solver_is_in_front_of_the_chosen_baselines_with_its_band(ranked):
    best = ranked.leaderboard["solver"][0]
    assert {f"{best} †", "random", "greedy (reference)"} <= set(legend(ranked)[1:])
    assert len(legend(ranked)) <= 5
    assert legend(ranked.showing(["deap-ga"]))[1:] == ["deap-ga"]
    assert len(legend(ranked.showing("all"))) == len(ranked.leaderboard)
    (band,) = plots.plot_convergence(ranked.showing("none")).collections
    corners = band.get_paths()[0].vertices
    ends = corners[corners[:, 0] == 10_000, 1]
    by_seed = ranked.runs[ranked.runs["solver"] == ODD].groupby("seed")["gap"].mean()
    assert (ends.min(), ends.max()) == pytest.approx((by_seed.min(), by_seed.max()))
    with pytest.raises(InputError, match="Did you mean 'deap-ga'"):
        ranked.showing("deap")


def test_figures_hold_all_their_text_within_one_column(ranked):
    figures = study_figures(ranked)
    assert len(figures) == 6
    for name, figure in figures.items():
        figure.draw_without_rendering()
        drawn = figure.get_tightbbox()
        assert 0 <= drawn.x0 < drawn.x1 <= 3.4, name


def test_the_choice_of_baselines_is_stored_and_checked_before_any_run(monkeypatch):
    monkeypatch.setattr("ontime_problem.report.comparison.files.study_figures", lambda _: {})
    flags = ["--suite", "trip-004", "--solvers", "random", "--seeds", 1, "--baselines"]
    assert ontime("compare", *flags, "--show", "nobody", "--out", "out").code == 2
    assert not Path("out/runs").exists()
    ontime("compare", *flags, "--show", "pymoo-ga[preset=tuned],greedy", "--out", "out")
    assert read_toml(Path("out/experiment.toml"))["show"] == ["pymoo-ga[preset=tuned]", "greedy"]
    ontime("report", "out", "--show", "deap-ga")
    assert set(Comparison.load("out").shown["solver"]) == {"random", "deap-ga"}

    manifest = json.loads(Path("out/manifest.json").read_text()) | {"format_version": 3}
    for origin in manifest["origins"]:
        origin.pop("baseline", None)
    Path("out/manifest.json").write_text(json.dumps(manifest))
    assert set(manifest["solvers"]) - Comparison.load("out").baselines == {"random"}


def test_routes_have_targets_that_solvers_reach_and_trips_keep_theirs(ranked):
    hits = compare("trip-004,route-035", ["random"], seeds=1, budget=5).hits
    targets = hits.groupby("instance")["target"].agg(tuple)
    assert targets["trip-004"] == (0, 0.1, 0.25, 0.5, 1, 2, 4)
    assert targets["route-035"] == measures.ROUTE_TARGETS
    assert 0.3 < ranked.hits["hit"].notna().mean() < 0.8


def test_the_table_marks_what_differs_from_the_users_best_solver():
    comparison = compare("open-routes", {"mine": "one-plus-one"}, seeds=1, budget=300, baselines=True)  # fmt: skip
    table = " ".join(paper_files(comparison)["latex/table.tex"].split())
    marks = dict(re.findall(r"1em (\S+) &[^$]*& \$(\S+)\$ \\tab", table))
    assert (marks["one-plus-one"], marks["random"]) == (r"\approx", "-")
    assert marks[r"one-plus-one\allowbreak{}{[}operators=route{]}"] == "+"
    assert f"correction for these {len(comparison.tests.ranks) - 1} comparisons" in table
    assert "Solver & Rank & Gap & Unseen & Test" in table  # one seed has no spread


@pytest.mark.parametrize(
    ("solvers", "control", "family"),
    [
        (["random"], "fixed as the control beforehand", "these 16 comparisons"),
        (["random", "one-plus-one"], "picked by these results", "all 136 pairs of solvers"),
    ],
)
def test_the_methods_say_which_correction_was_used(solvers, control, family):
    manifest, records = read_baselines("open-routes")
    manifest["origins"].append({"solvers": solvers, "versions": {}})
    files = paper_files(Comparison.assemble(manifest, records, computed=0))
    methods, table = (" ".join(files[f"latex/{name}.tex"].split()) for name in ("methods", "table"))
    assert control in methods and family in methods and family in table


def test_the_page_on_lines_shows_the_bounds_and_the_verdicts_without_a_click(browser):
    manifest, records = read_baselines("open-lines")
    mine = "deap-ga[operators=route]"
    manifest["origins"].append(manifest["origins"][0] | {"solvers": [mine], "baseline": False})
    write_report(Comparison.assemble(manifest, records, computed=0), "out")
    browser.goto(Path("out/report.html").absolute().as_uri())

    def rows(table):
        cells = (row.locator("td").all_inner_texts() for row in table.locator("tr").all()[1:])
        return {first: rest for first, *rest in cells}

    verdicts = {name: row[2] for name, row in rows(browser.locator("table").first).items()}
    assert verdicts["annealing[operators=route]"] == "+ better"
    assert verdicts["pymoo-ga[operators=route]"] == "≈ no difference"
    assert (verdicts["random"][2:], verdicts[mine], verdicts["greedy"]) == ("worse", "", "")
    assert browser.locator(".bounds table").is_visible()
    assert {name: row[1:] for name, row in rows(browser.locator(".bounds")).items()} == {
        one["instance"]: [f"{100 * one[key]:.2f}" for key in ("optimum", "upper_bound")]
        for one in manifest["instances"]
        if one["optimum"] < one["upper_bound"]
    }


def test_the_console_ends_with_what_bears_on_its_table_and_one_line_of_credit():
    suite = "boston-line-09,zurich-041,zurich-063"
    flags = ["--solvers", "random,annealing", "--seeds", 1, "--budget", 20, "--jobs", 1]
    run = ontime("compare", "--suite", suite, *flags, "--out", "out")
    _, unproven, inferred, credit, _ = run.out[run.out.index("A run's gap") :].splitlines()
    assert "not proven" in unproven and "inferred" in inferred
    assert "MassDOT" in credit and "Zürich" in credit
    page = Path("out/report.html").read_text("utf-8")
    assert "are of one bus line" in page and "Developers License Agreement" in page


def test_the_library_behind_cma_es_has_its_version_in_the_methods():
    files = paper_files(compare("trip-004", ["pymoo-cmaes"], seeds=1, budget=5))
    assert f"cma {version('cma')}" in " ".join(files["latex/methods.tex"].split())


def test_the_citation_has_our_version_and_the_papers_book_and_pages():
    citation = (ROOT / "CITATION.cff").read_text()
    assert f"\nversion: {__version__}\n" in citation
    bib = paper_files(compare("trip-004", ["random"], seeds=1, budget=5))["latex/ontime.bib"]
    for text in citation, bib, (ROOT / "README.md").read_text("utf-8"):
        assert re.search(r"(?s)Big Data Analytics - 7th International Conference.*265\D+284", text)


def test_only_libraries_that_were_used_are_cited():
    files = paper_files(compare("trip-004", ["deap-ga", "random"], seeds=1, budget=5))
    entries = set(re.findall(r"@\w+\{(.*),", files["latex/ontime.bib"]))
    assert entries == {"basak2019", "ontime-problem", "deap", "numba", "numpy", "scipy"}
    assert entries == set(re.findall(r"\\cite\{(.*?)\}", files["latex/methods.tex"]))


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="there is no LaTeX")
def test_the_latex_compiles_in_two_columns_and_a_label_stays_text(ranked):
    write_files(".", paper_files(ranked))
    Path("paper.tex").write_text(
        r"\documentclass[twocolumn]{article}\usepackage{booktabs}\begin{document}"
        r"\input{latex/methods}\input{latex/table}"
        r"\bibliographystyle{plain}\bibliography{latex/ontime}\end{document}"
    )
    subprocess.run(["pdflatex", "-halt-on-error", "paper"], check=True, capture_output=True)
    assert "Warning" not in subprocess.check_output(["bibtex", "paper"], text=True)
    assert not re.search(r"Overfull \\hbox.*\n \[\]", Path("paper.log").read_text())


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="there is no LaTeX")
def test_a_letter_of_any_script_compiles():
    assert latex_text("(μ+λ)-ES Zoë č 東") == r"($\mu$+$\lambda$)-ES Zoë \v{c} {[}U+6771{]}"
    codes = [*range(0x500), *range(0x1E00, 0x2300), 0x6771, 0x1F68C]
    letters = "\n\n".join(rf"\textbf{{{latex_text(chr(code))}}}" for code in codes)
    start = r"\documentclass{article}\begin{document}"
    Path("all.tex").write_text(start + letters + r"\end{document}", "utf-8")
    subprocess.run(["pdflatex", "-halt-on-error", "all"], check=True, capture_output=True)
    assert "Missing character" not in Path("all.log").read_text("latin-1")


@pytest.mark.parametrize("width", [1920, 390])
def test_the_page_marks_the_users_row_and_links_files_that_exist(written, browser, width):
    browser.set_viewport_size({"width": width, "height": 1080})
    browser.goto((written / "report.html").as_uri())
    assert browser.locator("table").first.locator(".yours td:first-child").all_inner_texts() == [ODD]  # fmt: skip
    links = {link.get_attribute("href") for link in browser.locator("a").all()}
    assert links > {"figures/", "latex/", "latex/table.tex", "figures/convergence.pdf"}
    assert all((written / link).exists() for link in links)
    assert browser.evaluate("document.documentElement.scrollWidth") == width
