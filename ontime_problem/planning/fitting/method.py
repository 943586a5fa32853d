"""The planner's method, from recorded runs to a timetable.

It maximises the number of visits that can be expected to be on time on days to come, which
score_tables.py defines. It does so with few periods, within the rules, and without changing the
order of trips. Each stage takes records and returns new ones.
"""

from ...model.encoding.pattern_runs import PatternRuns
from ..route_groups import RouteGroup
from ..settings import Settings
from .acceptance import accept_validated
from .cross_validation import cross_validate
from .order_and_layovers import keep_order_and_layovers
from .periods import fit_periods
from .records import Timetable
from .score_tables import score_tables
from .seasons import candidate_seasons, choose_seasons


def make_timetable(group: RouteGroup, runs: list[PatternRuns], settings: Settings) -> Timetable:
    """Plan a group of routes from the runs of each of its patterns, and from no others."""
    samples = candidate_seasons(group.patterns, runs, settings)
    scores = [score_tables(sample, settings) for sample in samples]
    validated = [cross_validate(tables, settings) for tables in scores]
    accepted = accept_validated(validated, settings)
    fitted = [fit_periods(fit, settings) for fit in accepted]
    timetable = choose_seasons(fitted, group)
    return keep_order_and_layovers(timetable, settings)
