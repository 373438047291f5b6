"""oTree: a project that runs the study, and its wide and per-app exports."""

from pwexp.platforms.otree.reading import read, recognise
from pwexp.platforms.otree.writing import write

__all__ = ["read", "recognise", "write"]
