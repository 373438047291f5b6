"""The probit, contextual utility and a curvature for losses, from the kernel to the commands."""

import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.integrate import quad
from scipy.optimize import minimize
from scipy.special import log_ndtr, ndtr

import pwexp
from pwexp.choice.answers import AnswerModel
from pwexp.choice.links import LINKS, PROBIT
from pwexp.choice.models import Model
from pwexp.choice.trials import Lottery, LotteryTrial
from pwexp.errors import InputError
from pwexp.responses import read_responses
from tests import plain_model
from tests.choice.test_answers import SHARED, random_questions

pytestmark = pytest.mark.filterwarnings("ignore::pwexp.errors.PwexpWarning")

TRUTH = {"alpha": 0.7, "sensitivity": 6.0, "curvature": 0.6, "curvature_loss": 0.9, "loss_aversion": 1.5}
SETTINGS = {"family": "prelec1", "link": "probit", "contextual": True, "loss_curvature": True}
FLAGS = ("--family", "prelec1", "--link", "probit", "--contextual", "--loss-curvature")


def plain_chance(trial, theta):
    return np.exp(plain_model.log_probability(trial, (0,), theta | {"beta": 1}, "probit", contextual=True))


@pytest.fixture(scope="module")
def table():
    rng, rows = np.random.default_rng(0), []
    for low, high in [(0, 9), (-9, 0), (-4, 9), (0, 60), (-60, 0), (-2, 3)]:
        for p in (0.05, 0.2, 0.5, 0.8, 0.95):
            for gap in (-0.15, 0.15):
                sure = round(low + (high - low) * np.clip(p + gap, 0.03, 0.97), 2)
                trial = LotteryTrial((Lottery((high, low), (p, 1 - p)), Lottery((sure,), (1.0,))))
                row = {"a_outcomes": f"{high}|{low}", "a_probs": f"{p}|{1 - p:.2f}", "b_outcomes": sure}
                for person, first in enumerate(rng.random(12) < plain_chance(trial, TRUTH)):
                    rows.append(row | {"b_probs": 1, "participant": f"p{person}", "choice": "ba"[int(first)]})
    return pd.DataFrame(rows)


@pytest.mark.parametrize(("link", "contextual"), [("probit", False), ("logit", True), ("probit", True)])
@pytest.mark.parametrize("extra", [{}, {"curvature_loss": 1.1, "lapse": 0.05}])
def test_matches_a_plain_implementation_and_numerical_derivatives(link, contextual, extra):
    trials, answers = random_questions(5, 30)
    trials += [LotteryTrial((Lottery((5.0, 9.0), (1.0, 0.0)), Lottery((5.0,), (1.0,))))]
    answers += [(1,)]
    theta, model = SHARED | extra, Model(link=LINKS[link], contextual=contextual)
    answered = AnswerModel(trials, range(len(trials)), answers, np.arange(len(trials)) % 2)
    log_p = answered(model, theta, gradient=True)
    plain = [
        plain_model.log_probability(t, a, theta, link, contextual)
        for t, a in zip(trials, answers, strict=True)
    ]
    np.testing.assert_allclose(log_p.value[:, 0], plain, rtol=1e-6, atol=1e-7)
    for name, value in theta.items():
        down, up = answered(model, theta | {name: [value - 1e-6, value + 1e-6]}).value.T
        np.testing.assert_allclose(log_p.gradient[name][:, 0], (up - down) / 2e-6, rtol=1e-4, atol=1e-5)


def test_the_probit_among_many_holds_far_into_the_tail():
    leads = np.array([-300.0, -30.0, -3.0, 0.0, 2.0, 40.0])
    assert PROBIT.several(leads[None], False)[0] == pytest.approx(log_ndtr(leads), rel=1e-8, abs=1e-8)
    assert np.exp(PROBIT.several(np.zeros((7, 1)), False)[0]) == pytest.approx(1 / 8, rel=1e-5)
    far = np.array([-9.0, -7.0, 1.0])
    exact = quad(lambda z: np.exp(-z * z / 2) * ndtr(z + 2**0.5 * far).prod(), -5, 25, epsabs=0)[0]
    assert PROBIT.several(far[:, None], False)[0] == pytest.approx(np.log(exact / (2 * np.pi) ** 0.5))
    assert all(np.isfinite(part).all() for part in PROBIT.several(np.array([[1e300], [-1e300]]), True))


def test_the_fit_is_the_maximum_of_the_plain_likelihood(table):
    result, rows = pwexp.fit(table, **SETTINGS), read_responses(table)
    assert (abs(result.params - pd.Series(TRUTH)) < 3 * result.bse).all()
    firsts = np.bincount(rows.trial_codes, table.choice == "a")

    def cost(logs):
        theta = dict(zip(TRUTH, np.exp(logs), strict=True)) | {"beta": 1}
        leads = []
        for trial in rows.trials:
            high, low = (plain_model.v(x, theta) for x in trial.options[0].outcomes)
            a, b = (plain_model.lottery_value(option, theta) for option in trial.options)
            leads.append(theta["sensitivity"] * (a - b) / (high - low))
        return -(firsts @ log_ndtr(leads) + (12 - firsts) @ log_ndtr(-np.array(leads)))

    best = minimize(cost, np.log(list(TRUTH.values())))
    assert result.llf == pytest.approx(-best.fun, abs=1e-5)
    assert result.params[list(TRUTH)].tolist() == pytest.approx(np.exp(best.x), rel=1e-3)


