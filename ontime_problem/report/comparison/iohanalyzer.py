"""Export in the layout that IOHanalyzer and iohinspector read.

Both take a run's running maximum. A sampled run's score may fall, so we export the score that it
reached and kept, whose maximum is its result.
"""

from typing import Any

from ...common.files import as_json
from ...common.frames import each_row
from ...common.names import file_name
from ...lab.analysis.measures import finished
from ...lab.comparison import Comparison
from ...lab.suites.suite import shipped_numbers

_OWN_IDS = range(1000, 32_000)  # for a user's instances, by checksum; an id must fit 16 bits
_SAMPLED = "Sampled: y is the lowest true score that it recommended from then on"


def iohanalyzer_files(comparison: Comparison) -> dict[str, str]:
    """Return files by relative path. Each instance is a function, and each solver an algorithm."""
    criterion = comparison.goal.criterion
    # Under a criterion, a shipped instance is another function.
    instances = _functions(comparison.manifest["instances"], {} if criterion else shipped_numbers())
    traces = dict(iter(comparison.kept_traces.groupby(["solver", "instance", "seed"])))
    files = {}
    for number, (solver, own) in enumerate(finished(comparison.runs).groupby("solver"), 1):
        folder = f"{number}-{file_name(str(solver))}"
        algorithm = {"name": solver, "info": _SAMPLED if comparison.manifest["sample"] else ""}
        if own["reference"].any():
            algorithm = {"name": f"{solver} (reference)", "info": "Reads the model: no black box"}
        elif own["grey_box"].any():
            algorithm["name"] = f"{solver} (grey box)"
        for instance, runs in own.groupby("instance"):
            function, dimension = instances[str(instance)]
            name = f"f{function}_{file_name(str(instance))}"
            data = f"data_{name}/IOHprofiler_f{function}_DIM{dimension}.dat"
            lines, summaries = [], []
            for run in each_row(runs):
                trace = traces[solver, instance, run.seed].drop_duplicates(comparison.goal.column)
                scores = trace[comparison.goal.column].tolist()
                # Readers tell runs apart by a row for evaluation 1, which a sample lacks.
                steps = {1: scores[0]}
                steps.update(zip(trace["evaluation"].clip(lower=1).tolist(), scores, strict=True))
                best = {"evals": max(steps), "y": scores[-1], "x": list(map(int, run.x.split()))}
                summaries.append({"instance": 1, "evals": run.evaluations, "best": best})
                steps[run.evaluations] = scores[-1]
                lines += ["evaluations raw_y", *(f"{at} {share!r}" for at, share in steps.items())]
            files[f"{folder}/{data}"] = "\n".join(lines) + "\n"
            files[f"{folder}/IOHprofiler_{name}.json"] = as_json(
                {
                    "version": "0.3.22",
                    "suite": "ontime",
                    "function_id": function,
                    "function_name": f"{instance} ({criterion})" if criterion else instance,
                    "maximization": True,
                    "algorithm": algorithm,
                    "attributes": ["evaluations", "raw_y"],
                    "scenarios": [{"dimension": dimension, "path": data, "runs": summaries}],
                }
            )
    return files


def _functions(
    instances: list[dict[str, Any]], shipped: dict[str, int]
) -> dict[str, tuple[int, int]]:
    """Return each instance's dimension, after an id that is the same in every export."""
    found, taken = {}, set()
    for one in sorted(instances, key=lambda one: one["checksum"]):
        number = shipped.get(one["instance"]) or _OWN_IDS[int(one["checksum"], 16) % len(_OWN_IDS)]
        while number in taken:
            number += 1
        taken.add(number)
        found[one["instance"]] = number, one["n_var"]
    return found
