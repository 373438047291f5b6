"""The exact search for the preferred allocation. docs/solve.md gives the proof."""

from pwexp.allocation.solver.solving import solve

__all__ = ["solve"]
