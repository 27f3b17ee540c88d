"""The default method of `solve`."""

from msfp_bench.arrays import Array
from msfp_bench.solvers.gradient import extrapolated
from msfp_bench.solvers.method import Iterates, method
from msfp_bench.solvers.newton import newton
from msfp_bench.solvers.oracle import Oracle


@method(relaxed=True)
def auto(p: Oracle, x: Array) -> Iterates:
    """newton, with the linear algebra that suits the size; extrapolated if a set has only a level function."""
    problem = p._problems[0]
    exact = all(member.exact for member in problem.C + problem.Q)
    return (yield from (newton if exact else extrapolated)(p, x))
