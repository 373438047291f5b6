import math
from contextlib import suppress
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pwexp import Allocation, InputError
from pwexp.allocation import Tier

HALVES = Allocation([(2, Fraction(1, 2))])


@pytest.mark.parametrize(
    "form",
    ["2x1/2", "1x0.5 + 1x1/2", HALVES, [Tier(2, 0.5)], [[2.0, Decimal("0.5")]], np.array([[2, 0.5]])],
)
def test_every_form_gives_the_same_allocation(form):
    assert Allocation(form) == HALVES
    assert type(Allocation(form).tiers[0].count) is int


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        ("half", "'half' is not a tier"),
        (None, "None is not an allocation. Give text"),
        (Tier(2, 0.5), "is not an allocation"),
        ([0.5, 0.5], "0.5 is not a pair"),
        ((2, 0.5), "2 is not a pair"),
        (["21"], "'21' is not a pair"),
        ([(2, 0.5, 1)], r"\(2, 0.5, 1\) is not a pair"),
        ([(2, "1/2")], "probability '1/2' must"),
        ([("2", 0.5)], "people '2' must"),
    ],
)
def test_a_wrong_allocation_is_refused_with_its_value(wrong, message):
    with pytest.raises(InputError, match=message):
        Allocation(wrong)


@pytest.mark.parametrize(
    "wrong", [None, "1", -1, 1.5, math.nan, np.float64("inf"), Decimal("nan"), 1j, pd.NA, [1], np.ones(2)]
)
def test_a_tier_refuses_what_is_no_count_or_probability(wrong):
    with pytest.raises(InputError, match="number of people"):
        Tier(wrong, 0.5)
    with pytest.raises(InputError, match="probability"):
        Tier(2, wrong)


@given(
    st.recursive(
        st.none()
        | st.integers()
        | st.floats()
        | st.fractions()
        | st.text("12x/+.", max_size=6)
        | st.binary(),
        lambda inner: st.lists(inner, max_size=3) | st.tuples(inner, inner),
    )
)
def test_anything_is_an_allocation_or_an_input_error(anything):
    for make in (Allocation, Allocation.parse):
        with suppress(InputError):
            allocation = make(anything)
            assert 0 <= allocation.total <= allocation.people * (1 + 1e-9)
