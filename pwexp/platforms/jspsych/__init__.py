"""jsPsych 8: a static folder that runs the study, and the data that comes back from it or from JATOS."""

from pwexp.platforms.jspsych.reading import read, recognise
from pwexp.platforms.jspsych.writing import write

__all__ = ["read", "recognise", "write"]
