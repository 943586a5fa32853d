"""What a student should watch for in each solver's panel. A hint must fit a projector's column."""

from ..solvers.loading.options import Configured
from ..solvers.result import Result

_BY_NAMES = {
    "pymoo-ga deap-ga": (
        "Children mix good parents and mutate. Watch the population bunch up, with a few strays."
    ),
    "pyswarms-pso pyswarms-local pymoo-pso": (
        "Particles fly towards the best finds so far. Watch them overshoot, then close in."
    ),
    "pymoo-de scipy-de": "It steps by the gaps between members. Watch steps shrink as they bunch.",
    "pymoo-cmaes": "It moves a random cloud towards its best tries. Watch it stretch and shrink.",
    "annealing": "It accepts a loss less often as it cools. Watch it wander, then settle.",
    "one-plus-one": "It keeps a change that is no worse. Watch for long stalls between gains.",
    "iterated-local-search": "It climbs until stuck. Watch it jump away, and climb again.",
    "random": "Every try is drawn afresh. Watch the scatter stay wide, and gains grow rare.",
}


def hint(solver: Configured, result: Result) -> str:
    if result.reference:
        return "It reads the recorded times, which the others cannot. Watch who catches up."
    if solver.name == "pyswarms-pso" and solver.options.get("operators") == "route":
        return "A swarm fits all periods, then each in turn. Watch it close in and start anew."
    unknown = "Watch whether its tries gather near its best, and when the gains stop."
    return next((own for names, own in _BY_NAMES.items() if solver.name in names.split()), unknown)
