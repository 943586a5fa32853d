"""A comparison's tables as they are printed: on a page, in a terminal, as Markdown and LaTeX."""

import math
import re
from collections.abc import Callable
from typing import NamedTuple

import pandas as pd

from ...lab.analysis.statistics import RankTests
from ...lab.comparison import Comparison
from ...lab.goals import ON_TIME, Goal
from .latex_text import latex_text

_MARKS = {"better": "+ better", "worse": "\N{MINUS SIGN} worse", "no difference": "≈ no difference"}


def leaderboard_text(comparison: Comparison, keep_empty: bool = False) -> pd.DataFrame:
    """Return the leaderboard as it is printed. Files keep empty columns, for what reads them."""
    board, goal = comparison.leaderboard, comparison.goal

    def shown(column: str, form: str, scale: float = 1) -> list[str]:
        return [
            "-" if math.isnan(v) else "never" if math.isinf(v) else format(scale * v, form)
            for v in board[column].astype(float)
        ]

    captions = board["solver"].map(comparison.captions)
    table = pd.DataFrame(
        {
            "Solver": captions.str.removesuffix(" (reference)"),  # the next column says so
            "Mean rank": pd.Series(shown("rank", ".2f")).mask(board["reference"], "reference"),
            goal.heading: shown(goal.column, goal.form, goal.scale),
            f"Gap ({goal.gap_unit})": shown("gap", goal.form),
            "Success (%)": shown("success", ".0f", 100),
            "ERT": shown("ert", ",.0f"),
            "Objective (ms)": shown("objective_seconds", ",.1f", 1000),
            "Solver (ms)": shown("library_seconds", ",.1f", 1000),
        }
    )
    if comparison.shows_later_days or (keep_empty and board["unseen_on_time"].notna().any()):
        table.insert(3, "Unseen (%)", shown("unseen_on_time", ".2f", 100))
    if comparison.shows_later_days and board["unseen_lead"].notna().any():
        leads = zip(shown("unseen_lead", "+.1f"), shown("unseen_margin", ".1f"), strict=True)
        cells = [f"{lead} ± {margin}".removesuffix(" ± -") for lead, margin in leads]
        table.insert(table.shape[1] if keep_empty else 4, "Unseen, over published", cells)
    if goal.criterion:
        table.insert(3, ON_TIME.heading, shown("on_time", ".2f", 100))
    for name in ("ERT", "Objective (ms)", "Solver (ms)") if not keep_empty else ():
        table = table.drop(columns=name) if (table[name] == "-").all() else table
    if board["failed"].any():
        table = table.assign(Failed=shown("failed", ".0f"), Cause=board["error"].str[:300])
    return table


def family_text(tests: RankTests) -> str:
    """Say which pairs the tests against the leader are corrected for."""
    if tests.family_size == 1:
        return "the one pair"
    if tests.fixed_control:
        return f"these {tests.family_size} comparisons"
    return f"all {tests.family_size} pairs of solvers"


def page_leaderboard(comparison: Comparison) -> pd.DataFrame:
    """Return the leaderboard with each solver's verdict. What a narrow screen needs comes first."""
    table, verdicts = leaderboard_text(comparison), comparison.tests.verdicts
    if verdicts:
        solvers = comparison.leaderboard["solver"]
        table["Test"] = [_MARKS[verdicts[name]] if name in verdicts else "" for name in solvers]
    gap = f"Gap ({comparison.goal.gap_unit})"
    first = [name for name in ("Solver", "Mean rank", gap, "Test") if name in table]
    rest = [name for name in table if name not in (*first, "Cause")]  # causes have their own table
    return table[first + rest]


def standings_text(standings: pd.DataFrame, goal: Goal) -> pd.DataFrame:
    """Return a row for each solver, with its mean rank and gap at each budget."""
    cells = {
        f"At {budget}": {
            row.solver: f"{row.rank:.2f} ({row.gap:{goal.form}})"
            for row in own.dropna().itertuples()
        }
        for budget, own in standings.groupby("budget", sort=False)
    }
    order = standings["solver"].drop_duplicates(keep="last")
    return pd.DataFrame(cells, order, dtype=object).fillna("-").rename_axis("Solver").reset_index()


class ErtTable(NamedTuple):
    target: float
    reached: float  # the share of all runs that did
    text: pd.DataFrame


def ert_tables(by_size: pd.DataFrame, hits: pd.DataFrame, solvers: pd.Index) -> list[ErtTable]:
    """Return ERT by solver and size for each target that some run reached, hardest first."""
    reached = hits["hit"].notna().groupby(hits["target"]).mean()
    tables = []
    for target, share in zip(reached.index, reached, strict=True):
        if share:
            own = by_size[by_size["target"] == target]
            ert = own.pivot(index="solver", columns="n_var", values="ert").reindex(solvers)
            text = ert.map(lambda value: f"{value:,.0f}" if value < math.inf else "never")
            tables.append(ErtTable(target, share, text.rename_axis("Variables").reset_index()))
    return tables


def markdown(table: pd.DataFrame) -> str:
    head, *body = _rows(
        table, lambda text: re.sub(r"([\\|*_`\[\]])", r"\\\1", text).replace("<", "&lt;")
    )
    rule = ["---", *["---:"] * (len(head) - 1)]
    return "".join(f"| {' | '.join(row)} |\n" for row in [head, rule, *body])


def latex(table: pd.DataFrame) -> str:
    """Write a tabular for the booktabs package."""
    head, *body = (" & ".join(row) + r" \\" for row in _rows(table, latex_text))
    columns = "l" + "r" * (table.shape[1] - 1)
    lines = [
        rf"\begin{{tabular}}{{{columns}}}",
        r"\toprule",
        head,
        r"\midrule",
        *body,
        r"\bottomrule",
    ]
    return "\n".join([*lines, r"\end{tabular}", ""])


def _rows(table: pd.DataFrame, escape: Callable[[str], str]) -> list[list[str]]:
    return [
        [escape(" ".join(cell.split())) for cell in row]
        for row in [table.columns, *table.to_numpy()]
    ]
