"""Readers for users' matrices, vectors and linear programs. See docs/data-files.md."""

from msfp_bench.files.formats import read_array
from msfp_bench.files.mps import LinearConstraints, read_mps
from msfp_bench.files.text import decode_text

__all__ = ["LinearConstraints", "decode_text", "read_array", "read_mps"]
