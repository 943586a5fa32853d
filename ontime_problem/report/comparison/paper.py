"""LaTeX to paste into a paper: a table for one column, a methods paragraph and its references."""

import re
import textwrap
from collections import defaultdict
from importlib.resources import files
from typing import Any

import pandas as pd

from ...common.display import counted
from ...common.frames import each_row
from ...lab.analysis import measures
from ...lab.analysis.statistics import ALPHA, MOST_EXACT
from ...lab.comparison import Comparison
from ...lab.storage.merging import origins_of
from ...reading.files.datasets import DATASETS, Dataset
from ...solvers.accounting.budget import describe_budget
from .latex_text import latex_text
from .tables import family_text

# The libraries that references.bib has under these keys, each with its name in print.
_LIBRARIES = {
    "numpy": "NumPy", "numba": "Numba", "scipy": "SciPy", "pymoo": "pymoo", "deap": "DEAP",
    "pyswarms": "PySwarms", "optuna": "Optuna", "nevergrad": "Nevergrad",
    "scikit-learn": "scikit-learn",
}  # fmt: skip
_ALSO_USED = {"pymoo-cmaes": "cma", "nevergrad-ngopt": "cma"}  # beside the adapter's own library
_SIMULATOR_AND_TESTS = ("numpy", "numba", "scipy")
_MARKS = {"better": "$+$", "worse": "$-$", "no difference": r"$\approx$"}
_LEVEL = rf"{100 * ALPHA:g}\%"


def paper_files(comparison: Comparison) -> dict[str, str]:
    methods = _methods(comparison)
    return {
        "latex/table.tex": _table(comparison),
        "latex/methods.tex": methods,
        "latex/ontime.bib": _references(methods, _version(comparison)),
    }


def _table(comparison: Comparison) -> str:
    board, tests = comparison.leaderboard, comparison.tests
    spreads = measures.seed_means(comparison.runs)["gap"].groupby("solver").std()
    goal = comparison.goal
    figure = f"{{:{goal.form}}}".format
    signed = board["value"].map(figure, na_action="ignore").replace("^-", "$-$", regex=True)
    shares = (100 * board["on_time"]).map("{:.1f}".format, na_action="ignore")
    # A column with nothing in it is dropped.
    columns = {
        "Rank": board["rank"].map("{:.1f}".format, na_action="ignore"),
        "Score": signed if goal.criterion else None,
        "Gap": board["gap"].map(figure, na_action="ignore"),
        "SD": board["solver"].map(spreads).map(figure, na_action="ignore"),
        "On time": shares if goal.criterion else None,
        "Unseen": list(map(_unseen, each_row(board))) if comparison.shows_later_days else None,
        "Test": board["solver"].map(tests.verdicts).map(_MARKS),
    }
    cells = pd.DataFrame(columns).dropna(axis="columns", how="all").astype(object).fillna("")

    unit = "the criterion's own unit" if goal.criterion else "percentage points"
    notes = {
        "Rank": "Rank is the mean over instances.",
        "Score": "Score is the mean by that criterion, where larger is better.",
        "Gap": f"Gap is the mean gap in {unit}, on the fitted days.",
        "On time": "On time is the percentage on time on those days.",
        "SD": "SD is the standard deviation of that mean over seeds.",
        "Unseen": "Unseen is the percentage on time on later days.",
        "Test": rf"Test says whether a solver's gap is better ($+$) or worse ($-$) than that of "
        rf"{_label(tests.leader or '')}, or not significantly different ($\approx$), by Wilcoxon's "
        rf"signed-rank test at {_LEVEL}, with Holm's correction for {family_text(tests)}.",
    }
    if board["unseen_margin"].notna().any():
        notes["Unseen"] += (
            r" After $\pm$ is the 95\% margin, over instances, of its lead over the published "
            "timetable."
        )
    caption = [f"Results on {_label(comparison.facts()['study'])}."]
    caption += [notes[name] for name in cells.columns]
    if comparison.baselines:
        caption.append("Our solvers are in bold.")
    if caveats := _caveats(comparison):
        caption.append(rf"{{\footnotesize {' '.join(caveats)}}}")

    rows = []
    for solver, values in zip(each_row(board), cells.to_numpy(), strict=True):
        name = _label(comparison.captions[solver.solver])
        if comparison.baselines and solver.solver not in comparison.baselines:
            name = rf"\textbf{{{name}}}"
        name += f" ({counted(solver.failed, 'run')} failed)" * bool(solver.failed)
        rows.append(" & ".join([rf"\raggedright\hangindent=1em {name}", *values]))
    if "Unseen" in cells and len(comparison.unseen_published):
        share = f"{100 * comparison.unseen_published.mean():.1f}"
        published = [share if name == "Unseen" else "" for name in cells.columns]
        rows.append(" & ".join(["published timetable", *published]))
    end = r" \tabularnewline"  # as \raggedright takes over \\
    environment = "table*" if goal.criterion else "table"  # two more columns need the page's width
    lines = [
        r"% Needs \usepackage{booktabs}.",
        rf"\begin{{{environment}}}",
        _filled(rf"\caption{{{' '.join(caption)}}}"),
        r"\label{tab:ontime}",
        r"\smallskip\centering\footnotesize\setlength{\tabcolsep}{3pt}",
        rf"\begin{{tabular}}{{@{{}}p{{0.42\linewidth}}{'r' * cells.shape[1]}@{{}}}}",
        r"\toprule",
        " & ".join(["Solver", *cells]) + end,
        r"\midrule",
        *(row + end for row in rows),
        r"\bottomrule",
        r"\end{tabular}",
        rf"\end{{{environment}}}",
    ]
    return "\n".join(lines) + "\n"


