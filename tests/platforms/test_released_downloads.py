"""A study in the field still imports after an upgrade.

The downloads come from surveys that the first release exported, and ``imported`` holds the tables that it
made of them. The participants are simulated: scripts in Chromium, oTree's bots, and the stand-in for Qualtrics.
"""

import io
from pathlib import Path

import pandas as pd
import pytest

from pwexp.files import csv_text
from pwexp.platforms import import_responses

V1 = Path(__file__).parents[1] / "stored" / "v1"
DOWNLOADS = (
    *("entry_sheet.csv", "jatos.zip", "jspsych.json", "otree_app.csv", "otree_wide.csv"),
    *("qualtrics_numbers.csv", "qualtrics_text.csv"),
)


@pytest.mark.filterwarnings("error::pwexp.errors.PwexpWarning")
@pytest.mark.parametrize("name", DOWNLOADS)
def test_a_download_imports_to_the_table_that_the_release_gave(name):
    download = V1 / "downloads" / name
    imported = import_responses(
        download, study=V1 / "study", keep_tests="otree" in name, min_seconds=0, max_failed_checks=None
    )
    released = pd.read_csv(V1 / "downloads" / "imported" / f"{download.stem}.csv", dtype=str)
    now = pd.read_csv(io.StringIO(csv_text(imported.table)), dtype=str)
    assert released["participant"].nunique() >= 2
    pd.testing.assert_frame_equal(now[released.columns], released)
