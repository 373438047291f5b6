"""A fit's probabilities for new trials, against the plain model."""

import json
import math
import pickle
from itertools import product

import numpy as np
import pandas as pd
import pytest

import pwexp
from pwexp.allocation import Allocation
from pwexp.choice.trials import AllocationTrial, Lottery, LotteryTrial
from tests import plain_model
from tests.plain_answers import answers

pytestmark = pytest.mark.filterwarnings("ignore::pwexp.errors.PwexpWarning")

MENUS = [("harm", "1x1", "7x1/7", "3x1/2"), ("benefit", "2x1", "30x1/10", None)]
NEW = pd.DataFrame(MENUS, columns=["domain", "a", "b", "c"], index=["x", "y"]).assign(population=40)
TRIALS = [AllocationTrial(d, tuple(Allocation.parse(o) for o in menu if o), 40) for d, *menu in MENUS]
BET = pd.DataFrame({"a_outcomes": ["30|0"], "a_probs": ["0.2|0.8"], "b_outcomes": ["6"], "b_probs": ["1"]})
BET_TRIAL = LotteryTrial((Lottery((30, 0), (0.2, 0.8)), Lottery((6,), (1,))))


def plain(people, shares, trials=TRIALS, **rule):
    return [
        sum(
            share * math.exp(plain_model.log_probability(trial, (option,), theta, **rule))
            for theta, share in zip(people, shares, strict=True)
            if share > 1e-8  # further out, the plain model overflows
        )
        for trial in trials
        for option in range(len(trial.options))
    ]


def flat(table):
    return [p for p in table.to_numpy().ravel() if not math.isnan(p)]


@pytest.fixture(scope="module")
def table():
    return answers(people=24, spread=0.5, lapse=0.1)


@pytest.fixture
def stored(root):
    return lambda level: json.loads((root / "tests" / "stored" / "v1" / f"fit-{level}.json").read_text())


def handwritten(**estimates):
    counts = {"format_version": 1, "log_likelihood": -1.0, "n_participants": 9, "n_choices": 99}
    return counts | {"estimates": estimates, "std_errors": {}, "converged": True, "warnings": []}


@pytest.mark.parametrize(
    "settings",
    [{"by_domain": True, "equality": True, "fixed": {"beta": 1}}, {"link": "probit", "lapse": True}],
)
def test_a_pooled_fit_gives_the_models_probabilities(table, settings):
    fit = pwexp.fit(table, **settings)
    found = fit.predict(NEW)
    assert list(found.index) == ["x", "y"] and list(found) == ["p_a", "p_b", "p_c"]
    assert flat(found) == pytest.approx(plain([fit.parameters], [1], link=fit.options.link.name), abs=1e-6)
    for copy in (pwexp.load_fit(fit.to_dict()), pickle.loads(pickle.dumps(fit))):
        pd.testing.assert_frame_equal(copy.predict(NEW), found)


def test_classes_are_weighted_by_their_shares(table):
    fit = pwexp.fit(table, level="classes", classes=2, fixed={"beta": 0.9}, jobs=1)
    own = [{n: fit.params[f"{n}_class{k}"] for n in ("alpha", "sensitivity")} | fit.fixed for k in (1, 2)]
    expected = plain(own, fit.params[["share_class1", "share_class2"]])
    assert flat(fit.predict(NEW)) == pytest.approx(expected)
    assert flat(pwexp.load_fit(fit.to_dict()).predict(NEW)) == pytest.approx(expected)


def test_an_individual_fit_averages_over_its_participants(stored):
    record = stored("individual")
    own = [record["fixed"] | person["estimates"] for person in record["participants"]]
    assert flat(pwexp.load_fit(record).predict(NEW)) == pytest.approx(plain(own, [1 / len(own)] * len(own)))


@pytest.mark.parametrize(
    ("names", "frame", "trials", "order"),
    [
        (["alpha", "beta", "sensitivity"], NEW, TRIALS, 11),
        (["alpha", "beta", "sensitivity_lottery", "curvature"], BET, [BET_TRIAL], 7),
    ],
)
def test_a_hierarchical_fit_integrates_over_its_population(stored, names, frame, trials, order):
    record, stake, spread = stored("hierarchical"), 20, 0.3
    values = record["estimates"]
    values |= {name: 0.3 for name in values if name.startswith("corr_")}
    values |= {name: spread for name in values if name.endswith("_log_sd")}
    record["fixed"] = {"lapse": 0.1, "guessers": 0.2}
    record["options"] |= {"stake": stake, "lapse": True, "guessers": True, "fixed": record["fixed"]}

    points, weights = np.polynomial.hermite_e.hermegauss(order)
    root = spread * np.linalg.cholesky(0.3 + 0.7 * np.eye(len(names)))
    people = []
    for z in product(points, repeat=len(names)):
        theta = {name: values[name] * math.exp(x) for name, x in zip(names, root @ z, strict=True)}
        if "curvature" in theta:  # What is log-normal is the sensitivity at the stake.
            theta["sensitivity_lottery"] *= stake ** (values["curvature"] - theta["curvature"])
        people.append(theta | {"lapse": 1 - 0.9 * 0.8})
    shares = [math.prod(w) for w in product(weights / weights.sum(), repeat=len(names))]
    found = flat(pwexp.load_fit(record).predict(frame))
    assert found == pytest.approx(plain(people, shares, trials), abs=1e-3)
    # The typical person's probabilities would not have passed.
    assert found != pytest.approx(plain([values | {"lapse": 0.28}], [1], trials), abs=5e-3)


