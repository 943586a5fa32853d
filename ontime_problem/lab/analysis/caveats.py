"""Whatever changes how a comparison's results should be read.

The page, the table's caption and the methods paragraph all print this one list, and the console
prints those that bear on its own table. To add to it, derive a caveat here, or store a sentence
in the manifest's `caveats`.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd

from ...common.display import counted
from ...solvers.accounting.budget import describe_budget, evaluations
from ...solvers.guards.diagnostics import UNREPEATABLE
from ...solvers.loading.registry import shipped_namesake
from ..goals import goal_named
from ..probes import plans_by_budget
from ..records import new_records, record_path
from ..storage.folders import Manifest, Records
from . import measures
from .statistics import ALPHA, RankTests

PUBLISHED_YARDSTICK = "yardstick: published"  # in a class's marks; it is meant to stop at once
_ONE_LINE = ("dublin-84a", "zurich-33")  # the datasets that hold a single bus line
_UNSPENDABLE = 0.05  # of a budget in days
_MOST_NAMED = 5  # in one sentence


@dataclass(frozen=True)
class Caveat:
    text: str  # fit for a paper
    detail: str = ""  # a cause or some advice, for whoever ran the comparison
    warns: bool = True  # or else it is a usual limit, which calls for no action
    on_console: bool = True  # or else it is about something that only the report shows

    def __str__(self) -> str:
        return f"{self.text} {self.detail}".strip()


def caveats_of(
    manifest: Manifest, records: Records, runs: pd.DataFrame, tests: RankTests
) -> list[Caveat]:
    return [
        *_new_records(manifest, runs),
        *_unfinished(manifest, runs),
        *_failures(runs),
        *_mistakes(manifest, records, runs),
        *_unspent(manifest, runs, tests),
        *map(Caveat, manifest["caveats"]),
        *_cut_baselines(manifest, records),
        *_namesakes(manifest),
        *_earlier_budgets(manifest, records, tests),
        *_instances(manifest, runs),
        *_sample(manifest),
        *_too_few(tests),
        *_shared_records(manifest, tests),
        *_later_days(manifest, runs),
    ]


def _new_records(manifest: Manifest, runs: pd.DataFrame) -> Iterator[Caveat]:
    for record in new_records(manifest, runs):
        yield Caveat(
            f"NEW RECORD: {record['solver']} reached {record['on_time']:.2%} on "
            f"{record['instance']}, where the best known was {record['beats']:.2%}. Gaps there "
            "are to the new value.",
            f"A report's folder has its x in {record_path(record)}, for `ontime verify`.",
        )


def _instances(manifest: Manifest, runs: pd.DataFrame) -> Iterator[Caveat]:
    instances = manifest["instances"]
    unproven = runs.loc[~runs["optimum_proven"], "instance"].nunique()
    inferred = sum(one.get("inferred", False) for one in instances)
    resampled = sum(one.get("resampled", False) for one in instances)
    counts = {
        "gaps are to the best known value, which is not proven optimal": unproven,
        "the blocks are inferred from trip ids": inferred,
        "the days are resampled from real runs, and did not happen as they are": resampled,
    }
    for fact, count in counts.items():
        if count:
            some = "every instance" if count == len(instances) else counted(count, "instance")
            yield Caveat(f"On {some}, {fact}.", warns=False)


def _sample(manifest: Manifest) -> Iterator[Caveat]:
    if sample := manifest["sample"]:
        yield Caveat(
            f"Solvers saw only estimates, from {counted(sample, 'day')} drawn at random unless "
            "they chose otherwise. A run is scored by its last recommendation, on all the days.",
            warns=False,
        )


def _unfinished(manifest: Manifest, runs: pd.DataFrame) -> Iterator[Caveat]:
    if len(runs) < len(manifest["runs"]):
        yield Caveat(
            f"Only {len(runs):,} of {len(manifest['runs']):,} runs had finished, so solvers may "
            "not have met the same instances.",
            "Run the same command again to go on.",
        )


def _failures(runs: pd.DataFrame) -> Iterator[Caveat]:
    for solver, own in measures.failures(runs).groupby("solver"):
        causes = [
            f"On {_some(instances)}: {error[:500]}"
            for instances, error in zip(own["instances"], own["error"], strict=True)
        ]
        text = f"{solver} failed in {counted(own['runs'].sum(), 'run')} and is not ranked."
        yield Caveat(text, _some(causes, "; "))


def _mistakes(manifest: Manifest, records: Records, runs: pd.DataFrame) -> Iterator[Caveat]:
    excused = goal_named(manifest["goal"]).excused
    mistakes = Counter(
        (solver, mistake)
        for _, solver, _, key in manifest["runs"]
        for mistake in records.get(key, {}).get("warnings", ())
        if mistake not in excused
    )
    made = runs["solver"].value_counts()
    for (solver, mistake), count in mistakes.items():
        usual = count >= made[solver] / 2 or mistake == UNREPEATABLE  # which is tested on one run
        when = "" if usual else f"In {count:,} of its {made[solver]:,} runs, "
        finding, _, advice = mistake.partition(". ")
        yield Caveat(f"{when}{solver} {finding.removesuffix('.')}.", advice)


def _unspent(manifest: Manifest, runs: pd.DataFrame, tests: RankTests) -> Iterator[Caveat]:
    """Name the black boxes that stopped short, as the budgets then differ."""
    budget = manifest["budget"]
    allowed = {one["instance"]: evaluations(budget, one["n_var"]) for one in manifest["instances"]}
    runs = runs[runs["solver"].isin(tests.ranks.index) & (runs["solver"] != PUBLISHED_YARDSTICK)]
    # With a sample, the last few days may not pay for a row.
    spare = _UNSPENDABLE if manifest["sample"] else 0
    short = runs["evaluations"] < (1 - spare) * runs["instance"].map(allowed)
    if manifest["seconds"]:
        short &= runs["seconds"] < manifest["seconds"]
    spent = runs[runs["solver"].isin(runs["solver"][short])].groupby("solver")["evaluations"].mean()
    if names := [f"{name} {count:,.0f}" for name, count in spent.items()]:
        listed, unit = _some(names, "; "), "days" if manifest["sample"] else "evaluations"
        yield Caveat(f"Some solvers stopped short of the budget. Mean {unit}: {listed}.")


def _cut_baselines(manifest: Manifest, records: Records) -> Iterator[Caveat]:
    longest = max(records.get(key, {}).get("cut_from", 0) for *_, key in manifest["runs"])
    if longest:
        budget = describe_budget(longest, None, manifest["sample"])
        text = f"The baselines are runs of {budget}, cut at this budget."
        yield Caveat(text + goal_named(manifest["goal"]).when_cut)
    if left_out := [label for label in manifest["left_out"] if label not in manifest["solvers"]]:
        yield Caveat(
            "Baselines that plan by their budget cannot be cut short, and are left out: "
            f"{', '.join(left_out)}.",
            "To rank them, name them among your solvers.",
        )


def _namesakes(manifest: Manifest) -> Iterator[Caveat]:
    if any(origin.get("baseline") for origin in manifest["origins"]):
        for label, name in manifest["solvers"].items():
            if shipped_namesake(label) not in (None, name):
                yield Caveat(
                    f"{label} is not the shipped solver of that name, whose baseline is left out.",
                    "To rank both, give yours another name.",
                )


def _earlier_budgets(manifest: Manifest, records: Records, tests: RankTests) -> Iterator[Caveat]:
    plans = plans_by_budget(manifest, records)
    groups = {
        "plan by their budget": [name for name in tests.ranks.index if plans.get(name)],
        "may plan by their budget": [name for name in tests.ranks.index if name not in plans],
    }
    for kind, names in groups.items():
        if names:
            text = f"Solvers that {kind} are ranked only at the full budget: {_some(names)}."
            yield Caveat(text, warns=False, on_console=bool(manifest.get("at")))


def _too_few(tests: RankTests) -> Iterator[Caveat]:
    if len(tests.ranks) > 1 and not tests.can_separate(tests.family_size):
        instances = counted(len(tests.means), "instance")
        yield Caveat(
            f"With {instances} and {counted(len(tests.ranks), 'ranked solver')}, no corrected "
            f"test of a pair can reach significance at {ALPHA:.0%}.",
            warns=False,
            on_console=False,
        )


def _shared_records(manifest: Manifest, tests: RankTests) -> Iterator[Caveat]:
    counts = Counter(name for one in manifest["instances"] for name in one.get("datasets", ()))
    for name in _ONE_LINE:
        if tests.testable and counts[name] > 1:
            yield Caveat(
                f"The {counts[name]} instances from {name} are of one bus line, so they are not "
                "independent, and significance tests overstate the evidence.",
                warns=False,
                on_console=False,
            )


def _later_days(manifest: Manifest, runs: pd.DataFrame) -> Iterator[Caveat]:
    tested = measures.on_later_days(runs)
    if tested.empty or not goal_named(manifest["goal"]).shows_later_days:
        return
    if lacking := sorted(set(tested["solver"][tested["unseen_on_time"].isna()])):
        names = _some(lacking) if len(lacking) <= _MOST_NAMED else counted(len(lacking), "solver")
        text = f"There are no scores on later days for {names}."
        yield Caveat(text, warns=False, on_console=False)
    held = [one for one in manifest["instances"] if one["instance"] in set(tested["instance"])]
    if len(held) < len(manifest["instances"]):
        text = f"Only {len(held)} of the {len(manifest['instances'])} instances hold back days."
        yield Caveat(text, warns=False)
    if all("unseen_days" in one for one in held):
        fewest, most = (end(one["unseen_days"] for one in held) for end in (min, max))
        days = f"{fewest} to {most} later days" if fewest < most else counted(most, "later day")
        share = sum(one["unseen_published"] for one in held) / len(held)
        yield Caveat(
            f"Unseen scores rest on {days} an instance, where the published timetable has "
            f"{share:.1%} on time. Their intervals do not cover the choice of those days.",
            warns=False,
            on_console=False,
        )


def _some(names: list[str], separator: str = ", ") -> str:
    more = len(names) - _MOST_NAMED
    return separator.join(names[:_MOST_NAMED] + [f"and {more} more"] * (more > 0))
