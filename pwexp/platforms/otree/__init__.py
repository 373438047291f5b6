"""oTree: a project that runs the study, and its wide and per-app exports."""

from pwexp.platforms.base import Platform
from pwexp.platforms.otree.reading import read, recognise
from pwexp.platforms.otree.writing import write
from pwexp.platforms.prolific import EXIT_OPTIONS

PLATFORM = Platform(
    name="otree",
    downloads="from oTree the wide or per-app file",
    options=EXIT_OPTIONS,
    write=write,
    recognise=recognise,
    read=read,
)
