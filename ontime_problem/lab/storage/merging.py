"""Runs from several comparisons become one: other folders, and the shipped baselines."""

from collections import defaultdict
from collections.abc import Collection
from typing import Any

from ...common.errors import InputError
from ...solvers.accounting.budget import describe_budget, describe_sample
from .folders import FORMAT_VERSION, Manifest, Records

Part = tuple[Manifest, Records]


def merged(parts: list[Part]) -> Part:
    """Join comparisons, or say why their runs are not comparable. The first one's times count."""
    if len(parts) == 1:
        return parts[0]
    first = parts[0][0]
    instances: dict[str, Any] = {}
    runs: dict[tuple[str, str, int], str] = {}
    records: Records = {}
    solvers: dict[str, str] = {}
    untimed: set[str] = set()
    origins: list[dict[str, Any]] = []
    for manifest, own in parts:
        _check_protocols(first, manifest)
        for instance in manifest["instances"]:
            name = instance["instance"]
            instances[name] = instance | instances.get(name, {})  # a later release knows more
            if instances[name]["checksum"] != instance["checksum"]:
                raise _incomparable(f"{name} has other data or rules in each")
            later_days = instance.get("unseen_checksum")
            if later_days and later_days != instances[name].get("unseen_checksum"):
                raise _incomparable(f"{name} has other later days in each")
        for instance, solver, seed, key in manifest["runs"]:
            known, new = records.get(runs.get((instance, solver, seed), "")), own.get(key)
            if not known or (known["error"] and new):
                runs[instance, solver, seed] = key
            elif new and not new["error"] and _outcome(known) != _outcome(new):
                raise _incomparable(
                    f"{solver} gave other results in each, on {instance} with seed {seed}. If they "
                    "are two solvers, give each its own label"
                )
        records = own | {
            key: record for key, record in records.items() if not record["error"] or key not in own
        }
        solvers |= manifest["solvers"]
        untimed |= {
            *manifest["untimed"],
            *(() if _same_machine(first, manifest) else manifest["solvers"]),
        }
        origins += [origin for origin in origins_of(manifest) if origin not in origins]
    _check_complete(runs)
    swept = {label: [label, *rest] for manifest, _ in parts for label, *rest in manifest["swept"]}
    return first | {
        "format_version": FORMAT_VERSION,
        "seeds": max(manifest["seeds"] for manifest, _ in parts),
        "solvers": solvers,
        "swept": list(swept.values()) if swept.keys() == solvers.keys() else [],
        "instances": list(instances.values()),
        "runs": [[*run, key] for run, key in runs.items()],
        "origins": origins,
        "untimed": sorted(untimed),
        "caveats": list(dict.fromkeys(text for one, _ in parts for text in one["caveats"])),
        "left_out": sorted({label for one, _ in parts for label in one["left_out"]}),
    }, records


def origins_of(manifest: Manifest) -> list[dict[str, Any]]:
    """Say how each solver's runs were made."""
    made = {name: manifest.get(name) for name in ("versions", "hardware", "command", "imports")}
    return manifest["origins"] or [{"solvers": list(manifest["solvers"]), **made}]


def without(part: Part, labels: Collection[str]) -> Part:
    manifest, records = part
    origins = [
        origin | {"solvers": kept}
        for origin in origins_of(manifest)
        if (kept := [label for label in origin["solvers"] if label not in labels])
    ]
    return manifest | {
        "solvers": {
            label: name for label, name in manifest["solvers"].items() if label not in labels
        },
        "runs": [run for run in manifest["runs"] if run[1] not in labels],
        "untimed": [label for label in manifest["untimed"] if label not in labels],
        "origins": origins,
    }, records


def _outcome(record: dict[str, Any]) -> tuple[object, ...]:
    return record["x"], record["trace"], record["evaluations"]


def _same_machine(one: Manifest, other: Manifest) -> bool:
    return all(one["hardware"][k] == other["hardware"][k] for k in ("processor", "cores", "system"))


def _check_protocols(one: Manifest, other: Manifest) -> None:
    if one["goal"] != other["goal"]:
        raise _incomparable(f"one has the goal {one['goal']} and another {other['goal']}")
    if one["criterion"] != other["criterion"]:
        first, second = (
            f"the criterion {own['name']!r}" if own else "the share on time"
            for own in (one["criterion"], other["criterion"])
        )
        if first == second:
            raise _incomparable(
                f"{first} is not the same in each. If it is a function of the replay, each must "
                "have the same code and instances"
            )
        raise _incomparable(f"one is scored by {first} and another by {second}")
    if one["sample"] != other["sample"]:
        samples = [describe_sample(manifest["sample"]) for manifest in (one, other)]
        raise _incomparable(f"one has {samples[0]} and another {samples[1]}")
    budgets = [
        describe_budget(manifest["budget"], manifest["seconds"], one["sample"])
        for manifest in (one, other)
    ]
    if budgets[0] != budgets[1]:
        raise _incomparable(f"one has a budget of {budgets[0]} and another of {budgets[1]}")
    if one["seconds"] and not _same_machine(one, other):
        raise _incomparable("they were limited by seconds, on different machines")


def _check_complete(runs: Collection[tuple[str, str, int]]) -> None:
    met = defaultdict(set)
    for instance, solver, seed in runs:
        met[solver].add((instance, seed))
    every = set().union(*met.values())
    for solver, own in met.items():
        if own != every:
            instance, seed = min(every - own)
            raise _incomparable(
                f"{solver} has no run on the instance {instance} with seed {seed}. All solvers "
                "need the same instances and seeds"
            )


def _incomparable(reason: str) -> InputError:
    return InputError(f"These runs are not comparable: {reason}.")
