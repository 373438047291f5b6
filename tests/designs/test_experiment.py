"""Conditions, own questions and exclusion rules in a definition, and simulating conditions."""

import numpy as np
import pytest

from pwexp.designs import load_study, simulate
from pwexp.designs.definition import resolve_definition
from pwexp.designs.present import present
from pwexp.designs.simulation import Experiment
from pwexp.errors import InputError
from pwexp.report.preregistration import preregister
from pwexp.responses import read_responses
from tests.platforms.experiment.people import small_study

FORMATS = {name: {"wording": {"probability_format": name}} for name in ("frequency", "percentage")}
DOMAINS = {"harms": {"domains": ["harm"]}, "prizes": {"domains": ["benefit"]}}
YES_NO = {"id": "adult", "type": "choice", "text": "Adult?", "options": ["Yes", "No"]}
NUMBER = {"id": "age", "type": "number", "text": "Age?"}


def beside(**condition):
    return {"conditions": FORMATS | {"third": condition}}


def asking(*questions):
    return {"questions": list(questions)}


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (beside(), "conditions.frequency and conditions.third are the same"),
        (beside(population=50), "conditions.third.population cannot differ"),
        (beside(blocks={"main": {"answer_format": "graded"}}), "conditions.third.blocks cannot differ"),
        (beside(wordng={}), "conditions.third.wordng is not a key .* Did you mean wording"),
        (beside(wording={"nmes": []}), "conditions.third.wording.nmes"),
        (beside(wording={"harm": {"group": "Some"}}), "conditions.third.wording.harm.group .* must hold"),
        (beside(wording={"harm": 3}), "conditions.third.wording.harm is 3"),
        (beside(wording={"consent": "Other"}), "conditions.third.wording.consent cannot differ"),
        (beside(wording={"draw": "exact"}), "conditions.frequency and conditions.third are the same"),
        (beside(domains=[]), "conditions.third.domains"),
        ({"domains": ["harm"], "conditions": DOMAINS}, "conditions.prizes.domains lists 'benefit'"),
        ({"conditions": {"only": FORMATS["percentage"]}}, r"conditions has 1 \(only\)"),
        ({"conditions": FORMATS | {"NA": DOMAINS["harms"]}}, "conditions.NA needs another name"),
        ({"conditions": FORMATS | {"Frequency": DOMAINS["harms"]}}, "spelled too alike"),
        ({"conditions": ["a", "b"]}, "conditions is .* must be a table"),
        *(
            (asking(NUMBER | {"id": name}), rf"questions\[1\].id is '{name}'")
            for name in ("choice", "Condition", "rating", "b", "a_prob1", "t07", "Start_Date", "my age")
        ),
        (asking(NUMBER, NUMBER | {"id": "Age"}), r"questions\[2\].id is 'Age', but questions\[1\]"),
        (asking(YES_NO | {"type": "multiple"}, NUMBER | {"id": "adult_2"}), r"questions\[2\].id"),
        (asking(NUMBER | {"type": "slider"}), r"questions\[1\].type is 'slider'"),
        (asking(NUMBER | {"options": ["1", "2"]}), r"questions\[1\].options does not apply"),
        (asking(NUMBER | {"min": 5, "max": 5}), r"questions\[1\].min is 5"),
        (asking(NUMBER | {"requird": True}), "Did you mean required"),
        (asking(NUMBER | {"text": " "}), r"questions\[1\].text is empty"),
        (asking(NUMBER | {"type": "choice"}), r"questions\[1\].options lists 0"),
        (asking(NUMBER | {"type": "scale", "max": 30}), "give 30 points"),
        (asking(NUMBER | {"max": 10, "eligible_min": 18}), "leave no answer"),
        (asking(YES_NO | {"options": ["Yes", "yes"]}), "twice"),
        (asking(YES_NO | {"options": ["Yes", "N/A"]}), "read as no answer"),
        (asking(YES_NO | {"eligible": ["yes"]}), r"questions\[1\].eligible is 'yes'.* Did you mean 'Yes'"),
        (asking(YES_NO | {"eligible": ["Yes"], "when": "after"}), r"questions\[1\].when"),
        (asking(YES_NO | {"eligible": ["Yes"], "required": False}), r"questions\[1\].required"),
        ({"demographics": ["height"]}, "demographics is 'height'"),
        ({"exclusions": {"min_second": 5}}, "exclusions.min_second .* Did you mean min_seconds"),
        ({"exclusions": {"duplicates": "all"}}, "exclusions.duplicates is 'all'"),
        ({"format_version": 1, "conditions": FORMATS}, "conditions needs format_version = 2"),
        ({"format_version": 1, **asking(NUMBER)}, "questions needs format_version = 2"),
    ],
)
def test_bad_definitions_are_refused_by_key(table, message):
    with pytest.raises(InputError, match=message):
        resolve_definition(table)


