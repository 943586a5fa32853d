"""Why each trip ends with the times that it has."""

from enum import StrEnum


class Status(StrEnum):
    """Why a trip has the times that it has."""

    CHANGED = "changed"
    FORCED = "changed to meet the rules"
    WEAK = "kept: weak evidence"
    THIN = "kept: too little history"
    CONFLICT = "kept: rules conflict"
    SINGLE = "kept: one timepoint"
    FREQUENCY = "kept: frequency-based"
    ENDED = "kept: no longer runs"
    SAME = "kept: the solver left it"


CHANGES = frozenset({Status.CHANGED, Status.FORCED})
REASONS = {
    Status.FORCED: "The published times break a rule.",
    Status.WEAK: "No new times were shown to beat the published ones.",
    Status.THIN: "It has too few runs.",
    Status.CONFLICT: "No whole-minute times meet the rules.",
    Status.SINGLE: "It has only one timepoint, so there is no running time to change.",
    Status.FREQUENCY: "The feed runs it at a frequency, so it has no times of its own.",
    Status.ENDED: "The feed no longer runs it.",
    Status.SAME: "The solver gave it its published times.",
}
