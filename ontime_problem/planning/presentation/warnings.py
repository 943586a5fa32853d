"""What a reader must know before trusting a plan's figures."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

from ...common.display import counted, first_few
from ...model.block_warnings import block_warnings
from ...model.rules import Rules
from ..answer import Answer
from ..folds import share_error
from ..settings import Settings
from ..status import CHANGES, Status
from .network_totals import NetworkTotals

_OFTEN = 0.1  # the share of early departures at which holding is a doubtful assumption
_FEW_DAYS = 20
_DISAGREE = 0.04  # between predicted and observed shares, beyond their sampling error
_FAR_APART = 0.1
_BLOCKS = "Give a block_id column, --gtfs FEED or --infer-blocks."


def contradictions(totals: NetworkTotals, on_time: dict[str, Any]) -> Iterator[str]:
    """Yield what speaks against a simulated gain: the records, the backtest or held-out days."""
    published, held_out = on_time["published"], on_time["held_out_optimized"]
    # A solver's held-out figure is of other days than the observed and the published one.
    new = on_time["optimized"] if held_out is None or totals.answer else held_out
    if new > published and on_time["observed"] >= new:
        yield (
            f"The records contradict the simulated gain: {on_time['observed']:.1%} of visits were "
            f"on time as the buses ran, and the new times simulate at only {new:.1%}."
        )
    simulated, observed = totals.steady_shares
    if abs(simulated - observed) > _FAR_APART:
        yield (
            f"The published timetable simulates at {simulated:.0%} on time, but {observed:.0%} was "
            "observed under it. Check --hold and the blocks before trusting any gain."
        )
    if backtest := totals.backtest:
        error = share_error(backtest["observed"], totals.backtest_visits)
        if abs(backtest["predicted"] - backtest["observed"]) > max(_DISAGREE, 2 * error):
            yield (
                "The simulator disagrees with what happened after past timetable changes: it "
                "predicted {predicted:.1%} on time, and {observed:.1%} came. Expect an error of "
                "that size in the new figures too.".format(**backtest)
            )
    if new < published and any(planned.outdated for _, planned in totals.groups):
        yield (
            f"The new times score {new:.1%} against {published:.1%}, as they are also judged on "
            "runs from an earlier timetable that they were not fitted to. To judge them on "
            "today's alone, leave those out with --since."
        )
    if totals.answer and new > published and totals.answer.gain_as_driven < (new - published) / 2:
        yield (
            f"The fitted gain of {100 * (new - published):.1f} points rests on the rule "
            f'hold="{totals.answer.rules.hold}". With drivers who wait as they were seen to, it is '
            f'{100 * totals.answer.gain_as_driven:+.1f}. Solve again with Rules(hold="observed").'
        )
    to_beat = on_time["held_out_published"]
    if held_out is not None and held_out <= to_beat and published < on_time["optimized"]:
        yield (
            f"Held-out {'days' if totals.answer else 'weeks'} contradict the fitted gain: there, "
            f"new times score {held_out:.1%} against {to_beat:.1%} for the published ones."
        )


def warnings(totals: NetworkTotals, statuses: Counter[Status], testable: bool) -> Iterator[str]:
    if isinstance(totals.settings, Answer):
        yield from _of_answer(totals, totals.settings, statuses)
    else:
        yield from _of_planner(totals, totals.settings, statuses, testable)


def _of_answer(totals: NetworkTotals, answer: Answer, statuses: Counter[Status]) -> Iterator[str]:
    yield from (flaw.warning for flaw in answer.flaws)
    trips = totals.network.trips.values()
    if (longest := max(len(trip.dates) for trip in trips)) < _FEW_DAYS:
        yield (
            f"No trip was seen on more than {counted(longest, 'day')}, so the times may follow "
            "the chance events of those days."
        )
    if answer.later and (lacking := answer.later.trips_lacking):
        yield (
            f"The later records lack {lacking:,} of the {counted(len(trips), 'trip')}, so the "
            "held-out figure leaves those out."
        )
    yield from answer.later.warnings if answer.later else ()
    yield from _early_buses(totals, 'solve again with Rules(hold="observed")')
    if not totals.network.successions:
        yield "No trip is known to follow another in a block, so no layover could be checked."
    yield from _left_alone(statuses)


def _of_planner(
    totals: NetworkTotals, settings: Settings, statuses: Counter[Status], testable: bool
) -> Iterator[str]:
    rules, trips = settings.rules, totals.network.trips.values()
    if (longest := max(len(trip.dates) for trip in trips)) < _FEW_DAYS:
        yield (
            f"No trip was seen on more than {counted(longest, 'day')}. "
            "That is too few to show what a typical day is like, even with the runs of nearby "
            f"trips. Take the figures as a rough guide until you have {_FEW_DAYS} days."
        )
    if thin := statuses[Status.THIN]:
        yield (
            f"{thin:,} of {counted(len(trips), 'trip')} have too little history (under "
            f"{settings.min_days} runs, own and pooled) and are left as published."
        )
    if not testable:
        yield "The history has too few weeks to hold any out, so no gain can be tested."
    yield from _early_buses(totals, "plan with --hold observed")
    if outdated := sum(planned.outdated for _, planned in totals.groups):
        yield (
            f"{counted(outdated, 'run')} kept to an earlier timetable and would miss today's, so "
            "the road or the driving has changed too. They are scored, and not learned from."
        )
    if conflicts := list(dict.fromkeys(c for one in totals.patterns for c in one.conflicts)):
        yield (
            f"{counted(len(conflicts), 'trip')} left as published, for some or all months. "
            f"{conflicts[0]}"
        )
    if isinstance(settings.periods, int):
        changed = (one for one in totals.patterns if not CHANGES.isdisjoint(one.status))
        if more := {one.pattern for one in changed if len(one.periods) > settings.periods}:
            yield (
                f"{counted(len(more), 'pattern')} needed more than "
                f"{counted(settings.periods, 'period')}, to meet the rules or for trips that stay "
                "as published."
            )
    yield from _blocks(totals, rules)
    yield from _left_alone(statuses)
    if settings.solver.label.partition("[")[0] == "exact" and totals.proofs["unproven"]:
        yield f"{counted(totals.proofs['unproven'], 'period')} unproven at the work limit."


def _early_buses(totals: NetworkTotals, remedy: str) -> Iterator[str]:
    rules = totals.settings.rules
    if rules.hold == "paper" and totals.early_departures > _OFTEN:
        yield (
            f"Buses often leave early: {totals.early_departures:.0%} of departures were more "
            f"than {max(0, -rules.window[0]):g} min ahead of time. The simulation assumes that "
            f"drivers wait at timepoints. Have them wait, or {remedy}."
        )


def _left_alone(statuses: Counter[Status]) -> Iterator[str]:
    if frequency := statuses[Status.FREQUENCY]:
        yield f"{counted(frequency, 'frequency-based trip')} left alone."
    if ended := statuses[Status.ENDED]:
        yield f"{counted(ended, 'trip')} left alone, as the feed no longer runs them."


def _blocks(totals: NetworkTotals, rules: Rules) -> Iterator[str]:
    yield from block_warnings(totals.network.trips.values(), rules, totals.network)
    if rules.max_shift and (lone := sum(len(unit) == 1 for unit in totals.network.units())):
        trips = counted(len(totals.network.trips), "trip")
        yield f"Only trips in blocks can shift, so {lone:,} of {trips} cannot. {_BLOCKS}"
    if empty := [f"{s.before} to {s.after}" for s in totals.network.successions if s.deadhead]:
        yield (
            f"Buses drive empty between {counted(len(empty), 'pair')} of trips "
            f"({first_few(empty)}). The time for such a deadhead was kept."
        )
    if short := totals.short_layovers:
        how = f"under {rules.min_layover:g} min" if rules.min_layover else "below zero"
        yield (
            f"{counted(len(short), 'published layover')} {how}, "
            f"such as before trip {short[0]['after']}. None was made shorter."
        )
    if blocks := totals.short_blocks:
        yield (
            f"{counted(len(blocks), 'block')} cannot hold the times that the road needs. Block "
            f"{blocks[0]['block_id']} lacks the most: {counted(blocks[0]['minutes'], 'minute')}. "
            "Their trips were cut to fit. Add that time to them, or allow --max-shift."
        )
