import json

import pandas as pd
import pytest

from pwexp.analysis import fit, load_fit
from pwexp.analysis.tables import as_latex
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
        ({"estimates": {"alpha": -1}}, "alpha is -1"),
        ({"estimates": {"alpha": "high"}}, "damaged"),
        ({"family": "other"}, "weighting family"),
        ({"participants": 3}, "damaged"),
    ],
)
def test_a_damaged_or_newer_fit_is_refused(tmp_path, change, cause):
    (tmp_path / "fit.json").write_text(json.dumps(fit(answers()).to_dict() | change))
    with pytest.raises(InputError, match=cause):
        load_fit(tmp_path / "fit.json")


def test_latex_keeps_text_as_text():
    lines = as_latex(pd.DataFrame({"who": [r"[a_b] & \x 5%"], "x": [-1.5]})).splitlines()
    assert lines[4] == r"{[}a\_b] \& \textbackslash{}x 5\% & $-$1.500 \\"
