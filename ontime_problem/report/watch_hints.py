"""What a student should watch for in each solver's panel. A hint must fit a projector's column."""

from ..solvers.loading.options import Configured
from ..solvers.result import Result

_BY_NAMES = {
    "pymoo-ga deap-ga": (
        "A genetic algorithm (GA) mixes good parents and mutates their children. Watch them bunch."
    ),
    "pyswarms-pso pyswarms-local pymoo-pso": (
        "In particle swarm optimisation (PSO), particles fly to their own best and the swarm's."
    ),
    "pymoo-de scipy-de": "It steps by the gaps between members. Watch steps shrink as they bunch.",
    "pymoo-cmaes": "It moves a random cloud towards its best tries. Watch it stretch and shrink.",
    "annealing": "It accepts a loss less often as it cools. Watch it wander, then settle.",
    "grey-box-annealing": "It tries a move in every row at once, and judges each by its own part.",
    "one-plus-one": "It keeps a change that is no worse. Watch for long stalls between gains.",
    "iterated-local-search": "It climbs until stuck. Watch it jump away, and climb again.",
    "greedy": "It picks the best minutes for each stop in turn, from the recorded times.",
    "random": "Every try is drawn afresh. Watch the scatter stay wide, and gains grow rare.",
}


def hint(solver: Configured, result: Result) -> str:
    if result.sample and solver.options.get("noise") == "share":
        return (
            "It compares tries on the same days, and often draws new ones. Watch its belief swing."
        )
    if own := next((own for names, own in _BY_NAMES.items() if solver.name in names.split()), None):
        return own
    if result.reference:
        return "It reads the recorded times, which the others cannot. Watch who catches up."
    return "Watch whether its tries gather near its best, and when the gains stop."
