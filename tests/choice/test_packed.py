"""Trials held as arrays are the same trials, and give the same numbers, as their objects."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import pwexp
from pwexp.allocation.tiers import Allocation
from pwexp.analysis.likelihood.counts import Counts
from pwexp.choice.packed import PackedTrials, picked
from pwexp.choice.summary import TrialSummary
from pwexp.choice.trials import AllocationTrial
from pwexp.choice.utilities import Utilities
from pwexp.responses.table import held_trials
from pwexp.weighting.families import Prelec

PLAIN = ["1x1", "2x1/2", "4x0.25", "1x1/2+2x1/4", "2x1/4+1x0.5", "3x1/5+2x0+1x1", "30x1/10"]
# Spaces and tiers that must be merged leave the reader's fast path.
MIXED = [*PLAIN, "2 x 1/2", "1x1/3+2x1/3"]


def table(options, seed):
    random = np.random.default_rng(seed)
    a, b, c = random.choice(options, (3, 40))
    return pd.DataFrame(
        {"participant": np.arange(40) // 4, "domain": random.choice(["harm", "benefit"], 40)}
        | {"a": a, "b": np.where(random.random(40) < 0.3, "", b), "c": c, "choice": "a", "population": 50}
    )


@pytest.mark.filterwarnings("ignore::pwexp.PwexpWarning")
@pytest.mark.parametrize("options", [PLAIN, MIXED])
@pytest.mark.parametrize("seed", range(5))
def test_any_selection_agrees_with_trials_made_one_by_one(options, seed):
    frame = table(options, seed)
    rows = np.random.default_rng(seed).integers(len(frame), size=1 + 7 * seed)
    expected = [
        AllocationTrial(row.domain, tuple(Allocation(x) for x in (row.a, row.b, row.c) if x), 50)
        for row in frame.iloc[rows].itertuples()
    ]
    responses = pwexp.read_responses(frame)
    packed = picked(held_trials(responses), responses.trial_codes[rows])
    assert isinstance(packed, PackedTrials)

    utilities = Utilities(packed)
    by_hand = [
        (-2 if trial.domain == "harm" else 2)
        * np.log(sum(t.count * np.exp(-((-np.log(float(t.probability))) ** 0.6)) for t in tiers))
        for trial in expected
        for tiers in ([t for t in option.tiers if t.probability] for option in trial.options)
    ]
    found = utilities(Prelec, {"alpha": 0.6, "beta": 1.0, "sensitivity": 2.0}).value[:, 0]
    assert found == pytest.approx(by_hand)
    assert TrialSummary.of(packed, shown=utilities.shown) == TrialSummary.of(expected)
    assert list(packed) == expected


def test_packing_keeps_names_priorities_and_groups():
    options = (Allocation("old:1x1+young:2x1/2"), Allocation("young:4x1/2"))
    trials = [
        AllocationTrial("harm", options, 9, (True, False), ((1.0, 2.0), (3.0,)), (("old", 4), ("young", 5))),
        AllocationTrial("benefit", options[::-1], 7),
    ]
    assert list(PackedTrials.of(trials).take(np.array([1, 0, 1]))) == [trials[1], trials[0], trials[1]]


@pytest.mark.filterwarnings("ignore::pwexp.PwexpWarning")
def test_counting_answers_makes_no_objects_and_callers_still_get_a_tuple():
    responses = pwexp.read_responses(table(PLAIN, 0))
    assert Counts.of(responses.select(np.arange(30))).coverage.calibrated
    assert "objects" not in vars(held_trials(responses).allocations)

    copy = pickle.loads(pickle.dumps(responses))
    assert type(responses.trials) is tuple
    assert copy.trials == responses.trials == replace(responses, source="other").trials
    with pytest.raises(AttributeError):
        responses.trials = ()


@pytest.mark.parametrize(("last", "calibrates"), [("0.4", False), ("0.4001", True)])
def test_rounding_does_not_decide_whether_totals_2_percent_apart_calibrate(last, calibrates):
    trial = AllocationTrial("harm", (Allocation(f"4x0.95+1x0.9+1x{last}"), Allocation("5x1")), 10)
    assert trial.calibrates == PackedTrials.of([trial]).calibrates == calibrates


@pytest.mark.filterwarnings("ignore::pwexp.PwexpWarning")
def test_equal_tiers_share_one_object():
    trials = pwexp.read_responses(table(["1x1/2+2x1/4", "1x1/2+4x1/8", "1x1"], 0)).trials
    tiers = [tier for trial in trials for option in trial.options for tier in option.tiers]
    assert len(set(map(id, tiers))) == len(set(tiers)) == 4
