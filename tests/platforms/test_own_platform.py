"""A platform defined outside the package exports and imports like the others."""

import json

import pytest

from pwexp.errors import InputError, PwexpWarning
from pwexp.platforms import ExportOption, Platform, Reply, Run, export, import_responses, register_platform
from pwexp.platforms.registry import PLATFORMS
from tests.platforms.studies import PASSES, STUDY, allocations_picked, counts, meaning


def write(survey, *, greeting="Hello"):
    questions = [question for section in survey.versions[0] for question in section.questions]
    menus = {q.trial: {option.letter: option.text for option in q.options} for q in questions}
    return {"script.json": json.dumps([greeting, survey.fingerprint, menus]), "README.txt": "Read it aloud."}


def read(blobs, survey):
    for blob in blobs:
        for line in blob.data.decode().splitlines()[1:]:
            caller, fingerprint, *answers = line.split()
            replies = {trial: Reply((letter,)) for trial, letter in (a.split("=") for a in answers)}
            yield Run(blob.name, caller, "", fingerprint, 1, consent=True, finished=True, replies=replies)


PHONE = Platform(
    name="phone",
    downloads="a call log",
    options=(ExportOption("greeting", "The first words."),),
    write=write,
    recognise=lambda blob: blob.data.startswith(b"CALLS"),
    read=read,
    is_timed=False,
)


@pytest.fixture(autouse=True)
def registered():
    register_platform(PHONE)
    yield
    del PLATFORMS["phone"]


@pytest.mark.filterwarnings("error::pwexp.errors.PwexpWarning")
def test_a_round_trip(tmp_path):
    export(STUDY, to="phone", greeting="Good day", out=tmp_path)
    greeting, fingerprint, menus = json.loads((tmp_path / "script.json").read_text())
    assert greeting == "Good day"
    meant = {trial: PASSES.get(trial, max(map(meaning, menu.values()))) for trial, menu in menus.items()}
    said = [f"{t}={x}" for t, menu in menus.items() for x, text in menu.items() if meaning(text) == meant[t]]
    (tmp_path / "log.txt").write_text(f"CALLS\ncaller1 {fingerprint} {' '.join(said)}\n")
    with pytest.warns(PwexpWarning, match="Only the top places"):
        imported = import_responses(tmp_path / "log.txt", study=STUDY)
    assert allocations_picked(imported.table) == {"caller1": {trial: [best] for trial, best in meant.items()}}
    assert counts(imported) == {"kept": 1}
    assert set(imported.table["platform"]) == {"phone"}


def test_messages_know_of_it(tmp_path):
    with pytest.raises(InputError, match="greeting=... applies to phone, but the export is to print"):
        export(STUDY, to="print", greeting="Hello")
    with pytest.raises(TypeError, match="greting"):
        export(STUDY, to="phone", greting="Hello")
    with pytest.raises(InputError, match="Found no responses .* or a call log"):
        import_responses(tmp_path, study=STUDY)
    with pytest.raises(InputError, match="called 'print' already"):
        register_platform(Platform(**vars(PHONE) | {"name": "print"}))
