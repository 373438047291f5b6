"""Survey platforms: a study goes out with ``export``, and its answers come back with ``import_responses``."""
