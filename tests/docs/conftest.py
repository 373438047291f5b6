import shutil

import pytest

import pwexp
from pwexp.choice import terms
from pwexp.weighting import base
from tests.docs.reader import Reader


@pytest.fixture(scope="session")
def default_study():
    return pwexp.design()


@pytest.fixture
def reader(root, tmp_path, monkeypatch):
    """A reader in a folder of their own. The classes that their examples define are forgotten afterwards."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(base, "FAMILIES", dict(base.FAMILIES))
    monkeypatch.setattr(terms, "TERMS", dict(terms.TERMS))
    shutil.copytree(root / "sample_data", "sample_data")
    return Reader()
