from itertools import permutations

import numpy as np
import pytest

from pwexp.allocation import Allocation
from pwexp.choice.answers import AnswerModel, first_choices
from pwexp.choice.trials import AllocationTrial, CertaintyTrial, Lottery, LotteryTrial
from pwexp.errors import InputError
from pwexp.weighting import GoldsteinEinhorn, Linear, Prelec, TverskyKahneman
from tests import plain_model

REST = {"sensitivity": 2.0, "sensitivity_lottery": 0.3, "curvature": 0.8, "loss_aversion": 1.6, "noise": 0.3}
SHARED = {"alpha": 0.6, "beta": 0.9, **REST}
SPLIT = {"alpha_harm": 0.5, "alpha_benefit": 1.4, "beta_harm": 0.7, "beta_benefit": 1.2, **REST}


def allocation_trial(domain, *options, population=12):
    return AllocationTrial(domain, tuple(map(Allocation.parse, options)), population)


def random_questions(seed, n=45):
    rng = np.random.default_rng(seed)

    def allocation():
        return Allocation([(int(rng.integers(1, 4)), rng.choice([0.01, 0.3, 0.9, 1])), (2, 0), (3, 0.05)])

    def lottery():
        size = rng.integers(1, 5)
        return Lottery(tuple(rng.integers(-3, 4, size) * 5.0), tuple(rng.dirichlet(np.ones(size))))

    trials, answers = [], []
    for kind in rng.integers(3, size=n):
        size = rng.integers(2, 5)
        answer = tuple(rng.permutation(size)[: rng.integers(1, size + 1)].tolist())
        if kind == 0:
            options = tuple(allocation() for _ in range(size))
            trials.append(AllocationTrial(str(rng.choice(["harm", "benefit"])), options, 12))
        elif kind == 1:
            trials.append(LotteryTrial(tuple(lottery() for _ in range(size))))
        else:
            low = float(rng.choice([-30, -10, 0, 10]))
            trials.append(CertaintyTrial(low + 20, low, rng.uniform(0.05, 0.95)))
            answer = low + rng.uniform(-2, 22)
        answers.append(answer)
    return trials, answers


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("theta", [SHARED, SPLIT, SHARED | {"eta": -1.5, "lapse": 0.1}])
def test_matches_a_plain_second_implementation(seed, theta):
    trials, answers = random_questions(seed)
    log_p = AnswerModel(trials, range(len(trials)), answers)(Prelec, theta).value[:, 0]
    expected = [plain_model.log_probability(*pair, theta) for pair in zip(trials, answers, strict=True)]
    np.testing.assert_allclose(log_p, expected, rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize(
    ("family", "theta"),
    [
        (Prelec, SHARED),
        (Prelec, SPLIT | {"eta": 1.0, "lapse": 0.05}),
        (TverskyKahneman, REST | {"gamma_harm": 0.6, "gamma_benefit": 1.3}),
        (GoldsteinEinhorn, REST | {"gamma": 0.6, "delta": 0.8}),
        (Linear, REST),
    ],
)
def test_gradient_matches_numerical_derivatives(family, theta):
    trials, answers = random_questions(7)
    model = AnswerModel(trials, range(len(trials)), answers)
    gradient = model(family, theta, gradient=True).gradient
    assert set(gradient) == set(theta)
    for name, value in theta.items():
        down, up = model(family, theta | {name: [value - 1e-6, value + 1e-6]}).value.T
        np.testing.assert_allclose(gradient[name][:, 0], (up - down) / 2e-6, rtol=1e-5, atol=1e-7)


def test_groups_and_draws_each_get_their_own_parameters():
    trials, answers = random_questions(3)
    groups = np.arange(len(trials)) % 3
    rng = np.random.default_rng(0)
    theta = {name: value * rng.uniform(0.8, 1.2, (3, 2)) for name, value in SPLIT.items()}
    log_p = AnswerModel(trials, range(len(trials)), answers, groups)(Prelec, theta).value
    for (row, draw), value in np.ndenumerate(log_p):
        own = {name: values[groups[row], draw] for name, values in theta.items()}
        assert value == pytest.approx(plain_model.log_probability(trials[row], answers[row], own))


@pytest.mark.parametrize("length", [1, 2, 3, 4])
def test_rankings_of_any_length_sum_to_one(length):
    trial = allocation_trial("harm", "1x1", "2x1/2", "3x1/3", "10x1/10")
    rankings = list(permutations(range(4), length))
    log_p = AnswerModel([trial], [0] * len(rankings), rankings)(Prelec, SHARED | {"lapse": 0.2}).value
    assert np.exp(log_p).sum() == pytest.approx(1)


def test_stays_finite_where_the_weights_underflow():
    trial = allocation_trial("benefit", "3000000x1e-12", "1500000x2e-12", population=3_000_000)
    log_p = first_choices([trial])(Prelec, {"alpha": 5, "beta": 5, "sensitivity": 1e-7}).value
    gap = 5 * (np.log(1e12) ** 5 - np.log(5e11) ** 5) - np.log(2)
    assert log_p[1, 0] - log_p[0, 0] == pytest.approx(1e-7 * gap)


def test_a_missing_parameter_is_named():
    model = first_choices([allocation_trial("harm", "1x1", "2x1/2")])
    with pytest.raises(InputError, match="alpha"):
        model(Prelec, {"alpha_benefit": 0.6, "beta_benefit": 1, "sensitivity": 4})


def test_an_option_that_hits_nobody_is_refused():
    with pytest.raises(InputError, match="gives nobody any chance"):
        first_choices([allocation_trial("harm", "1x1", "5x0")])
