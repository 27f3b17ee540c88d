"""Reproduce, benchmark and solve (multiple-sets) split feasibility problems.

The names in `__all__` are the public API. They load on first use, so that the command line starts quickly.
"""

import importlib
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from msfp_bench.api import load_problem, run
    from msfp_bench.arrays import Matrix, Vector, dot, norm, ratio
    from msfp_bench.errors import InputError
    from msfp_bench.instances import generator
    from msfp_bench.parameters import Proven, Range
    from msfp_bench.problem import Problem
    from msfp_bench.sets import (
        Affine,
        Ball,
        Box,
        ConvexSet,
        Ellipsoid,
        HalfSpace,
        Hyperplane,
        L1Ball,
        LevelSet,
        Orthant,
        Point,
        Quadratic,
        SecondOrderCone,
        Simplex,
        Slab,
        convex_set,
    )
    from msfp_bench.solvers.method import method
    from msfp_bench.solvers.oracle import Oracle
    from msfp_bench.solvers.solve import Result, solve

__all__ = [
    "Affine", "Ball", "Box", "ConvexSet", "Ellipsoid", "HalfSpace", "Hyperplane", "InputError", "L1Ball", "LevelSet",
    "Matrix", "Oracle", "Orthant", "Point", "Problem", "Proven", "Quadratic", "Range", "Result", "SecondOrderCone",
    "Simplex", "Slab", "Vector", "convex_set", "dot", "generator", "load_problem", "method", "norm", "ratio", "run",
    "solve",
]  # fmt: skip

# Lightest first: the first of these that has a name provides it.
_HOMES = ("errors", "arrays", "parameters", "sets", "problem", "instances", "solvers.method", "solvers.solve", "api")


def __getattr__(name: str) -> Any:
    for home in _HOMES if name in __all__ else ():
        module = importlib.import_module(f"{__name__}.{home}")
        if hasattr(module, name):
            return getattr(module, name)
    raise AttributeError(f"module '{__name__}' has no attribute '{name}'")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
