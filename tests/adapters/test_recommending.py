"""What the libraries recommend in a run with a sample."""

import numpy as np
import pytest
from pymoo.algorithms.soo.nonconvex.cmaes import CMAES, SimpleCMAES
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.algorithms.soo.nonconvex.es import ES
from pymoo.algorithms.soo.nonconvex.g3pcx import G3PCX
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.algorithms.soo.nonconvex.ga_niching import NicheGA
from pymoo.algorithms.soo.nonconvex.isres import ISRES
from pymoo.algorithms.soo.nonconvex.nelder import NelderMead
from pymoo.algorithms.soo.nonconvex.nrbo import NRBO
from pymoo.algorithms.soo.nonconvex.pattern import PatternSearch
from pymoo.algorithms.soo.nonconvex.pso import PSO
from pymoo.algorithms.soo.nonconvex.pso_ep import EPPSO
from pymoo.algorithms.soo.nonconvex.random_search import RandomSearch
from pymoo.algorithms.soo.nonconvex.sres import SRES

from ontime_adapters.glue import to_minutes
from ontime_adapters.pymoo import solver
from ontime_problem import SharedDays, load_suite, solve

ROUTE = load_suite("open-routes")[0].problem


class Watched(SharedDays):
    """Notes whether each recommendation was scored on the days that are in use."""

    def __init__(self, objective, rng):
        super().__init__(objective, rng, lifetime=30)
        self.scored, self.current, self.renewals = set(), [], 0

    def __call__(self, x, days=None):
        self.scored.update(map(tuple, np.atleast_2d(x)))
        return super().__call__(x, days)

    def renew(self):
        if renewed := super().renew():
            self.scored.clear()
            self.renewals += 1
        return renewed

    def recommend(self, x):
        self.current.append(tuple(x) in self.scored)
        super().recommend(x)


@pytest.mark.parametrize(
    "algorithm",
    [
        *(kind() for kind in (CMAES, SimpleCMAES, NelderMead, PatternSearch)),
        *(kind(n_offsprings=28) for kind in (ES, SRES, ISRES)),
        *(kind(20) for kind in (GA, NicheGA, DE, PSO, EPPSO, G3PCX, NRBO, RandomSearch)),
    ],
    ids=lambda algorithm: type(algorithm).__name__,
)
def test_pymoo_never_recommends_from_discarded_days(algorithm):
    made = []

    def sharing(objective, rng):
        made.append(Watched(objective, rng))
        solver(algorithm)(made[0], rng)

    solve(ROUTE, sharing, budget=2000, sample=4)
    (objective,) = made
    assert objective.renewals >= 3 and len(objective.current) >= 3
    assert all(objective.current)


@pytest.mark.parametrize("name", ["scipy-de", "scipy-de[updating=immediate]", "nevergrad-ngopt"])
def test_recommending_ends_the_warning_and_leaves_the_search_alone(name):
    run = {"budget": 400, "sample": 4, "record": True}
    with pytest.warns(UserWarning, match="recommend"):
        silent = solve(ROUTE, name, **run)
    advising = solve(ROUTE, name, options={"recommend": True}, **run)
    assert not advising.warnings
    assert advising.record.x.tolist() == silent.record.x.tolist()


def test_scipy_recommends_the_best_of_its_whole_generations():
    result = solve(ROUTE, "scipy-de[recommend=true]", budget=4 * 149, sample=4, record=True)
    best = result.record.on_time[:120].argmax()
    assert result.x.tolist() == result.record.x[best].tolist()


def test_nevergrad_recommends_its_own_answer(monkeypatch):
    from nevergrad.optimization.optimizerlib import NGOpt

    answers, recommend = [], NGOpt.recommend

    def noted(optimiser):
        answers.append(recommend(optimiser))
        return answers[-1]

    monkeypatch.setattr(NGOpt, "recommend", noted)
    result = solve(ROUTE, "nevergrad-ngopt[recommend=true]", budget=200, sample=4)
    assert result.x.tolist() == to_minutes(ROUTE, answers[-1].value).tolist()


def test_optuna_recommends_its_best_trial():
    result = solve(ROUTE, "optuna-tpe", budget=80, sample=4, record=True)
    assert not result.warnings
    assert result.x.tolist() == result.record.x[result.record.on_time.argmax()].tolist()
