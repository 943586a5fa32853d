"""Every change that an adapter makes to another library's classes, with the call that needs it.

Each function imports its own library, so that no adapter loads another's.
"""

from collections.abc import Callable
from functools import wraps
from typing import Any


def quieten_pyswarms() -> None:
    """Needed by `GlobalBestPSO(...)` and by every other object of pyswarms.

    Its import and each of its constructors would replace the program's logging and write
    report.log. It has no switch for that, and the handlers that it closes cannot be restored.
    """
    from unittest.mock import patch  # slow to import

    with patch("logging.config.dictConfig"):
        from pyswarms.utils import Reporter
    Reporter._setup_logger = lambda *args, **kwargs: None  # noqa: SLF001


def let_moead_take_operators() -> None:
    """Needed by `MOEAD(directions, **route_operators())`.

    Our operators come with `eliminate_duplicates=False`. MOEA/D never eliminates duplicates, and
    yet raises a TypeError on being told not to.
    """
    from pymoo.algorithms.moo.moead import MOEAD

    original = MOEAD.__init__

    @wraps(original)
    def initialise(self: Any, *args: Any, **keywords: Any) -> None:
        _drop_no_elimination(keywords)
        original(self, *args, **keywords)

    MOEAD.__init__ = initialise


def let_nsde_take_operators(ours: tuple[type, ...], mating: Callable[..., Any]) -> None:
    """Needed by `NSDE(**route_operators())`, and by its subclasses NSDER and GDE3.

    They raise the same TypeError as MOEA/D, and they drop a crossover and a mutation in silence.
    A call that pymoo would accept, and that has none of our operators, is left as it is.
    """
    from pymoo.algorithms.moo.nsde import NSDE

    original = NSDE.__init__

    @wraps(original)
    def initialise(self: Any, *args: Any, **keywords: Any) -> None:
        from_us = keywords.get("eliminate_duplicates") is False
        from_us |= any(isinstance(given, ours) for given in (*args, *keywords.values()))
        _drop_no_elimination(keywords)
        original(self, *args, **keywords)
        if from_us:
            self.mating = mating(self.mating, keywords.get("crossover"), keywords.get("mutation"))

    NSDE.__init__ = initialise


def after_moead_setup(prepare: Callable[[Any], None]) -> None:
    """Needed by MOEA/D on `TradeOffProblem`, which must normalise the algorithm's decomposition.

    In a loop of ask and tell, pymoo never shows the algorithm to the problem. Only `setup` sees
    both.
    """
    from pymoo.algorithms.moo.moead import MOEAD

    @wraps(MOEAD.setup)
    def setup(self: Any, *args: Any, **keywords: Any) -> Any:
        algorithm = super(MOEAD, self).setup(*args, **keywords)
        prepare(self)
        return algorithm

    MOEAD.setup = setup


def _drop_no_elimination(keywords: dict[str, Any]) -> None:
    if keywords.get("eliminate_duplicates") is False:
        del keywords["eliminate_duplicates"]
