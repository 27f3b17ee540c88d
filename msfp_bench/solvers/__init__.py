"""The methods, the stopping rules, and the driver that runs them."""

from msfp_bench.solvers import auto, cq, double_projection, gradient, newton, relaxed, second_order, selection
from msfp_bench.solvers.method import METHODS

__all__ = ["METHODS", "auto", "cq", "double_projection", "gradient", "newton", "relaxed", "second_order", "selection"]
