import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pwexp.errors import InputError
from pwexp.weighting import GoldsteinEinhorn, Linear, Power, Prelec, Prelec1, TverskyKahneman
from pwexp.weighting.base import family_named

P = np.linspace(0.02, 0.98, 25)
TEXTBOOK = [
    (Prelec(0.65, 0.9), lambda p: np.exp(-0.9 * (-np.log(p)) ** 0.65), "inverse_s"),
    (Prelec(1.6, 0.5), lambda p: np.exp(-0.5 * (-np.log(p)) ** 1.6), "s"),
    (Prelec1(0.5), lambda p: np.exp(-np.sqrt(-np.log(p))), "inverse_s"),
    (Power(0.5), np.sqrt, "concave"),
    (Power(2), np.square, "convex"),
    (Linear(), lambda p: p, "linear"),
    (TverskyKahneman(0.61), lambda p: p**0.61 / (p**0.61 + (1 - p) ** 0.61) ** (1 / 0.61), "inverse_s"),
    (TverskyKahneman(1.5), lambda p: p**1.5 / (p**1.5 + (1 - p) ** 1.5) ** (1 / 1.5), "s"),
    (TverskyKahneman(1), lambda p: p, "linear"),
    (GoldsteinEinhorn(0.6, 0.8), lambda p: 0.8 * p**0.6 / (0.8 * p**0.6 + (1 - p) ** 0.6), "inverse_s"),
    (GoldsteinEinhorn(1, 2), lambda p: 2 * p / (1 + p), "concave"),
]


@pytest.mark.parametrize(("w", "formula", "shape"), TEXTBOOK, ids=[str(case[0]) for case in TEXTBOOK])
def test_matches_the_textbook_formula_and_its_numerical_derivatives(w, formula, shape):
    h = 1e-5
    np.testing.assert_allclose(w(P), formula(P), rtol=1e-12)
    np.testing.assert_allclose(w(1e-12), formula(1e-12), rtol=1e-11)
    np.testing.assert_allclose(w.derivative(P), (formula(P + h) - formula(P - h)) / (2 * h), rtol=1e-6)
    second = (formula(P + h) - 2 * formula(P) + formula(P - h)) / h**2
    np.testing.assert_allclose(w.second_derivative(P), second, rtol=1e-4, atol=1e-4)
    np.testing.assert_allclose(w.inverse(w([1e-12, *P])), [1e-12, *P], rtol=1e-10)
    assert w([0, 1]).tolist() == w.inverse([0, 1]).tolist() == [0, 1]
    assert w.shape == shape
    if shape in ("inverse_s", "s"):
        assert w.second_derivative(w.inflection) == pytest.approx(0, abs=1e-7)
        assert formula(w.fixed_point) == pytest.approx(w.fixed_point, rel=1e-10)
    else:
        assert w.inflection is w.fixed_point is None


@pytest.mark.parametrize(
    ("alpha", "beta", "expected"), [(0.5, 0.5, 0.49127), (0.7, 1.5, 0.13343), (0.3, 1, 1 / math.e)]
)
def test_prelec_inflection_matches_independent_figures(alpha, beta, expected):
    assert Prelec(alpha, beta).inflection == pytest.approx(expected, abs=5e-6)


@given(st.floats(0.05, 5), st.floats(0.05, 5))
def test_prelec_inflection_solves_its_equation_or_underflows(alpha, beta):
    point = Prelec(alpha, beta).inflection
    if point is not None and 1e-300 < point < 1 - 1e-7:
        x = -math.log(point)
        assert x + alpha - 1 == pytest.approx(alpha * beta * x**alpha, rel=1e-6, abs=1e-12)
    else:
        assert abs(alpha - 1) < 0.45


def test_slopes_at_the_ends_are_the_limits():
    assert Prelec(0.65).derivative([0, 1]).tolist() == [math.inf, math.inf]
    assert Power(2).derivative([0, 1]).tolist() == [0, 2]
    assert GoldsteinEinhorn(1, 2).derivative([0, 1]) == pytest.approx([2, 0.5])


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Prelec(0), "alpha is 0"),
        (lambda: Prelec(0.5, math.nan), "beta is nan"),
        (lambda: Prelec(0.5)(1.2), "1.2"),
        (lambda: TverskyKahneman(0.27), "does not rise"),
        (lambda: TverskyKahneman(2.3).shape, "2 inflection points"),
        (lambda: family_named("prelek"), "Did you mean 'prelec'"),
    ],
)
def test_bad_input_is_refused_with_its_cause(make, cause):
    with pytest.raises(InputError, match=cause):
        make()
