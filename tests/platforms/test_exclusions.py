from dataclasses import replace
from datetime import datetime

import pytest

from pwexp.errors import InputError, PwexpWarning
from pwexp.platforms.exporting import export
from pwexp.platforms.importing import import_responses
from tests.platforms.qualtrics.stand_in import Qualtrics, put, save, without
from tests.platforms.studies import ITEMS, STUDY, allocations_picked, counts
from tests.stimuli.worded import item, study_of

pytestmark = pytest.mark.filterwarnings("error::pwexp.errors.PwexpWarning")


def pid(number):
    return f"{number:024x}"


@pytest.fixture(scope="module")
def people(qualtrics):
    take = qualtrics.take
    return {
        "plain": take(1),
        "later": take(2, pid=pid(1), start=datetime(2026, 3, 16)),
        "earlier": take(3, pid=pid(1), start=datetime(2026, 3, 15)),
        "gave up": take(4, pid=pid(1), start=datetime(2026, 3, 14), stops_after=2),
        "unfinished": take(5, stops_after=4, seconds=20),
        "closed the last page": take(6, stops_after=10),
        "fast": take(7, seconds=99),
        "just slow enough": take(8, seconds=100),
        "one check": take(9, fails=["t08"]),
        "two checks": take(10, fails=["t08", "t09"]),
        "declined": take(11, pid=pid(2), agrees=False, seconds=3),
        "preview": take(12, status=1),
        "Prolific preview": take(13, pid="{{%PROLIFIC_PID%}}"),
        "test": take(14, status=2),
        "spam": take(15, status=9),
    }


@pytest.fixture
def kept(qualtrics, people, import_rows):
    """Return the names of the visits whose answers an import keeps."""

    def names(**options):
        picked = allocations_picked(import_rows(qualtrics.rows(people.values()), **options).table)
        return {name for name, p in people.items() if picked.get(p.id, picked.get(pid(1))) == p.meant}

    return names


DEFAULT = {"plain", "earlier", "closed the last page", "just slow enough"}


def test_the_default_rules_and_their_table(qualtrics, people, import_rows, kept):
    imported = import_rows(qualtrics.rows(people.values()))
    assert kept() == DEFAULT
    assert imported.exclusions.drop(columns="description").to_numpy().tolist() == [
        ["records", 0, 15],
        ["repeated_download", 0, 15],
        ["empty", 0, 15],
        ["preview", 2, 13],
        ["demo", 1, 12],
        ["spam", 1, 11],
        ["no_consent", 1, 10],
        ["unfinished", 2, 8],
        ["duplicate", 1, 7],
        ["too_fast", 1, 6],
        ["failed_checks", 2, 4],
        ["no_answers", 0, 4],
        ["kept", 0, 4],
    ]
    assert "Finished in under 100 s, a third of the median of 300 s" in str(imported)
    assert set(imported.table["participant"]) == {pid(1), *(people[n].id for n in DEFAULT - {"earlier"})}
    assert imported.excluded.set_index("participant").loc[people["fast"].id, "step"] == "too_fast"
    assert pid(2) not in imported.excluded.to_string()


@pytest.mark.parametrize(
    ("options", "added", "removed"),
    [
        ({"keep_unfinished": True}, {"unfinished"}, set()),
        ({"duplicates": "last"}, {"later"}, {"earlier"}),
        ({"duplicates": "none"}, set(), {"earlier"}),
        ({"min_seconds": 0}, {"fast"}, set()),
        ({"min_seconds": 101}, set(), {"just slow enough"}),
        ({"max_failed_checks": 1}, {"one check"}, set()),
        ({"max_failed_checks": None}, {"one check", "two checks"}, set()),
        ({"keep_tests": True}, {"preview", "Prolific preview", "test"}, set()),
        ({"exclude": [pid(1)]}, set(), {"earlier"}),
    ],
)
def test_each_rule_can_be_adjusted(kept, options, added, removed):
    assert kept(**options) == (DEFAULT | added) - removed


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"duplicates": "frist"}, "Did you mean 'first'"),
        ({"min_seconds": -1}, "least time allowed is -1"),
        ({"min_seconds": float("nan")}, "least time allowed is nan"),
        ({"max_failed_checks": -1}, "most failed checks allowed is -1"),
        ({"exclude": "nobody"}, "'nobody' is to be excluded, but no record"),
        ({"min_seconds": 1000}, "(?s)No participant is left.*Finished in under 1000 s +7 +0"),
    ],
)
def test_bad_rules(kept, options, message):
    with pytest.raises(InputError, match=message):
        kept(**options)


