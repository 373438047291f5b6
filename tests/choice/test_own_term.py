"""A motive defined outside the package, in one class, works everywhere. All answers here are simulated."""

import json
import math

import numpy as np
import pytest

import pwexp
from pwexp.choice import Term, terms
from pwexp.choice.trials import AllocationTrial
from pwexp.choice.utilities import Utilities

pytestmark = pytest.mark.filterwarnings("ignore::pwexp.errors.PwexpWarning")


@pytest.fixture(autouse=True)
def simplicity():
    class Simplicity(Term):
        name = "simplicity"
        meaning = "a liking for few tiers"

        def value(self, option):
            return -len(option.tiers)

    yield Simplicity
    terms.TERMS.pop("simplicity", None)


@pytest.fixture
def answers(root):
    truth = {"alpha": 1, "beta": 1, "simplicity": 1.2}
    return pwexp.simulate(root / "tests/stored/v1/study", participants=300, parameters=truth)


def test_it_is_simulated_fitted_and_ranks_a_menu(answers, simplicity, tmp_path):
    fit = pwexp.fit(answers, terms=[simplicity])
    assert abs(fit.params["simplicity"] - 1.2) < 3 * fit.bse["simplicity"] < 0.5
    fit.save(tmp_path / "fit.json")
    policies = {"two tiers": "1x1+4x1/4", "one tier": "4x1/2"}
    menu = pwexp.predict(tmp_path / "fit.json", domain="harm", n=100, r=2, policies=policies).menu
    w, values = fit.weighting(), fit.parameters
    lead = values["simplicity"] - values["sensitivity"] * math.log(4 * w(0.5) / (1 + 4 * w(0.25)))
    assert menu["policy"][0] == "one tier"
    assert menu["vote_share"][0] == pytest.approx(1 / (1 + math.exp(-lead)))


def test_its_win_is_no_win_for_weighting(simplicity):
    listed = [["1x1+4x1/4", "4x1/2"], ["2x1/2+10x1/10", "20x1/10"], ["1x1+2x1/2", "2x1", "10x1/5"]]
    blocks = {"main": {"trials": 20}, "calibration": {"trials": 10}}
    study = pwexp.design({"blocks": blocks, "trials": [{"options": o, "block": "policy"} for o in listed]})
    answers = pwexp.simulate(study, participants=100, parameters={"alpha": 1, "beta": 1, "simplicity": 1.2})
    comparison = pwexp.compare(answers, terms=[simplicity])
    assert (comparison.best_model, comparison.verdict) == ("simplicity", "not_supported")
    assert "liking for few tiers" in comparison.verdict_sentence


def test_a_coefficient_for_one_domain_takes_precedence():
    options = tuple(map(pwexp.Allocation.parse, ["1x1+4x1/4", "4x1/2"]))
    utilities = Utilities([AllocationTrial(domain, options, 100) for domain in ("harm", "benefit")])
    values = {"sensitivity": 0.0, "simplicity": 1.0, "simplicity_benefit": 3.0}
    result = utilities(pwexp.weighting.Linear, values, gradient=True)
    np.testing.assert_allclose(result.value[:, 0], [-2, -1, -6, -3])
    np.testing.assert_allclose(result.gradient["simplicity"][:, 0], [-2, -1, 0, 0])


def test_a_fit_says_which_term_it_needs(answers):
    record = json.loads(json.dumps(pwexp.fit(answers, terms=["simplicity"]).to_dict()))
    del terms.TERMS["simplicity"]
    with pytest.raises(pwexp.InputError, match="needs the utility term 'simplicity'.*pwexp.choice.Term"):
        pwexp.load_fit(record)


@pytest.mark.parametrize("name", ["alpha", "lapse", "weighting", "my term", "care_harm", "care_sd"])
def test_a_name_that_would_clash_is_refused(name):
    with pytest.raises(pwexp.InputError, match="Rename it"):
        type("Clash", (Term,), {"name": name})
