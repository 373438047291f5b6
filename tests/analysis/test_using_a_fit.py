"""A fit keeps its meaning when it is switched, stored or carried to a study. The answers are simulated."""

import io
import json
import pickle

import pandas as pd
import pytest

import pwexp

pytestmark = pytest.mark.filterwarnings("ignore::pwexp.errors.PwexpWarning")


@pytest.fixture(scope="module")
def stored(root):
    return root / "tests" / "stored" / "v1"


@pytest.fixture(scope="module")
def pilot():
    study = pwexp.design({"trials": [{"options": ["1x1", "2x1/2"]}], "blocks": {"lottery": {"trials": 16}}})
    answers = pwexp.simulate(study, participants=60)
    return pwexp.fit(answers[answers["block"] == "lottery"])


def test_a_pilot_of_lotteries_leaves_the_priors_sensitivity_to_allocations(pilot, stored, run, tmp_path):
    study = pwexp.load_study(stored / "study")
    named = dict(pilot.parameters)
    named["sensitivity_lottery"] = named.pop("sensitivity")
    expected = study.predict(named)["p_a"]
    for given in (pilot, pilot.parameters, pickle.loads(pickle.dumps(pilot.parameters))):
        with pytest.warns(pwexp.PwexpWarning) as caught:
            pd.testing.assert_series_equal(study.predict(given)["p_a"], expected)
        assert any("no sensitivity for trials like the study's" in str(w.message) for w in caught)
    pilot.save(tmp_path / "fit.json")
    printed = pd.read_csv(io.StringIO(run("design", stored / "study", "--fit", tmp_path / "fit.json").stdout))
    assert printed["p_a"].tolist() == pytest.approx(expected.tolist(), abs=1e-4)
    with pytest.warns(pwexp.PwexpWarning, match="give the fit itself"):
        study.predict(pilot.params.to_dict())


@pytest.mark.parametrize("name", ["hierarchical", "classes", "individual", "groups"])
def test_a_study_predicts_for_the_typical_person_of_any_fit(stored, name):
    fit, study = pwexp.load_fit(stored / f"fit-{name}.json"), pwexp.load_study(stored / "study")
    typical = {key: fit.params[key] for key in fit.person_names}
    pd.testing.assert_frame_equal(study.predict(fit.parameters), study.predict(typical, family=fit.family))


@pytest.mark.parametrize("people", [8, 40])
@pytest.mark.parametrize(("first", "second"), [("cluster", "classical"), ("classical", "cluster")])
def test_switching_the_errors_equals_a_refit(stored, people, first, second):
    answers = pwexp.simulate(stored / "study", participants=people, parameters={"alpha_log_sd": 0.5})
    fit, refit = (pwexp.fit(answers, group="version", cov_type=kind) for kind in (first, second))
    assert fit.tables["tests"]["wald_p"][0] != pytest.approx(refit.tables["tests"]["wald_p"][0], rel=0.01)
    for start in (fit, pwexp.load_fit(json.loads(json.dumps(fit.to_dict())))):
        switched = start.with_cov_type(second)
        assert switched.warnings == refit.warnings
        for name, table in refit.tables.items():
            pd.testing.assert_frame_equal(switched.tables[name], table)


def test_a_stored_fit_shows_no_table_under_the_wrong_errors(stored):
    fit = pwexp.load_fit(stored / "fit-groups.json")
    switched = fit.with_cov_type("classical")
    assert not switched.tables.keys() & {"tests", "groups"}
    assert "Fit again" in switched.warnings[-1]
    assert switched.with_cov_type("cluster").tables.keys() == fit.tables.keys()


def test_a_fit_says_which_family_it_needs(stored):
    record = json.loads((stored / "fit-pooled.json").read_text()) | {"family": "my-own"}
    with pytest.raises(
        pwexp.InputError, match="needs the weighting family 'my-own'.*pwexp.Weighting"
    ) as error:
        pwexp.load_fit(record)
    assert "damaged" not in str(error.value)
