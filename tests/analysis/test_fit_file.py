import json

import pandas as pd
import pytest

from pwexp.analysis import fit, load_fit
from pwexp.analysis.tables import as_latex, pvalue_cell, pvalue_words
from pwexp.errors import InputError
from tests.plain_answers import PAPER, answers

pytestmark = pytest.mark.filterwarnings("ignore::pwexp.errors.PwexpWarning")


@pytest.mark.parametrize(
    ("table", "options"),
    [
        (answers(), {"by_domain": True, "fixed": {"beta": 1}, "bounds": {"alpha": (None, 2)}, "lapse": True}),
        (answers(PAPER), {}),
        (answers(), {"group": "domain", "intervals": "bootstrap", "replicates": 40, "jobs": 1}),
        (answers(people=6), {"level": "individual", "jobs": 1}),
    ],
)
def test_a_saved_fit_opens_whole(tmp_path, table, options):
    result = fit(table, **options)
    result.save(tmp_path / "fit.json")
    loaded = load_fit(tmp_path / "fit.json")
    assert loaded.to_dict() == result.to_dict()
    assert str(loaded.summary()) == str(result.summary())
    assert loaded.options == result.options
    assert loaded.draw(5).equals(result.draw(5))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format_version": 99}, "format_version 99"),
        ({"estimates": {"alpha": -1, "beta": 1}}, "alpha is -1"),
        ({"estimates": {"alpha": "high", "beta": 1}}, "damaged"),
        ({"family": "other"}, "weighting family"),
        ({"participants": 3}, "damaged"),
        ({"estimates": {}}, "needs estimates of alpha and beta"),
        ({"estimates": {"Alpha": 0.6, "Beta": 1}}, "given are: Alpha, Beta"),
        ({"fixed": {"beta": 2}}, "both estimated and fixed"),
        ({"std_errors": {"alpha": -0.1}}, "error of alpha is -0.1"),
        ({"converged": "false"}, "true or false"),
        ({"warnings": "none"}, "a list"),
        ({"log_likelihood": None}, "must be a number"),
        ({"n_choices": 0}, "n_choices is 0"),
        ({"level": "hierarchical"}, "only a pooled fit"),
    ],
)
def test_a_damaged_or_newer_fit_is_refused(tmp_path, change, cause):
    (tmp_path / "fit.json").write_text(json.dumps(fit(answers()).to_dict() | change))
    with pytest.raises(InputError, match=cause):
        load_fit(tmp_path / "fit.json")


def test_the_handwritten_fit_in_the_docs_opens_and_says_what_it_lacks(root):
    record = json.loads((root / "docs/reference/results.md").read_text().split("```json")[1].split("```")[0])
    assert load_fit(record).bse.to_dict() == pytest.approx(record["std_errors"])
    assert load_fit(record).warnings == []
    assert "did not converge" in load_fit(record | {"converged": False}).warnings[0]
    assert "no standard error for beta" in load_fit(record | {"std_errors": {"alpha": 0.1}}).warnings[0]


def test_a_p_value_is_not_rounded_onto_the_threshold():
    assert list(map(pvalue_words, [0.0496, 0.05004, 0.05, 0.031])) == [
        f"p = {text}" for text in ("0.0496", "0.05004", "0.05", "0.031")
    ]


def test_latex_keeps_text_as_text():
    lines = as_latex(pd.DataFrame({"who": [r"[a_b] & \x 5%"], "x": [-1.5]})).splitlines()
    assert lines[4] == r"{[}a\_b] \& \textbackslash{}x 5\% & $-$1.500 \\"


def test_a_handwritten_fit_may_have_a_negative_eta_but_no_error_of_zero():
    sizes = {"log_likelihood": -1, "n_participants": 50, "n_choices": 99, "converged": True, "warnings": []}
    values = {
        "estimates": {"alpha": 0.6, "beta": 1, "eta": -1},
        "std_errors": {"alpha": 0, "beta": 0.1, "eta": 0.1},
    }
    result = load_fit({"format_version": 1} | sizes | values)
    assert result.conf_int().loc["eta"].tolist() == pytest.approx([-1.2, -0.8], abs=0.002)
    assert "no standard error for alpha" in result.warnings[0]


def test_a_table_never_rounds_a_p_value_onto_the_threshold():
    cells = [pvalue_cell(p) for p in (0.0496, 0.0504, 0.23, 1.0, 1e-6, float("nan"))]
    assert cells == ["0.0496", "0.0504", "0.23", "1", "< 0.0001", "-"]
