"""Proves that unproven instances are within 4.9 points of their best known score.

    python tools/tighten_bounds.py shift-030 shift-056

Each takes minutes and several GB, which is why `exact` does not do it. shift-112 needs over 20 GB.
"""

import json
import sys

from ontime_problem import load_suite
from ontime_problem.common.files import as_json, write_files
from ontime_problem.lab.suites.suite import SHIPPED
from ontime_problem.solvers.exact.diagram_search import DiagramSearch

for instance in load_suite(",".join(sys.argv[1:])):
    problem = instance.problem
    count = int((instance.best_known + 0.049) * problem.visits)
    proven = DiagramSearch(problem.model.encoding, cells=700_000_000).rule_out(count, work=600_000)
    print(
        f"{instance.id}: at most {count / problem.visits:.2%}?", "Proven" if proven else "Unproven"
    )
    if proven:
        index = json.loads((SHIPPED / "index.json").read_text())
        index["instances"][instance.id]["upper_bound"] = min(
            count / problem.visits, instance.upper_bound
        )
        write_files(SHIPPED, {"index.json": as_json(index)})