@pytest.mark.parametrize("consent", ["2", "", "-99"])
def test_no_setting_imports_someone_who_did_not_consent(qualtrics, import_rows, consent):
    rows = qualtrics.rows([qualtrics.take(1), qualtrics.take(2)])
    put(rows, 0, "consent", consent)
    lenient = {"keep_unfinished": True, "keep_tests": True, "min_seconds": 0, "max_failed_checks": None}
    assert counts(import_rows(rows, **lenient)) == {"no_consent": 1, "kept": 1}


def test_a_failed_visit_is_not_redeemed_by_a_second(qualtrics, import_rows):
    failed = qualtrics.take(1, pid=pid(10), fails=["t08"])
    again = qualtrics.take(2, pid=f" {pid(10).upper()}", start=datetime(2026, 4, 1))
    rows = qualtrics.rows([again, failed, qualtrics.take(3)])
    assert counts(import_rows(rows)) == {"duplicate": 1, "failed_checks": 1, "kept": 1}


def test_dates_that_a_spreadsheet_rewrote(qualtrics, import_rows):
    visits = [qualtrics.take(number, pid=pid(1)) for number in (1, 2)]
    rows = qualtrics.rows(visits)

    def first_of(*dates):
        for record, date in enumerate(dates):
            put(rows, record, "StartDate", date)
            put(rows, record, "EndDate", date)
        return allocations_picked(import_rows(rows).table)[pid(1)]

    assert first_of("4/13/2026 9:00", "4/2/2026 9:00") == visits[1].meant
    assert first_of("01/05/2026 09:00", "13/04/2026 09:00") == visits[1].meant
    assert first_of("46125.5", "46125.25") == visits[1].meant
    assert first_of("2026/04/03 1:00 PM", "2026/04/03 9:00 AM") == visits[1].meant
    with pytest.warns(PwexpWarning, match="no clear date"):
        assert first_of("4/3/2026 9:00", "3/4/2026 9:00") == visits[0].meant


def test_a_rule_that_cannot_be_applied_is_not_listed(qualtrics, import_rows):
    rows = without(qualtrics.rows([qualtrics.take(1)]), "Duration (in seconds)", "EndDate")
    with pytest.warns(PwexpWarning, match="No duration was recorded for 1"):
        imported = import_rows([*rows, ["a note under the table"]])
    assert "too_fast" not in set(imported.exclusions["step"])
    assert counts(imported) == {"empty": 1, "kept": 1}


@pytest.mark.parametrize("step", [1, -1])
def test_overlapping_downloads_are_not_duplicate_participants(qualtrics, tmp_path, step):
    done = [qualtrics.take(number, pid=pid(number)) for number in (1, 2)]
    early = save(
        tmp_path / "early.csv", qualtrics.rows([done[0], qualtrics.take(2, pid=pid(2), stops_after=3)])
    )
    late = save(tmp_path / "late.csv", qualtrics.rows(done, text=True))
    imported = import_responses([early, late][::step], study=STUDY, duplicates="none")
    assert counts(imported) == {"repeated_download": 2, "kept": 2}
    assert allocations_picked(imported.table) == {pid(1): done[0].meant, pid(2): done[1].meant}


def test_one_response_with_two_sets_of_answers_is_refused(qualtrics, import_rows):
    first = qualtrics.take(1)
    with pytest.raises(InputError, match="row 4 and .*row 5 have the same id.* answer t0. differently"):
        import_rows(qualtrics.rows([first, replace(qualtrics.take(2), id=first.id)]))


@pytest.mark.parametrize(
    "other",
    [
        study_of(*ITEMS, versions=2, closing="Thanks."),
        study_of(ITEMS[0], item("t02", "8x1/4", "10x1/5"), *ITEMS[2:], versions=2),
    ],
    ids=["reworded", "options swapped"],
)
def test_another_version_of_the_study_is_refused(qualtrics, tmp_path, other):
    draft = Qualtrics(export(other, to="qualtrics")["survey.qsf"])
    ours = save(tmp_path / "ours.csv", qualtrics.rows([qualtrics.take(1)]))
    theirs = save(tmp_path / "theirs.csv", draft.rows([draft.take(2)]))
    with pytest.raises(InputError, match="theirs.csv, row 4 is from study .* another version.*exported.$"):
        import_responses(theirs, study=STUDY, skip_other_studies=True)
    with pytest.raises(InputError, match="theirs.csv, row 4 is from study .*skip_other_studies=True"):
        import_responses([ours, theirs], study=STUDY)
    skipping = import_responses([ours, theirs], study=STUDY, skip_other_studies=True)
    assert counts(skipping) == {"other_study": 1, "kept": 1}
    save(theirs, draft.rows([draft.take(2, status=1)]))
    assert counts(import_responses([ours, theirs], study=STUDY)) == {"preview": 1, "kept": 1}
