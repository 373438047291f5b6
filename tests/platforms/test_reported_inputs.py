"""The simulated downloads in ../shared/inputs, each of which stands for a trouble that researchers report."""

import pytest

from pwexp.platforms import import_responses
from tests.platforms.studies import counts


@pytest.fixture
def inputs(shared):
    return shared / "inputs"


def test_swapped_choices(inputs, follow):
    unedited = import_responses(inputs / "qualtrics_unedited.csv", study=inputs / "study").table
    table = follow([inputs / "qualtrics_swapped.csv"], "t03.*swapped", "--accept-edit", inputs / "study")
    assert list(table["choice"]) == list(unedited["choice"])


def test_screened_out_people(inputs):
    imported = import_responses(inputs / "qualtrics_screenouts.csv", study=inputs / "study")
    assert counts(imported) == {"screened_out": 5, "too_fast": 1, "kept": 3}
    assert "under 134.2 s" in str(imported)


def test_a_prolific_id_that_only_jatos_knows(inputs):
    table = import_responses(inputs / "jatos_id_in_metadata.zip", study=inputs / "study").table
    assert set(table["participant"]) == {"000000000000000000abc007"}


def test_an_added_choice(inputs, follow):
    table = follow(
        [inputs / "qualtrics_added_choice.csv"], "choice was added", "--skip-answer", inputs / "study"
    )
    assert list(table.loc[table["trial"] == "t03", "choice"]) == ["a", "", "b"]
