"""Qualtrics: the survey file that goes out, and the four layouts in which responses come back."""

from pwexp.platforms.qualtrics.layouts import recognise
from pwexp.platforms.qualtrics.reader import read
from pwexp.platforms.qualtrics.writer import write

__all__ = ["read", "recognise", "write"]
