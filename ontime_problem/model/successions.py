"""Which trip a vehicle runs after which, and the time that must stay between them."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from ..common.display import first_few
from .rules import Rules


class Succession(NamedTuple):
    """Two trips that one vehicle runs in a row on some day."""

    before: str
    after: str
    layover: int  # the published seconds between them
    deadhead: int = 0  # how many of those the vehicle needs to drive empty to its next start
    guessed: bool = False  # only the stops' names suggest that, and they may be one terminal's bays

    def as_known(self) -> "Succession":
        """Return the link for a problem, whose rules rest on no guess. A plan is more careful."""
        return self._replace(deadhead=0) if self.guessed else self

    def least(self, rules: Rules) -> int:
        """Return the seconds to keep between the trips, which are never more than published."""
        return min(self.deadhead + math.ceil(60 * rules.min_layover), self.layover)

    def slack(self, rules: Rules) -> int:
        """Return the seconds by which the published layover may shrink."""
        return self.layover - self.least(rules)


def guess_warnings(successions: Iterable[Succession]) -> list[str]:
    """Return a warning if a problem's buses may need more time between trips than it keeps."""
    pairs = sorted({f"{link.before} to {link.after}" for link in successions if link.guessed})
    warning = (
        f"A bus ends at one stop and starts at another ({first_few(pairs)}), and no time is kept "
        "for a deadhead there. Give a GTFS feed that locates the stops, or raise min_layover."
    )
    return [warning] if pairs else []
