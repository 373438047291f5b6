"""Files of a released format open whole in every later release. Never regenerate tests/stored to pass a test.

The answers there are simulated.
"""

import json
from pathlib import Path

import pytest

import pwexp

V1 = Path(__file__).parent / "stored" / "v1"

pytestmark = pytest.mark.filterwarnings("ignore::pwexp.errors.PwexpWarning")


@pytest.mark.parametrize("name", ["pooled", "groups", "individual", "hierarchical", "classes"])
def test_a_stored_fit_keeps_every_value_and_still_predicts(name):
    stored = json.loads((V1 / f"fit-{name}.json").read_text(encoding="utf-8"))
    result = pwexp.load_fit(V1 / f"fit-{name}.json")
    written = result.to_dict()
    # These are worked out afresh, so their last digits depend on the machine.
    derived = {"conf_int", "linear_test", "aic", "bic", "format_version"}
    assert all(written[key] == stored[key] for key in stored.keys() - derived)
    for parameter, limits in stored["conf_int"].items():
        assert written["conf_int"][parameter] == pytest.approx(limits)
    assert pwexp.predict(result, domain="benefit", n=100, r=1, draws=100).solution.form == "uniform"


def test_a_stored_response_table_gives_its_stored_fit():
    stored = pwexp.load_fit(V1 / "fit-pooled.json")
    assert pwexp.fit(V1 / "responses.csv").parameters == pytest.approx(stored.parameters, rel=1e-3)


def test_a_stored_definition_still_makes_its_study():
    blocks = pwexp.design(V1 / "definition.toml").trials["block"].value_counts()
    assert blocks.to_dict() == {"main": 20, "calibration": 10, "policy": 8, "check": 2, "practice": 2}
