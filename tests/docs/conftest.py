import shutil
from unittest.mock import patch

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
    shutil.copytree(root / "sample_data", "sample_data")
    with patch.dict(base.FAMILIES), patch.dict(terms.TERMS):
        yield Reader()
