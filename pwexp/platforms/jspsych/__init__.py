"""jsPsych 8: a static folder that runs the study, and the data that comes back from it or from JATOS."""

from pathlib import Path

from pwexp.platforms.base import ExportOption, Platform
from pwexp.platforms.jspsych.reading import read, recognise
from pwexp.platforms.jspsych.writing import write
from pwexp.platforms.prolific import EXIT_OPTIONS

PLATFORM = Platform(
    name="jspsych",
    downloads="data from jsPsych or JATOS",
    options=(
        *EXIT_OPTIONS,
        ExportOption(
            "save_to",
            "jsPsych: where the answers go.  [default: download]",
            metavar="download|jatos|datapipe|URL",
        ),
        ExportOption("datapipe_id", "jsPsych: the DataPipe experiment id.", metavar="ID"),
        ExportOption(
            "jspsych_folder",
            "jsPsych: a local npm install to copy, for a laboratory without a network.",
            Path,
        ),
    ),
    write=write,
    recognise=recognise,
    read=read,
)