def test_a_group_gets_its_own_estimates_and_the_average_is_announced():
    parts = [answers(people=20, alpha=a, prefix=arm).assign(arm=arm) for arm, a in (("u", 0.4), ("v", 1.0))]
    fit = pwexp.load_fit(pwexp.fit(pd.concat(parts), group="arm").to_dict())
    alone = pwexp.fit(parts[1]).parameters
    assert flat(fit.predict(NEW, group="v")) == pytest.approx(plain([alone], [1]), abs=1e-4)
    with pytest.warns(pwexp.PwexpWarning, match="average covariates"):
        fit.predict(NEW.assign(arm="v"))
    with pytest.raises(pwexp.InputError, match="must be one of: u, v"):
        fit.predict(NEW, group="w")


def test_rows_keep_their_labels_and_options_their_letters(stored, root, tmp_path):
    fit = pwexp.load_fit(stored("pooled"))
    gap = pd.DataFrame({"domain": "benefit", "a": "2x1", "b": None, "c": "30x1/10"}, index=[7])
    priced = pd.DataFrame({"high": 50, "low": 0, "p_high": 0.5}, index=[7])
    mixed = pd.concat([priced, gap, pd.DataFrame(index=["blank"]), BET, NEW.loc[["y"]]])
    found = fit.predict(mixed)
    assert list(found.index) == [7, 7, 0, "y"] and found.iloc[0].isna().all()
    assert list(found.iloc[1][["p_a", "p_c"]]) == pytest.approx(list(found.loc["y", ["p_a", "p_b"]]))
    assert flat(found.loc[[0]]) == pytest.approx(plain([fit.parameters], [1], [BET_TRIAL]))

    NEW.to_csv(tmp_path / "new.csv", index=False)
    assert list(fit.predict(tmp_path / "new.csv").index) == [2, 3]
    study = pwexp.load_study(root / "tests" / "stored" / "v1" / "study")
    by_study, rankings = fit.predict(study), study.predict(fit).set_index("trial")
    pd.testing.assert_frame_equal(by_study, rankings[list(by_study)])
    read = pwexp.read_responses(root / "tests" / "stored" / "v1" / "responses.csv")
    assert fit.predict(read).index.equals(read.table.index)


def test_priorities_count_and_an_unknown_group_is_refused():
    record = handwritten(alpha=0.6, beta=1.0, sensitivity=4.0, priority_young=2.0)
    fit = pwexp.load_fit(record | {"coverage": {"kinds": ["allocation"], "groups": ["old", "young"]}})
    menu = {"a": "young:2x1/2", "b": "old:4x1/2"}
    trial = AllocationTrial("benefit", tuple(map(Allocation.parse, menu.values())), 100)
    frame = pd.DataFrame([menu | {"domain": "benefit"}])
    assert flat(fit.predict(frame)) == pytest.approx(plain([fit.parameters], [1], [trial]))
    with pytest.raises(pwexp.InputError, match="group yuong"):
        fit.predict(frame.assign(a="yuong:2x1/2"))


def test_what_the_fit_never_measured_is_refused_or_announced(table):
    lotteries = pwexp.load_fit(handwritten(alpha=0.6, beta=1.0, sensitivity=2.0, curvature=0.8))
    assert flat(lotteries.predict(BET)) == pytest.approx(plain([lotteries.parameters], [1], [BET_TRIAL]))
    with pytest.raises(pwexp.InputError, match="sensitivity for allocations"):
        lotteries.predict(NEW)
    with pytest.warns(pwexp.PwexpWarning, match="no loss aversion"):
        lotteries.predict(BET.assign(a_outcomes="30|-5"))

    harms = table[table["domain"] == "harm"]
    with pytest.raises(pwexp.InputError, match="alpha_benefit and beta_benefit"):
        pwexp.fit(harms, by_domain=True).predict(NEW)
    fit = pwexp.fit(harms)
    with pytest.warns(pwexp.PwexpWarning, match="no trial about a benefit"):
        fit.predict(NEW)
    with pytest.raises(pwexp.InputError, match="sensitivity for lotteries and curvature"):
        fit.predict(BET)
    with pytest.raises(pwexp.InputError, match="no estimates by group"):
        fit.predict(NEW, group="u")
    with pytest.raises(pwexp.InputError, match="row 3, column b"):
        fit.predict(NEW.assign(b=["7x1/7", "lots"]))
