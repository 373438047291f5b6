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
        ExportOption("drag", "Qualtrics: rank by dragging, which its newer layout requires.", bool),
    ),
    write=write,
    recognise=recognise,
    read=read,
)
