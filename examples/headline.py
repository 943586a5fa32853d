"""Repeat the README's figures on real buses: plan on the past, and score the days that followed.

It first downloads the records, about 17 MB, unless they are here already.
"""

import subprocess
import sys

import numpy as np

from ontime_problem import optimize, read_history, score

# Each span is scored against a plan that is made from all the days before it.
SPANS = {
    "dublin-84a": ["2017-03-01", "2017-04-01", "2017-05-01", "2017-06-01", "2017-07-01"],
    "mbta-saturdays": ["2022-01-22", "2022-01-23"],
}

fetch = [sys.executable, "-m", "ontime_problem", "fetch", *SPANS, *sys.argv[1:]]
if subprocess.run(fetch, stdout=sys.stderr).returncode:
    sys.exit(2)

for name, dates in SPANS.items():
    counts = np.zeros(3)
    for first, end in zip(np.array(dates, "M8[D]"), np.array(dates[1:], "M8[D]"), strict=False):
        plan = optimize(read_history(name, until=str(first - 1)))
        later = read_history(name, since=str(first), until=str(end - 1))
        # These drivers do not wait, so every bus is taken to run just as it was recorded.
        counts += score(later, plan, hold="none").trips[["visits", "published", "plan"]].sum()
    visits, published, planned = counts
    print(f"{name}: {published / visits:.1%} as published, {planned / visits:.1%} as planned")
