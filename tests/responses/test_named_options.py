import pandas as pd
import pytest

from pwexp.errors import InputError
from pwexp.responses import parse_trials, read_responses, trials_frame


def table(*named, **columns):
    options = {"domain": "harm", "a": "1x1", "b": "2x1/2", "c": "4x1/4", "choice": "a"} | columns
    return pd.DataFrame({"participant": range(len(named)), **options, "Named options": named})


def test_named_options_make_trials_of_their_own_and_are_written_back():
    read = read_responses(table("a|b", "", "B, a", "c"))
    flags = [read.trials[code].named for code in read.trial_codes]
    assert flags == [(True, True, False), (), (True, True, False), (False, False, True)]
    assert len(read.trials) == 3
    assert parse_trials(trials_frame(read.trials)) == list(read.trials)
    assert read_responses(read.table).trials == read.trials


def test_a_letter_left_empty_does_not_shift_the_names():
    assert read_responses(table("c", b="")).trials[0].named == (False, True)


def test_an_older_covariate_of_that_name_stays_one():
    read = read_responses(table("yes", "no"))
    assert [trial.named for trial in read.trials] == [()]
    assert read.table["Named options"].tolist() == ["yes", "no"]


@pytest.mark.parametrize(("cell", "message"), [("Bob", "not a list of options"), ("d", "does not have")])
def test_a_bad_cell_is_refused(cell, message):
    with pytest.raises(InputError, match=f"(?s)row 3.*{message}"):
        read_responses(table("a", cell))
