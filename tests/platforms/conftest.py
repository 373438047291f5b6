import pytest

from pwexp.platforms.exporting import export
from pwexp.platforms.importing import import_responses
from tests.platforms.qualtrics.stand_in import Qualtrics, save
from tests.platforms.studies import STUDY


@pytest.fixture(scope="session")
def qualtrics():
    """The small study, running in the stand-in for Qualtrics."""
    return Qualtrics(export(STUDY, to="qualtrics")["survey.qsf"])


@pytest.fixture
def import_rows(tmp_path):
    """Save rows as a download of the small study, and import it."""
    return lambda rows, **options: import_responses(save(tmp_path / "data.csv", rows), study=STUDY, **options)
