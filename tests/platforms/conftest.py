import re
import shlex
import warnings

import pandas as pd
import pytest

from pwexp._spelling import command_line
from pwexp.cli.import_ import command
from pwexp.errors import InputError
from pwexp.platforms.exporting import export
from pwexp.platforms.importing import import_responses, importer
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


@pytest.fixture
def follow(tmp_path, monkeypatch):
    """Run an import that is refused, then again with the flag that the refusal names, as it spells it."""

    def run(files, cause, flag, study=STUDY):
        if study is STUDY:
            monkeypatch.setattr(importer, "load_study", lambda _: STUDY)
            study = tmp_path / "study"
        out = tmp_path / "followed.csv"
        arguments = [*map(str, files), "--study", str(study), "--out", str(out), "--force"]
        with command_line(), pytest.raises(InputError, match=cause) as refusal:
            command.main(arguments, standalone_mode=False)
        remedy = re.search(rf"{flag}(?: '[^']*'| t?\d+)?", str(refusal.value))[0]
        with warnings.catch_warnings(action="ignore"):
            command.main([*arguments, *shlex.split(remedy)], standalone_mode=False)
        return pd.read_csv(out, dtype=str, keep_default_na=False)

    return run
