"""Which trip a vehicle runs after which, and the time that must stay between them."""

import math
from typing import NamedTuple

from .rules import Rules


class Succession(NamedTuple):
    """Two trips that one vehicle runs in a row on some day."""

    before: str
    after: str
    layover: int  # the published seconds between them
    deadhead: int = 0  # how many of those the vehicle needs to drive empty to its next start

    def least(self, rules: Rules) -> int:
        """Return the seconds to keep between the trips, which are never more than published."""
        return min(self.deadhead + math.ceil(60 * rules.min_layover), self.layover)
