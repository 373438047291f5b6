"""The optimiser, and one estimator for each level."""
