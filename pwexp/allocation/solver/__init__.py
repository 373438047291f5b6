"""The exact search for the preferred allocation. docs/explanation/solver.md gives the proof."""

from pwexp.allocation.solver.solving import solve

__all__ = ["solve"]
