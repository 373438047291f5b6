import numpy as np
import pytest
from scipy.special import logsumexp, softmax
from statsmodels.tools.numdiff import approx_hess

from pwexp.analysis import fit
from pwexp.errors import InputError
from tests.analysis.planted import allocations
from tests.plain_answers import PAPER, TRUTH, log_likelihood

pytestmark = pytest.mark.filterwarnings("ignore::pwexp.errors.PwexpWarning")

BENT, STRAIGHT = TRUTH | {"alpha": 0.45}, TRUTH | {"alpha": 1.0}


def classes(data, **options):
    return fit(data, level="classes", **options)


@pytest.fixture(scope="module")
def two():
    table = allocations([STRAIGHT] * 70 + [BENT] * 30, repeats=2)
    return table, classes(table)


def test_two_planted_classes_are_found(two):
    _, result = two
    assert result.warnings == []
    assert result.tables["number_of_classes"]["chosen"].tolist() == [False, True, False]
    for name, truth in {"alpha_class1": 0.45, "alpha_class2": 1.0, "share_class1": 0.3}.items():
        assert abs(result.params[name] - truth) < 3 * result.bse[name]
    assert np.mean(result.participants["class"] == [2] * 70 + [1] * 30) > 0.9
    mean = sum(result.params[f"share_class{c}"] * np.log(result.params[f"alpha_class{c}"]) for c in (1, 2))
    assert result.weighting().alpha == pytest.approx(np.exp(mean))


def test_likelihood_memberships_and_errors_match_the_plain_model():
    table = allocations([STRAIGHT] * 15 + [BENT] * 15, repeats=2)
    result = classes(table, classes=2, fixed={"beta": 0.9, "sensitivity": 4}, cov_type="classical")

    def joint(x):
        parts = zip(x[:2], (x[2], 1 - x[2]), strict=True)
        return np.array([np.log(s) + log_likelihood(table, TRUTH | {"alpha": a}) for a, s in parts])

    names = ["alpha_class1", "alpha_class2", "share_class1"]
    point = result.params[names].to_numpy()
    assert result.llf == pytest.approx(logsumexp(joint(point), axis=0).sum())
    assert result.participants["class_1_probability"].to_numpy() == pytest.approx(
        softmax(joint(point), axis=0)[0]
    )
    covariance = np.linalg.inv(-approx_hess(point, lambda x: logsumexp(joint(x), axis=0).sum()))
    assert result.bse[names].to_numpy() == pytest.approx(np.sqrt(np.diag(covariance)), rel=1e-3)
    slope = result.params["alpha"] * np.array(
        [point[2] / point[0], (1 - point[2]) / point[1], np.log(point[0] / point[1])]
    )
    assert result.bse["alpha"] == pytest.approx(np.sqrt(slope @ covariance @ slope), rel=1e-3)


def test_the_order_depends_on_neither_the_seed_nor_the_rows(two):
    table, result = two
    other = classes(table[::-1], classes=2, seed=5)
    assert other.params.to_numpy() == pytest.approx(result.params.to_numpy(), rel=1e-3)


def test_the_bootstrap_keeps_the_classes_apart(two):
    table, result = two
    limits = classes(table, classes=2, intervals="bootstrap", replicates=40, jobs=1).conf_int()
    assert limits.loc["alpha_class1", 0] < result.params["alpha_class1"] < limits.loc["alpha_class1", 1] < 0.7


def test_people_who_are_alike_make_one_class_and_a_second_gets_no_errors():
    table = allocations([TRUTH] * 80)
    result, pooled = classes(table), fit(table)
    assert result.params["share_class1"] == 1
    assert result.bse[list(TRUTH)].to_numpy() == pytest.approx(pooled.bse.to_numpy(), rel=1e-4)
    forced = classes(table, classes=2)
    assert forced.bse.isna().all()
    assert "not identified" in " ".join(forced.warnings)


def test_a_class_of_guessers_or_of_one_person_gets_no_errors():
    guessers = classes(allocations([TRUTH] * 60 + [TRUTH | {"sensitivity": 1e-6}] * 30, repeats=2), classes=2)
    odd = classes(allocations([BENT] * 30 + [TRUTH | {"alpha": 2.0}], repeats=4), classes=2)
    for result, words in ((guessers, "guessing"), (odd, "Fewer than 5")):
        assert words in " ".join(result.warnings)
        assert result.bse[["alpha_class1", "alpha_class2"]].isna().sum() == 1
        assert np.isnan(result.bse["alpha"])


def test_classes_that_overlap_are_called_so():
    table = allocations([TRUTH | {"alpha": 0.58}, TRUTH | {"alpha": 0.75}] * 150, seed=1)
    assert "overlap heavily" in " ".join(
        classes(table, classes=2, fixed={"beta": 0.9, "sensitivity": 4}).warnings
    )


def test_the_ridge_is_noticed():
    result = classes(allocations([TRUTH | {"alpha": 0.85}] * 100, menus=PAPER))
    assert "ridge" in " ".join(result.warnings)
    assert np.isnan(result.bse["alpha"])


def test_one_participant_makes_one_class():
    table = allocations([TRUTH], repeats=10)
    assert classes(table).cov_type == "classical"
    with pytest.raises(InputError, match="more than the number of participants"):
        classes(table, classes=2)
