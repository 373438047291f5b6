import pytest

from pwexp.designs import design
from tests.platforms.jspsych.conftest import browser, computer, site  # noqa: F401


@pytest.fixture(scope="session")
def ready(root):
    return design(root / "designs" / "naming-bob.toml")
