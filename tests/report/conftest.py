import warnings

import pytest

import pwexp
from pwexp.report import figures


def saved_analysis(data, out, **settings):
    """Return an analysis, its folder, and each figure that it saved, by name."""
    drawn, save = {}, figures.saved

    def keeping(figure, name):
        drawn[name] = figure
        return save(figure, name)

    with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings():
        warnings.simplefilter("ignore", pwexp.errors.PwexpWarning)
        patch.setattr(figures, "saved", keeping)
        return pwexp.analyze(data, out=out, jobs=1, **settings), out, drawn


@pytest.fixture(scope="session")
def analyzed():
    return saved_analysis


@pytest.fixture(scope="session")
def weighters(root, tmp_path_factory):
    return saved_analysis(root / "sample_data/responses.csv", tmp_path_factory.mktemp("weighters"))


@pytest.fixture(scope="session")
def egalitarians(root, tmp_path_factory):
    return saved_analysis(root / "sample_data/egalitarians.csv", tmp_path_factory.mktemp("egalitarians"))