def test_conditions_that_look_the_same_are_refused():
    conditions = {"named": {"wording": {"names": ["Ann"]}}, "unnamed": {"wording": {"names": []}}}
    with pytest.raises(InputError, match="exactly the same pages"):
        present(small_study(conditions=conditions))


def test_a_condition_changes_only_what_it_names():
    table = beside(wording={"harm": {"outcome_ing": "falling ill"}, "pictures": False}, domains=["harm"])
    survey = present(small_study(wording={"harm": {"choose": "Which?"}}, **table))
    usual, percentage, third = (shown.questions for shown in survey.conditions.values())
    assert usual == survey.questions and "20%" in percentage["t02"].options[0].text
    assert third["t02"].options[0].text == usual["t02"].options[0].text.replace("being harmed", "falling ill")
    assert third["t02"].prompt.endswith("Which?") and not third["t02"].options[0].picture_svg
    assert set(usual) - set(third) == {"t04", "t05", "t07", "t09"}


def test_the_folder_keeps_everything_and_the_fingerprint_follows_what_is_seen(tmp_path):
    tables = [
        {},
        {"conditions": FORMATS},
        {"conditions": dict(reversed(FORMATS.items()))},
        {"demographics": True},
        asking(YES_NO),
        asking(YES_NO | {"eligible": ["Yes"]}),
        {"wording": {"debriefing": "Why."}},
    ]
    prints = [present(small_study(**table)).fingerprint for table in tables]
    assert len(set(prints)) == len(tables)
    assert present(small_study(exclusions={"min_seconds": 9})).fingerprint == prints[0]
    study = small_study(conditions=FORMATS | DOMAINS, demographics=["age"], exclusions={}, **asking(YES_NO))
    study.save(tmp_path)
    assert load_study(tmp_path).definition == study.definition
    assert present(load_study(tmp_path)) == present(study)
    assert (tmp_path / "preview.html").read_text(encoding="utf-8").count("Condition prizes, version") == 2


def test_each_condition_is_simulated_with_its_own_values_and_trials():
    study = small_study(conditions=FORMATS | DOMAINS)
    table = simulate(study, participants=400, parameters={"sensitivity": 0, "harms.sensitivity": 100})
    arms = table.groupby(["condition", "version"])["participant"].nunique()
    assert len(arms) == 8 and set(arms) == {50} and table["participant"].is_monotonic_increasing
    assert set(table.query("condition == 'prizes'")["domain"]) == {"benefit"}
    passed = table.query("trial == 't08'").groupby("condition")["choice"].agg(lambda c: (c == "a").mean())
    assert passed["harms"] == 1 and passed["frequency"] == pytest.approx(0.5, abs=0.15)


def test_the_joined_answers_are_those_that_the_table_reads_as():
    direct = Experiment(small_study(conditions=FORMATS | DOMAINS)).answer(9, {}, np.random.default_rng(0))
    read = read_responses(direct.table)
    for codes, values in (("trial_codes", "trials"), ("answer_codes", "answers")):
        ours, theirs = ([getattr(r, values)[code] for code in getattr(r, codes)] for r in (direct, read))
        assert ours == theirs


@pytest.mark.parametrize(
    ("table", "message"), [({}, "has no conditions"), ({"conditions": FORMATS}, "Did you mean 'frequency'")]
)
def test_an_unknown_condition_is_refused(table, message):
    with pytest.raises(InputError, match=message):
        simulate(small_study(**table), participants=4, parameters={"frequncy.alpha": 0.5})


def test_an_empty_condition_is_the_definition_as_it_stands(tmp_path):
    study = small_study(conditions={"control": {}, "percentage": FORMATS["percentage"]})
    study.save(tmp_path / "study")
    loaded = load_study(tmp_path / "study")
    assert present(loaded).fingerprint == present(study).fingerprint
    assert loaded.in_condition("control").definition.wording == study.definition.wording
    assert "**control**: the study as it is defined" in preregister(loaded)