def test_expected_value_under_a_probit_is_the_probit_of_statsmodels(table):
    fixed = {"curvature": 1, "loss_aversion": 1}
    result, rows = pwexp.fit(table, family="linear", link="probit", fixed=fixed), read_responses(table)
    means = np.array([[np.dot(o.outcomes, o.probabilities) for o in t.options] for t in rows.trials])
    peer = sm.Probit((table.choice == "a").to_numpy(), (means @ [1, -1])[rows.trial_codes]).fit(disp=0)
    assert (result.llf, result.params.iloc[0]) == pytest.approx((peer.llf, peer.params[0]), rel=1e-4)
    assert result.with_cov_type("classical").bse.iloc[0] == pytest.approx(peer.bse[0], rel=1e-3)


@pytest.mark.parametrize(
    "level",
    [{"level": "individual"}, {"level": "classes", "classes": 2}, {"level": "hierarchical", "draws": 32}],
)
def test_every_level_has_them(table, level):
    few = table[table.participant.isin([f"p{number}" for number in range(6)])]
    settings = SETTINGS | {"fixed": {"alpha": 0.7, "loss_aversion": 1.5, "curvature": 0.6}, "jobs": 1}
    result, pooled = pwexp.fit(few, **settings, **level), pwexp.fit(few, **settings)
    assert pooled.llf - 0.1 < result.llf < pooled.llf + 15
    assert result.participants["curvature_loss"].median() == pytest.approx(
        pooled.params["curvature_loss"], abs=0.15
    )


def test_the_commands_save_them_and_only_then_need_format_2(table, run, tmp_path):
    table.to_csv(data := tmp_path / "answers.csv", index=False)
    assert "probit, contextual utility" in run("fit", data, *FLAGS, "--out", tmp_path / "fit.json").stdout
    saved, direct = pwexp.load_fit(tmp_path / "fit.json"), pwexp.fit(table, **SETTINGS)
    assert (saved.options, saved.person_names) == (direct.options, list(direct.params.index))
    assert saved.to_dict()["format_version"] == 2
    plain = pwexp.fit(table, cov_type="cluster").to_dict()
    assert "link" not in plain["options"] and "outcome_signs" not in plain["coverage"]
    by_flags, by_fit = (
        json.loads(run("compare", data, *given, "--no-own", "--folds", 2, "--json").stdout)["models"]
        for given in (FLAGS, ("--fit", tmp_path / "fit.json"))
    )
    assert by_flags == by_fit


def test_a_simulated_probit_is_recovered_and_predicted(run, tmp_path):
    study = pwexp.design({"domains": ["harm"], "blocks": {"lottery": {"trials": 12}}})
    truth = {"sensitivity": 3.0, "sensitivity_lottery": 5.0}
    answers = pwexp.simulate(study, participants=600, parameters=truth, link="probit", contextual=True)
    result = pwexp.fit(answers, link="probit", contextual=True)
    assert all(abs(result.params[name] - value) < 3 * result.bse[name] for name, value in truth.items())
    seen = answers.choice.str.startswith("a").groupby(answers.trial).mean()
    assert (study.predict(result).set_index("trial").p_a - seen).abs().max() < 0.07
    answers.to_csv(tmp_path / "a.csv", index=False)
    record = json.loads(
        run("fit", tmp_path / "a.csv", "--term", "reach", "--term", "eta_harm", "--json").stdout
    )
    assert record["options"]["terms"] == ["reach", "eta_harm"]


def test_settings_with_nothing_to_act_on_are_refused(table, root):
    with pytest.raises(InputError, match="Leave out contextual=True"):
        pwexp.fit(root / "sample_data/responses.csv", contextual=True)
    gains = table[table.a_outcomes.str.endswith("|0")]
    with pytest.raises(InputError, match="Leave out loss_curvature=True"):
        pwexp.fit(gains, loss_curvature=True)
    with pytest.raises(InputError, match="Did you mean 'probit'"):
        pwexp.fit(gains, link="probbit")
    unmixed = table[~table.a_outcomes.isin(["9|-4", "3|-2"])]
    assert "loss_aversion" in pwexp.fit(unmixed).params
    assert "loss_aversion" not in pwexp.fit(unmixed, contextual=True).params


def test_reproduces_the_probit_of_rommel_and_others(shared):
    lists = pd.read_csv(shared / "human_data/rommel2023_lists.csv")
    for x in "ab":
        lists[f"{x}_outcomes"] = lists[f"{x}_outcome1"].astype(str) + "|" + lists[f"{x}_outcome2"].astype(str)
        lists[f"{x}_probs"] = [f"{p}|{1 - p:.1f}" for p in lists[f"{x}_prob1"]]
    switches = pd.read_csv(shared / "human_data/rommel2023_switch_points.csv").fillna(0)
    rows = switches.melt("participant", var_name="list").merge(lists)
    rows["choice"] = np.where(rows.row <= rows.value, "a", "b")
    rows = rows[["participant", "a_outcomes", "a_probs", "b_outcomes", "b_probs", "choice"]]
    result = pwexp.fit(rows, family="prelec1", link="probit", fixed={"sensitivity": 1})
    assert result.params.round(3).to_dict() == {"alpha": 0.574, "curvature": 0.314, "loss_aversion": 1.601}
    assert result.llf == pytest.approx(-29400.747, abs=1e-3)
