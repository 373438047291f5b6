"""The exact search for the preferred allocation. docs/solve.md gives the proof."""
