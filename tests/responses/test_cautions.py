import pandas as pd
import pytest

from pwexp.responses import check

ALLOCATION = {"participant": ["p", "q"], "domain": "harm", "a": "2x1/2", "b": "1x1", "choice": "a"}
PRICE = {"participant": ["p", "q"], "domain": ["gain", "Loss"], "p_high": 0.5}
LOTTERY = {"participant": ["p", "q"], "domain": "harm", "a_probs": "0.5|0.5", "b_probs": 1, "choice": "a"}


@pytest.mark.parametrize(
    ("columns", "layout", "doubt"),
    [
        (ALLOCATION | {"phase": ["test", "Practice"]}, {}, 'columns={"block": "phase"}'),
        (ALLOCATION | {"phase": ["main", "practice"]}, {"columns": {"block": "phase"}}, None),
        (ALLOCATION | {"block": ["1", "practice"]}, {"columns": {"block": ""}}, None),
        (ALLOCATION | {"option_c": ["3x1/3", ""]}, {}, 'columns={"c": "option_c"}'),
        (ALLOCATION | {"left": ["2x1/2", "1x1"], "layout": "2x3"}, {}, None),
        (PRICE | {"high": 10, "low": 0, "ce": 4}, {}, "minus sign"),
        (PRICE | {"high": [10, 0], "low": [0, -10], "ce": [4, -4]}, {}, None),
        (LOTTERY | {"a_outcomes": "10|0", "b_outcomes": 4}, {}, "minus sign"),
        (LOTTERY | {"a_outcomes": "-10|0", "b_outcomes": -4}, {}, None),
    ],
)
def test_what_is_readable_but_probably_not_meant_gets_a_caution(columns, layout, doubt):
    result = check(pd.DataFrame(columns), **layout)
    assert result.ok
    assert [doubt in caution.message for caution in result.cautions] == [True] * bool(doubt)
