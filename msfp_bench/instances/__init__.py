"""Problem generators: the papers' examples and the applications."""

from msfp_bench.instances import applications, papers
from msfp_bench.instances.base import GENERATORS, ProblemKind, generator, stream

__all__ = ["GENERATORS", "ProblemKind", "applications", "generator", "papers", "stream"]
