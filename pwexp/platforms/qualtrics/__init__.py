"""Qualtrics: the survey file that goes out, and the four layouts in which responses come back."""

from pwexp.platforms.base import ExportOption, Platform
from pwexp.platforms.prolific import EXIT_OPTIONS
from pwexp.platforms.qualtrics.layouts import recognise
from pwexp.platforms.qualtrics.reading import read
from pwexp.platforms.qualtrics.writing import write

PLATFORM = Platform(
    name="qualtrics",
    downloads="responses from Qualtrics as CSV or TSV",
    options=(
        *EXIT_OPTIONS,
        ExportOption("drag", "Qualtrics: rank by dragging, which is the default.", bool),
        ExportOption(
            "rank_buttons", "Qualtrics: rank with radio buttons, which need its classic layout.", bool
        ),
        ExportOption(
            "resume",
            "Qualtrics: whether a browser goes on with its unfinished response. "
            "Turn it off for shared computers.  "
            "[default: on if there is a completion address]",
            metavar="on|off",
        ),
    ),
    write=write,
    recognise=recognise,
    read=read,
)