def _unseen(row: Any) -> str | None:
    if pd.isna(row.unseen_on_time):
        return None
    margin = rf"$\,\pm\,${row.unseen_margin:.1f}" if pd.notna(row.unseen_margin) else ""
    return f"{100 * row.unseen_on_time:.1f}{margin}"


def _caveats(comparison: Comparison) -> list[str]:
    return [_label(caveat.text) for caveat in comparison.caveats]


def _label(text: str) -> str:
    """Let a long label break before its options, and between them."""
    return re.sub(r"(?=\{\[\})|(?<=,)(?=[A-Za-z])", r"\\allowbreak{}", latex_text(text))


def _methods(comparison: Comparison) -> str:
    sentences = [
        r"We compared solvers on the bus timetabling problem of Basak et al.~\cite{basak2019}, "
        rf"as implemented in ontime-problem {_version(comparison)}~\cite{{ontime-problem}}.",
        _data(comparison),
        *_protocol(comparison),
        *_tests(comparison),
        *_caveats(comparison),
        _software(comparison),
    ]
    return "% Its references are in ontime.bib.\n" + _filled(" ".join(sentences)) + "\n"


def _data(comparison: Comparison) -> str:
    """Say what the instances are. Whatever is cited here is taken into the .bib."""
    instances = comparison.manifest["instances"]
    sizes = sorted({one["n_var"] for one in instances})
    span = f"{sizes[0]} to {sizes[-1]} variables" if sizes[1:] else counted(sizes[0], "variable")
    synthetic = sum(one["synthetic"] for one in instances)
    resampled = sum(one.get("resampled", False) for one in instances)
    kinds = {"synthetic instance": synthetic, "resampled instance": resampled}
    kinds["recorded instance"] = len(instances) - synthetic - resampled
    used = _listed([counted(count, kind) for kind, count in kinds.items() if count])
    sentences = [f"We used {used}, with {span}."]
    for name in comparison.datasets:
        provider = latex_text(DATASETS[name].provider)
        sentences.append(rf"Records were provided by {provider}~\cite{{{name}}}, and were cleaned.")
    return " ".join(sentences)


def _protocol(comparison: Comparison) -> list[str]:
    manifest, runs = comparison.manifest, comparison.runs
    budget = describe_budget(manifest["budget"], manifest["seconds"], manifest["sample"])
    budget = re.sub(r"(\d)n (evaluations|simulated days)", r"\1 \2 per variable", budget)
    sentences = [
        f"Each of {counted(len(manifest['solvers']), 'solver')} was run with "
        f"{counted(manifest['seeds'], 'seed')} on each instance, for at most {budget} a run.",
        f"A run's gap is {comparison.goal.gap_measure} by which {comparison.gap_words}.",
    ]
    if criterion := comparison.goal.criterion:
        sentences.insert(1, f"They maximised the criterion ``{latex_text(criterion)}''.")
    if manifest["seconds"]:
        sentences.append(f"The processor was {latex_text(manifest['hardware']['processor'])}.")
    if comparison.baselines:
        count = counted(len(comparison.baselines), "solver")
        sentences.append(f"The runs of {count} are the baselines published with the software.")
    if runs["warm_start"].any():
        sentences.append("A warm start begins from the published timetable.")
    if runs["grey_box"].any():
        sentences.append("A grey box also reads what each part of a timetable adds to its score.")
    if runs["reference"].any():
        sentences.append("References read the model, and so are not ranked.")
    if comparison.shows_later_days:
        sentences.append("We also scored the timetables on later days, which no solver saw.")
    return sentences


