"""A study folder of format 1 works in every later release. Never regenerate tests/stored to pass a test."""

import json
import shutil
from dataclasses import replace

import pytest

from pwexp.choice.trials import AllocationTrial
from pwexp.designs import load_study
from pwexp.designs.present import present
from pwexp.stimuli.wording import phrases

FINGERPRINT = "ecd2b823f023"


@pytest.fixture(scope="module")
def folder(root):
    return root / "tests/stored/v1/study"


@pytest.fixture(scope="module")
def study(folder):
    return load_study(folder)


@pytest.fixture(scope="module")
def pinned(folder):
    return json.loads(folder.with_name("study_as_read.json").read_text(encoding="utf-8"))


def described(item):
    trial = item.trial
    if isinstance(trial, AllocationTrial):
        options = [[[tier.count, str(tier.probability)] for tier in option.tiers] for option in trial.options]
    else:
        options = [list(map(list, zip(o.outcomes, o.probabilities, strict=True))) for o in trial.options]
    return [item.block, getattr(trial, "domain", ""), item.answer_format, item.version, item.correct, options]


def test_its_trials_are_read_as_they_were(study, pinned):
    assert {item.name: described(item) for item in study.items} == pinned["trials"]
    assert len({item.block for item in study.items}) == 6


def test_its_fingerprint_option_texts_and_order_stay(study, pinned):
    survey = present(study)
    assert survey.fingerprint == FINGERPRINT
    assert {t: [option.text for option in q.options] for t, q in survey.questions.items()} == pinned["texts"]
    order = [[[q.trial for q in section.questions] for section in version] for version in survey.versions]
    assert order == pinned["versions"]


def test_the_fingerprint_does_not_depend_on_how_sentences_are_made(study, pinned, monkeypatch):
    monkeypatch.setattr(phrases, "number_text", lambda number, wording: f"[{number}]")
    monkeypatch.setattr(
        phrases, "pick_form", lambda forms, *_: forms if isinstance(forms, str) else forms["other"]
    )
    survey = present(study)
    assert survey.questions["t03"].options[0].text != pinned["texts"]["t03"][0]
    assert survey.fingerprint == FINGERPRINT


def test_a_copy_and_a_respelling_keep_the_fingerprint(study, folder, tmp_path):
    study.save(tmp_path)
    assert present(load_study(tmp_path)).fingerprint == FINGERPRINT
    shutil.copytree(folder, tmp_path, dirs_exist_ok=True)
    text = (folder / "trials.csv").read_text(encoding="utf-8").replace("80x1/4", "80x0.25+20x0")
    (tmp_path / "trials.csv").write_text(text, encoding="utf-8-sig", newline="\r\n")
    assert present(load_study(tmp_path)).fingerprint == FINGERPRINT


def test_any_change_to_a_trial_changes_the_fingerprint(study):
    def changed(place, **changes):
        items = list(study.items)
        items[place] = replace(items[place], **changes)
        return present(replace(study, items=tuple(items))).fingerprint

    pair, lottery = study.items[2].trial, study.items[11].trial
    fingerprints = {
        FINGERPRINT,
        changed(2, name="other"),
        changed(2, block="policy"),
        changed(2, version=None),
        changed(2, answer_format="ranking"),
        changed(2, trial=replace(pair, domain="benefit")),
        changed(2, trial=replace(pair, options=pair.options[::-1])),
        changed(11, trial=replace(lottery, options=lottery.options[::-1])),
    }
    assert len(fingerprints) == 8
