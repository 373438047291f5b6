import json
from functools import partial

import numpy as np
import pytest

import pwexp
from pwexp import InputError, PwexpWarning, design

power = partial(pwexp.power, verdicts=0)


@pytest.fixture(scope="module")
def study():
    return design()


@pytest.fixture(scope="module")
def alike(study):
    return power(study, participants=[30, 120], replicates=60, spread=0, alpha=0.9, jobs=1)


def test_simulated_errors_match_the_designs_information_and_the_scatter(study, alike):
    table = alike.table.set_index(["participants", "parameter"])
    expected = study.expected_errors(120, {"alpha": 0.9})
    for name in ("alpha", "beta"):
        row = table.loc[120, name]
        assert row["std_error"] == pytest.approx(expected[name], rel=0.05)
        assert row["sd"] == pytest.approx(expected[name], rel=0.3)
        assert abs(row["bias"]) < 3 * expected[name] / np.sqrt(60)
    assert table["coverage"].mean() > 0.9
    assert alike.needed_for_error == pytest.approx(
        120 * (expected[["alpha", "beta"]].max() / 0.02) ** 2, rel=0.1
    )


def test_the_sample_size_for_a_power_delivers_it(study):
    settings = {"spread": 0, "alpha": 0.95, "jobs": 1}
    needed = power(study, participants=400, replicates=40, **settings).needed_for_power
    assert 0.68 < power(study, participants=needed, replicates=100, **settings).table["power"][0] < 0.92


def test_no_sample_is_enough_to_reject_a_true_null(study):
    assert power(study, participants=20, replicates=3, alpha=1, beta=1, jobs=1).needed_for_power is None


def test_a_design_on_the_ridge_is_warned_about(root):
    with pytest.warns(PwexpWarning) as caught:
        result = power(design(root / "designs" / "four-options.toml"), participants=50, replicates=4, jobs=1)
    assert "100% of the simulated fits gave a warning" in str(caught[-1].message)
    assert result.needed_for_error is None


def test_a_dask_cluster_gives_the_same_table_as_one_process(study):
    distributed = pytest.importorskip("distributed", reason="needs the dask extra")
    settings = {"participants": [20, 40], "replicates": 6, "seed": 3}
    local = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with distributed.LocalCluster(n_workers=2, processes=True, **local) as cluster:
        clustered = power(study, scheduler=cluster.scheduler_address, **settings)
        assert cluster.scheduler.n_tasks == 12
    assert clustered.table.equals(power(study, jobs=1, **settings).table)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [({"participants": 3}, "at least 10"), ({"target_power": 80}, "such as 0.8"), ({"alpha": -1}, "alpha")],
)
def test_bad_requests_are_refused(study, settings, cause):
    with pytest.raises(InputError, match=cause):
        power(study, **settings)


def test_the_command_saves_the_table_and_the_plot(run, study, tmp_path):
    study.save(tmp_path / "study")
    arguments = ["--participants", "20,30", "--replicates", 3, "--verdicts", 1, "--json", "--progress"]
    result = run("power", tmp_path / "study", *arguments, "--out", tmp_path / "out")
    assert [row["participants"] for row in json.loads(result.stdout)["table"]] == [20, 20, 30, 30]
    assert "Simulating" in result.stderr
    assert {path.suffix for path in (tmp_path / "out").iterdir()} == {".csv", ".svg", ".pdf", ".png"}


def test_each_domain_can_have_its_own_truth(study):
    settings = {"participants": 30, "replicates": 2, "parameters": {"alpha_harm": 0.4, "alpha_benefit": 0.9}}
    table = power(study, by_domain=True, jobs=1, **settings).table.set_index("parameter")
    assert table["true"].to_dict() == {
        "alpha_harm": 0.4,
        "beta_harm": 1,
        "alpha_benefit": 0.9,
        "beta_benefit": 1,
    }
    with pytest.raises(InputError, match="by_domain=True"):
        power(study, **settings)


@pytest.mark.filterwarnings("ignore::pwexp.errors.IdentificationWarning")
def test_the_number_needed_is_never_one_that_fell_short():
    study = design({"format_version": 1})  # 12 people fall clearly short on it
    settings = {"replicates": 30, "sensitivity": 1, "spread": 0, "jobs": 1}
    result = power(study, participants=[12, 150], **settings)
    assert result.table["power"][0] < 0.6
    assert 12 < result.needed_for_power < 50
    assert power(study, participants=result.needed_for_power, seed=1, **settings).table["power"][0] > 0.6
    assert f"participants=[{result.needed_for_error}]" in result.notes[-1]


def test_the_verdict_needs_more_people_than_rejecting_a_straight_line(study):
    result = pwexp.power(study, participants=[15, 300], replicates=4, verdicts=2, spread="realistic", jobs=1)
    assert (result.verdict_power, result.needed_for_verdict) == ({15: 0, 300: 1}, 300)
    assert result.to_dict()["table"][-1]["verdict_power"] == 1
    egalitarians = {"alpha": 1, "spread": 0, "parameters": {"risk_equity": 3}}
    table = pwexp.power(study, participants=200, replicates=3, jobs=1, **egalitarians).table
    assert table[["power", "verdict_power"]].iloc[0].tolist() == [1, 0]