def _tests(comparison: Comparison) -> list[str]:
    tests = comparison.tests
    if not tests.testable:
        return []
    sentences = [
        r"Following Dem{\v{s}}ar~\cite{demsar2006}, we ranked the solvers on each instance by "
        "their mean over seeds."
    ]
    if friedman := tests.friedman():
        statistic, p = friedman
        chance = "p < 0.001" if p < 0.001 else f"p = {p:.3f}"
        sentences.append(
            rf"Friedman's test~\cite{{friedman1937}} gave $\chi^2 = {statistic:.1f}$, ${chance}$."
        )
    if tests.verdicts:
        leader = _label(tests.leader or "")
        if tests.fixed_control:
            control = f"our solver, {leader}, which was fixed as the control beforehand,"
        else:
            control = f"our best-ranked solver, {leader}, which was picked by these results,"
        method = "exact"
        if len(tests.means) > MOST_EXACT:
            method += f" unless a pair differs on more than {MOST_EXACT} instances"
        sentences.append(
            f"The table compares {control} with each other ranked one. We used Wilcoxon's "
            rf"two-sided signed-rank test~\cite{{wilcoxon1945}} ({method}, with Pratt's treatment "
            rf"of zeros), at {_LEVEL} after Holm's correction~\cite{{holm1979}} for "
            f"{family_text(tests)}."
        )
    return sentences


def _software(comparison: Comparison) -> str:
    """Name the libraries behind these runs, and not all that were installed."""
    versions = defaultdict(set)
    for origin in origins_of(comparison.manifest):
        used = set(_SIMULATOR_AND_TESTS)
        for label in origin["solvers"]:
            used.update((origin.get("imports") or {}).get(label, ()))
            # An adapter's name starts with that of its library, as in pymoo-ga.
            name = comparison.manifest["solvers"][label]
            used.update({name.partition("-")[0]} & set(_LIBRARIES), [_ALSO_USED.get(name, "")])
        for library in used & origin["versions"].keys():
            versions[library].add(origin["versions"][library])
    names = [
        latex_text(f"{_LIBRARIES.get(library, library)} {'/'.join(sorted(own))}")
        + rf"~\cite{{{library}}}" * (library in _LIBRARIES)
        for library, own in sorted(versions.items())
    ]
    return f"The runs and their analysis used {_listed(names)}."


def _references(text: str, version: str) -> str:
    """Return the entries of references.bib that a text cites."""
    cited = {key for keys in re.findall(r"\\cite\{(.*?)\}", text) for key in keys.split(",")}
    known = (files("ontime_problem.report") / "templates/references.bib").read_text("utf-8")
    entries = re.finditer(r"(?ms)^@\w+\{(.*?),$.*?^\}\n", known)
    found = [entry[0].replace("VERSION", version) for entry in entries if entry[1] in cited]
    return "\n".join(
        [*found, *(_data_entry(DATASETS[key]) for key in sorted(cited & DATASETS.keys()))]
    )


def _data_entry(dataset: Dataset) -> str:
    fields = {
        "author": f"{{{dataset.provider.removeprefix('the ')}}}",  # braced, as it is no person
        "title": f"{{{latex_text(dataset.title)}}}",
        "year": dataset.year,
        "note": latex_text(dataset.terms),
    }
    lines = ",\n".join(f"  {name} = {{{value}}}" for name, value in fields.items())
    return f"@misc{{{dataset.name},\n{lines}\n}}\n"


def _version(comparison: Comparison) -> str:
    return latex_text(comparison.manifest["versions"].get("ontime-problem", ""))


def _listed(items: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def _filled(text: str) -> str:
    return textwrap.fill(text, 100, break_long_words=False, break_on_hyphens=False)
