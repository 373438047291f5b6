"""The numbers that the saved figures draw, against a plain calculation from the fit."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.stats import multivariate_t

import pwexp
from tests.plain_answers import answers

pytestmark = pytest.mark.filterwarnings("ignore::pwexp.errors.PwexpWarning")
PEOPLE, TOTAL = 40, 2


@pytest.fixture(scope="module")
def drawn(tmp_path_factory):
    """The analysis, and the axes of each figure that it saves, by title."""
    saved = {}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            Figure, "savefig", lambda f, *_, **__: saved.update({f.axes[0].get_title("left"): f.axes[0]})
        )
        analysis = pwexp.analyze(answers(people=PEOPLE), r=TOTAL, out=tmp_path_factory.mktemp("figures"))
    return analysis, saved


def labelled(artists, label):
    (artist,) = (artist for artist in artists if artist.get_label() == label)
    return artist


def prelec(p, alpha, beta):
    return np.exp(-beta * (-np.log(p)) ** alpha)


@pytest.mark.parametrize(
    ("title", "curve"),
    [
        ("Weighting function", prelec),
        (f"Perceived harm or benefit, for a total of {TOTAL}", lambda k, *w: k * prelec(TOTAL / k, *w)),
    ],
)
def test_the_curve_is_the_fitted_one_and_its_band_holds_95_percent(drawn, title, curve):
    fit, axes, names = drawn[0].fit, drawn[1][title], ["alpha", "beta"]
    estimates = fit.params[names].to_numpy()
    of_logs = fit.cov_params().loc[names, names].to_numpy() / np.outer(estimates, estimates)
    draws = np.exp(multivariate_t(np.log(estimates), of_logs, df=PEOPLE - 1, seed=0).rvs(20_000))
    outline = labelled(axes.collections, "95% band").get_paths()[0].vertices
    points = labelled(axes.lines, "fitted w").get_xydata()[1:-1]
    assert len(points) > 50
    for x, y in points:
        assert y == pytest.approx(curve(x, *estimates))
        edges, values = outline[outline[:, 0] == x, 1], curve(x, *draws.T)
        # The figure's limits come from 1,000 draws, which leaves each tail an error of 0.005.
        assert [np.mean(values < edges.min()), np.mean(values > edges.max())] == pytest.approx(
            [0.025, 0.025], abs=0.015
        )
