"""A weighted proximity as a function of z = (x, Ax), with a weight for every single bound.

Any positive weights give the same solutions. `newton` searches with balanced ones, and uses the problem's own for
the best compromise.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from msfp_bench.arrays import Array
from msfp_bench.operators import is_sparse
from msfp_bench.problem import Problem
from msfp_bench.sets import Box
from msfp_bench.sets.stacks import Stack, is_stackable, stacks_by_kind

ONE_RUN = np.zeros(1, np.int64)


@dataclass(frozen=True)
class Bounds:
    """lower[k] ≤ z[index[k]] ≤ upper[k], from all the boxes of a problem."""

    index: Array
    lower: Array
    upper: Array
    weight: Array

    def excess(self, values: Array) -> Array:
        return values - np.minimum(np.maximum(values, self.lower), self.upper)


@dataclass(frozen=True)
class Group:
    """Sets of one kind, other than boxes, on the coordinates `span` of z."""

    span: slice
    stack: Stack
    weights: Array


@dataclass(frozen=True)
class Merit:
    problem: Problem
    bounds: Bounds
    groups: list[Group]
    squares: "Squares"
    # The natural unit of each coordinate of x.
    units: Array

    @classmethod
    def balanced(cls, problem: Problem) -> Self:
        """Every bound weighted as if its row had length 1, and the bounds on one row merged."""
        squares = Squares(problem.A)
        bounds, groups = _terms(problem)
        bounds = _merged(bounds, problem.n + problem.m)
        # A ball or any other set that mixes the coordinates of x says that they share one unit.
        units = np.ones(problem.n) if any(g.span.start == 0 for g in groups) else _column_units(squares, problem)
        lengths = np.concatenate([units**2, squares.times(units**2)])
        lengths[lengths == 0] = 1
        bounds = Bounds(bounds.index, bounds.lower, bounds.upper, 1 / lengths[bounds.index])
        groups = [Group(g.span, g.stack, np.full(g.stack.size, 1 / lengths[g.span].mean())) for g in groups]
        return cls(problem, bounds, groups, squares, units)

    def in_own_weights(self) -> Self:
        return type(self)(self.problem, *_terms(self.problem), self.squares, self.units)

    def at(self, z: Array) -> tuple[float, Array]:
        """The value, and the gradient with respect to z."""
        excess = self.bounds.excess(z[self.bounds.index])
        pull = self.bounds.weight * excess
        twice = pull @ excess
        gradient = np.bincount(self.bounds.index, pull, len(z)).astype(float, copy=False)
        for group in self.groups:
            point = z[None, group.span]
            twice += group.weights @ group.stack.distances(point, ONE_RUN)[0] ** 2
            gradient[group.span] += group.stack.residual_sum(point, ONE_RUN, group.weights)[0]
        return float(twice) / 2, gradient

    def hessian(self, z: Array) -> "Hessian | None":
        """A generalised Hessian with respect to z, or None if a set does not offer its Jacobian."""
        bounds, values = self.bounds, z[self.bounds.index]
        active = (values <= bounds.lower) | (values >= bounds.upper)
        diagonal = np.bincount(bounds.index, bounds.weight * active, len(z)).astype(float, copy=False)
        low_rank = []
        for group in self.groups:
            found = group.stack.curvature(z[group.span])
            if found is None:
                return None
            diagonal[group.span] += group.weights @ found.diagonal
            scales = group.weights[:, None] * found.scales
            low_rank.append((group.span, found.vectors[scales != 0], scales[scales != 0]))
        return Hessian(diagonal, low_rank)


@dataclass(frozen=True)
class Hessian:
    """diag(diagonal) + Σ vectorsᵀ diag(scales) vectors, each term on its span of z."""

    diagonal: Array
    low_rank: list[tuple[slice, Array, Array]]

    def times(self, v: Array) -> Array:
        out = self.diagonal * v
        for span, vectors, scales in self.low_rank:
            out[span] += (scales * (vectors @ v[span])) @ vectors
        return out


class Squares:
    """Products with the matrix of A's squared entries. For a LinearOperator they are estimated by random signs."""

    def __init__(self, A: Any) -> None:
        self._A = A
        self.products = 0

    @cached_property
    def _entries(self) -> Any:
        A = self._A
        return type(A)((A.data**2, A.indices, A.indptr), shape=A.shape) if is_sparse(A) else A**2

    def times(self, v: Array, *, transposed: bool = False) -> Array:
        if not hasattr(self._A, "rmatvec"):
            self.products += 1
            return v @ self._entries if transposed else self._entries @ v
        multiply = self._A.rmatvec if transposed else self._A.matvec
        probes = np.random.default_rng(0).standard_normal((8, len(v))) * np.sqrt(v)
        self.products += len(probes)
        return np.mean([multiply(probe) ** 2 for probe in probes], axis=0)


def _column_units(squares: Squares, problem: Problem) -> Array:
    """Column scales that, with rows scaled to length 1, give the columns equal lengths."""
    squared = np.ones(problem.n)
    for _ in range(4):
        rows = squares.times(squared)
        columns = squares.times(1 / np.where(rows > 0, rows, np.inf), transposed=True)
        squared = np.where(columns > 0, problem.m / problem.n / np.where(columns > 0, columns, 1), squared)
    return np.sqrt(squared)


def _terms(problem: Problem) -> tuple[Bounds, list[Group]]:
    n = problem.n
    columns: list[tuple[Array, ...]] = [(np.empty(0, int), np.empty(0), np.empty(0), np.empty(0))]
    groups = []
    for span, sets, weights in ((slice(0, n), problem.C, problem.alpha), (slice(n, None), problem.Q, problem.beta)):
        is_box = np.array([isinstance(member, Box) and is_stackable(member) for member in sets], bool)
        if is_box.any():
            lower, upper = (np.array([vars(sets[i])[key] for i in np.flatnonzero(is_box)]) for key in Box.vectors)
            box, row = np.nonzero((lower > -np.inf) | (upper < np.inf))
            columns.append((span.start + row, lower[box, row], upper[box, row], weights[is_box][box]))
        others = [sets[i] for i in np.flatnonzero(~is_box)]
        groups += [Group(span, stack, weights[~is_box][positions]) for positions, stack in stacks_by_kind([others])]
    return Bounds(*map(np.concatenate, zip(*columns, strict=True))), groups


def _merged(bounds: Bounds, size: int) -> Bounds:
    """The tightest bounds on each coordinate. Where they cross, each stays a term of its own."""
    lower, upper = np.full(size, -np.inf), np.full(size, np.inf)
    np.maximum.at(lower, bounds.index, bounds.lower)
    np.minimum.at(upper, bounds.index, bounds.upper)
    bounded, crossed = np.flatnonzero((lower > -np.inf) | (upper < np.inf)), np.flatnonzero(lower > upper)
    index = np.concatenate([bounded, crossed])
    return Bounds(
        index,
        np.concatenate([lower[bounded], np.full(len(crossed), -np.inf)]),
        np.concatenate([np.where(lower > upper, np.inf, upper)[bounded], upper[crossed]]),
        np.ones(len(index)),
    )
