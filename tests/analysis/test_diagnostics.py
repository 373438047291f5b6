import json

import pandas as pd
import pytest

from pwexp.analysis import fit
from pwexp.analysis.estimation import optimiser
from pwexp.errors import InputError
from tests.plain_answers import EQUAL, PAPER, UNEQUAL, answers

pytestmark = pytest.mark.filterwarnings("ignore::pwexp.errors.PwexpWarning")


def flags(result):
    return {caution.flag for caution in result.cautions}


def assert_no_confidence(result):
    assert result.bse.isna().all()
    assert result.conf_int().isna().all(axis=None)
    assert result.linear_test is None
    assert "nan" not in str(result.summary()).lower()
    json.dumps(result.to_dict(), allow_nan=False)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("alpha", [0.65, 0.9])
def test_the_papers_four_options_alone_give_no_confident_alpha(seed, alpha):
    result = fit(answers(PAPER, people=500, seed=seed, alpha=alpha, beta=1))
    assert any("calibration" in warning for warning in result.warnings)
    assert pd.isna(result.bse["alpha"])


@pytest.mark.parametrize("seed", range(8))
def test_a_design_with_calibration_gives_no_warning(seed):
    assert fit(answers(people=30, seed=seed)).warnings == []


def test_calibration_that_everyone_gets_right_does_not_hide_the_ridge():
    result = fit(answers([*PAPER, ("1x1", "90x1")], people=100, alpha=0.9, beta=1))
    assert "flat" in flags(result)
    assert pd.isna(result.bse["alpha"])


def test_answers_without_mistakes_are_separated():
    result = fit(answers(people=12, sensitivity=120.0, alpha=0.6, beta=0.7, menus=[*EQUAL[2:], *UNEQUAL[:4]]))
    assert "separation" in flags(result)
    assert_no_confidence(result)


def test_reversed_coding_is_no_better_than_guessing():
    table = answers(UNEQUAL[1::2])
    result = fit(table.assign(choice=table["choice"].map({"a": "b", "b": "a"})))
    assert any("guessing" in warning for warning in result.warnings)
    assert_no_confidence(result)


@pytest.mark.parametrize("menus", [[("2x1", "3x1"), ("4x1", "5x1")], [("2x1", "3x1"), ("4x1/2", "1x1")]])
def test_too_few_probabilities_leave_a_singular_likelihood(menus):
    result = fit(answers(menus))
    assert "flat" in flags(result)
    assert result.bse[["alpha", "beta"]].isna().all()


def test_a_default_bound_voids_every_error():
    result = fit(answers(people=200, alpha=0.001))
    assert "bound" in flags(result)
    assert_no_confidence(result)


def test_a_search_cut_short_says_so(monkeypatch):
    levenberg_marquardt = optimiser.levenberg_marquardt
    monkeypatch.setattr(
        optimiser, "levenberg_marquardt", lambda *a, **k: levenberg_marquardt(*a, **k | {"iterations": 0})
    )
    result = fit(answers(), starts=1, intervals="profile")
    assert not result.converged
    assert "convergence" in flags(result)
    assert_no_confidence(result)


def test_copies_of_one_participant_do_not_get_errors_of_zero():
    one = answers(people=20).assign(trial=range(400))
    result = fit(pd.concat([one.assign(participant=name) for name in "abcdefghijkl"]))
    assert result.cov_type == "classical"
    assert "too alike" in result.warnings[0]
    assert result.bse["alpha"] > 0.001


def test_few_participants_and_one_participant():
    table = answers(people=40).assign(trial=range(800))
    few = fit(table.assign(participant=table.index % 4))
    assert "only 4 participants" in few.warnings[0]
    one = fit(table.assign(participant="only"))
    assert (one.cov_type, one.warnings) == ("classical", [])
    assert fit(table.assign(participant=table.index % 4), cov_type="classical").warnings == []


def test_copies_are_noticed_beside_another_warning_and_are_not_resampled():
    one = answers(people=20).assign(trial=range(400))
    copies = pd.concat([one.assign(participant=name) for name in "abcdefghijkl"])
    result = fit(copies, lapse=True)
    assert flags(result) == {"bound", "caution"}
    assert result.bse["alpha"] > 0.001
    with pytest.raises(InputError, match="too alike"):
        fit(copies, intervals="bootstrap", replicates=40)


def test_a_fixed_sensitivity_does_not_hide_a_fit_worse_than_guessing():
    table, fixed = answers(), {"sensitivity": 4}
    result = fit(table.assign(choice=table["choice"].map({"a": "b", "b": "a"})), fixed=fixed)
    assert any("guessing" in warning for warning in result.warnings)
    assert_no_confidence(result)
    # Even shares between equal totals are what linear weighting predicts.
    assert fit(answers(EQUAL, alpha=1, beta=1), fixed=fixed).warnings == []


def test_separation_names_the_kind_of_choice():
    gamble = {"a_outcomes": "90|0", "a_probs": "0.5|0.5", "b_outcomes": "10", "b_probs": "1"}
    result = fit(pd.concat([answers(), pd.DataFrame([{"participant": "p0", "choice": "a", **gamble}])]))
    assert any("explains the lottery choices" in warning for warning in result.warnings)
