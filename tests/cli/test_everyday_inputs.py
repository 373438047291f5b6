"""The reference inputs of other people's making, each with its right result."""

import json

import pytest


@pytest.fixture
def fit(shared, run, monkeypatch):
    monkeypatch.chdir(shared / "inputs")

    def fitted(*arguments):
        result = run("fit", *arguments, "--json")
        assert result.exit_code == 0, result.stderr
        return json.loads(result.stdout) | {"stderr": result.stderr}

    return fitted


def test_points_between_thousands(fit):
    assert fit("dot_thousands.csv")["estimates"]["alpha"] == pytest.approx(0.645, abs=5e-4)


def test_a_code_for_no_answer(fit, run):
    refused = run("fit", "code_99.csv", "--formula", "trust")
    assert refused.exit_code == 2
    assert "--missing trust=99 --drop-missing" in refused.stderr
    result = fit("code_99.csv", "--formula", "trust", "--missing", "trust=99", "--drop-missing")
    assert result["estimates"]["alpha:trust"] == pytest.approx(0.070, abs=1e-3)
    assert result["std_errors"]["alpha:trust"] == pytest.approx(0.010, abs=1e-3)


def test_ticked_boxes(fit, run):
    result = run("fit", "multiple_choice_covariate.csv", "--formula", "transport")
    assert "ticked boxes" in result.stderr
    assert any(
        "1,3" in name
        for name in fit("multiple_choice_covariate.csv", "--formula", "C(transport)")["estimates"]
    )


def test_counts(fit):
    assert "--frequency count" in fit("counts.csv")["stderr"]
    result = fit("counts.csv", "--frequency", "count")
    assert result["n_choices"] == 4800
    assert [round(result["estimates"][name], 3) for name in ("alpha", "sensitivity")] == [0.647, 0.391]


@pytest.mark.parametrize("file", ["wide.csv", "trial_ids_only.csv"])
def test_options_come_from_the_study(fit, run, file):
    assert "--trials" in run("fit", file).stderr
    result = fit(file, "--trials", "study")
    assert (result["n_choices"], result["n_participants"]) == (60, 2)
    assert result["estimates"] == fit("wide.csv", "--trials", "study/trials.csv")["estimates"]


def test_shares(fit):
    result = fit("shares.csv")
    assert (result["n_choices"], result["n_participants"], result["cov_type"]) == (40, 0, "classical")


def test_rounded_thirds(shared, run):
    result = json.loads(run("check", shared / "inputs/rounded_thirds.csv", "--json").stdout)
    assert result["ok"]
    assert [(p["kind"], p["rows"]) for p in result["problems"]] == [("sum", [row]) for row in (2, 3, 5, 6)]
