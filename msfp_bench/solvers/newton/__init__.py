"""The project's own solver: a regularised semismooth Newton method on the proximity."""

from collections.abc import Generator
from typing import Literal

import numpy as np

from msfp_bench.arrays import Array
from msfp_bench.problem import Problem
from msfp_bench.solvers.evidence import evidence_at
from msfp_bench.solvers.method import Iterates, method
from msfp_bench.solvers.newton.directions import Cholesky, ConjugateGradients, Direction, QuasiNewton
from msfp_bench.solvers.newton.line_search import best_step
from msfp_bench.solvers.newton.merit import Merit
from msfp_bench.solvers.newton.separation import separates
from msfp_bench.solvers.oracle import Oracle

_LARGEST_FACTORED = 2500
_DIRECTIONS: dict[str, type[Direction]] = {"cholesky": Cholesky, "cg": ConjugateGradients, "lbfgs": QuasiNewton}
T = dict(mu0=1e-3, down=0.1, up=3, low=0.1, high=0.5)


@method
def newton(p: Oracle, x: Array, direction: Literal["auto", "cholesky", "cg", "lbfgs"] = "auto") -> Iterates:
    """Regularised semismooth Newton on the proximity. It finds a solution, or shows that there is none."""
    problem = p._problems[0]
    merit = Merit.balanced(problem)
    kind = _choose(problem, direction, has_jacobians=merit.hessian(_lift(p, x)) is not None)
    x = yield from _descend(p, merit, kind(p, merit), x)
    conclusive = separates(merit, _lift(p, x))
    # No solution is in reach, so what is left to find is the best compromise in the user's own weights.
    merit = merit.in_own_weights()
    x = yield from _descend(p, merit, kind(p, merit), x)
    return evidence_at(problem, x, conclusive=conclusive or separates(merit, _lift(p, x)))


def _choose(problem: Problem, wanted: str, has_jacobians: bool) -> type[Direction]:
    has_entries = not hasattr(problem.A, "rmatvec")
    if not has_jacobians:
        return QuasiNewton
    if wanted == "auto":
        wanted = "cholesky" if problem.n <= _LARGEST_FACTORED else "cg"
    return _DIRECTIONS["cg" if wanted == "cholesky" and not has_entries else wanted]


def _lift(p: Oracle, x: Array) -> Array:
    return np.concatenate([x, p.A(x)])


def _descend(p: Oracle, merit: Merit, direction: Direction, x: Array) -> Generator[Array, Array, Array]:
    """Yield iterates until neither the merit nor its gradient falls any more, and return the last."""
    sets = len(p.C) + len(p.Q)
    damping = T["mu0"]
    least_value = least_gradient = np.inf
    idle = 0
    while True:
        z = _lift(p, x)
        value, pull = merit.at(z)
        g = pull[: p.n] + p.At(pull[p.n :])
        gradient = g @ (g / direction.metric)
        idle = 0 if value < (1 - 1e-12) * least_value or gradient < 0.5 * least_gradient else idle + 1
        least_value, least_gradient = min(value, least_value), min(gradient, least_gradient)
        if not gradient > 0 or (idle > direction.patience and damping < 1e-20) or idle > direction.patience + 20:
            return x
        d = direction(z, g, damping)
        step, trials = best_step(merit, z, _lift(p, d), g @ d) if g @ d < 0 else (0.0, 0)
        p._charge(multiply_adds=merit.squares.products * getattr(merit.problem.A, "nnz", p.m * p.n))
        p._charge(projections=(trials + 1) * sets)
        merit.squares.products = 0
        damping *= 1e-3 if idle else T["down"] if step > T["high"] else T["up"] if step < T["low"] else 1
        damping = min(max(damping, 1e-26), 1.0)
        x = yield x + step * d
