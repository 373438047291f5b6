"""Answers whose trials are kept apart: by trial id, one row for each person, or as switch points."""
