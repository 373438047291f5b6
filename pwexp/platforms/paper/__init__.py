"""Print: shuffled booklets and their codebook, and the entry sheet that brings the answers back."""

from pwexp.platforms.base import ExportOption, Platform
from pwexp.platforms.paper.entry_sheet import read, recognise
from pwexp.platforms.paper.writing import write

PLATFORM = Platform(
    name="print",
    downloads="a filled-in entry sheet",
    is_timed=False,
    options=(
        ExportOption(
            "copies",
            "Print: how many shuffled booklets.  [default: one of each version in each condition]",
            int,
        ),
    ),
    write=write,
    recognise=recognise,
    read=read,
)
