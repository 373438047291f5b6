"""Covariances, intervals, tests and diagnostics."""
