"""Print: shuffled booklets and their codebook, and the entry sheet that brings the answers back."""

from pwexp.platforms.paper.entry_sheet import read, recognise
from pwexp.platforms.paper.writer import write

__all__ = ["read", "recognise", "write"]
