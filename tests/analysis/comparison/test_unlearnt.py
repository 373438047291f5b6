"""Held-out answers that need a parameter which no fitted answer shows."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from pwexp.analysis import compare, fit
from pwexp.analysis.comparison.splits import split_answers
from pwexp.responses import read_responses

pytestmark = pytest.mark.filterwarnings("ignore::pwexp.errors.PwexpWarning")


def test_ratings_that_are_all_held_out_are_scored_as_choices(answers):
    table = answers(participants=6)
    rated = (table["block"] == "diagnostic").to_numpy()
    strength = np.arange(len(table)) % 4
    ratings = (np.where(table["choice"] == "a", 1, -1) * strength).astype(str)
    graded = table.assign(rating=np.where(rated, ratings, ""), choice=table["choice"].where(~rated, ""))
    neutral = rated & (strength == 0)

    result = compare(graded, own=False)
    assert_frame_equal(result.models, compare(table[~neutral], own=False).models)
    assert result.notes[0].endswith(f"That leaves out {neutral.sum()} with no preference.")
    assert result.diagnostic.table["answers"].sum() == rated.sum()


def scored(rows):
    table = pd.DataFrame(rows, columns=["block", "a", "b", "choice", "rating"])
    responses = read_responses(table.assign(participant="p", domain="harm", population=100))
    return split_answers(responses, by_domain=False, folds=5, seed=0)


def test_the_only_rated_trial_is_not_predicted_from_choices():
    split = scored(
        [
            ("main", "1x1", "2x1/2", "a", ""),
            ("main", "1x1", "3x1/3", "b", ""),
            ("main", "1x1", "4x1/4", "", "-2"),
        ]
    )
    assert sorted(split.scored.table["b"]) == ["2x1/2", "3x1/3"]


def test_a_priority_that_was_never_fitted_is_not_taken_for_one():
    split = scored(
        [
            ("main", "old:1x1", "young:2x1/2", "a", ""),
            ("policy", "old:1x1", "young:3x1/3", "a", ""),
            ("policy", "ill:1x1", "ill:4x1/4", "a", ""),
            ("policy", "old:1x1", "ill:5x1/5", "a", ""),
        ]
    )
    assert list(split.scored.table["b"]) == ["young:3x1/3", "ill:4x1/4"]
    assert "not scored" in split.notes[-1]


def test_a_fixed_share_of_guessers_passes_through_the_choice_of_level_and_the_comparison(answers):
    table = answers(participants=6)
    result = fit(table, level="auto", guessers=True, fixed={"guessers": 0.1}, draws=32)
    assert (result.level, result.parameters["guessers"]) == ("hierarchical", 0.1)
    assert compare(table, fit=result).fits["weighting"].parameters.get("guessers") is None
