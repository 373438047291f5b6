from datetime import datetime

import pandas as pd
import pytest

from pwexp.errors import InputError, PwexpWarning
from pwexp.files import Blob, gather
from pwexp.platforms import otree
from pwexp.platforms.base import Reply

PROLIFIC_ID = "5f" * 12
# Format 1, written out so that a change to the app cannot strand data already collected.
PER_APP = f"""\
participant.code,participant.label,participant._is_bot,participant._index_in_pages,participant._max_page_index,\
participant.time_started_utc,participant.visited,player.format_version,player.fingerprint,player.version,\
player.consent,player.trial,player.shown,player.answer,player.rt,player.time_elapsed,player.finished,\
subsession.round_number,session.is_demo
done,{PROLIFIC_ID},0,12,12,2026-01-31 14:05:00.25,1,1,f1,2,agree,t2,ba,b,2500,6000,0,1,0
left,PC-04,0,11,12,2026-01-31 14:06:00,1,1,f1,1,agree,t1,abc,c>b>a,900,3000,0,1,0
unused,,0,0,12,,0,1,f1,2,,t2,ab,,,,,1,0
done,{PROLIFIC_ID},0,12,12,2026-01-31 14:05:00.25,1,1,f1,2,,t1,cab,b>a>c,4000,11000,1,2,0
left,PC-04,0,11,12,2026-01-31 14:06:00,1,1,f1,1,,t2,ab,,,,,2,0
unused,,0,0,12,,0,1,f1,2,,t1,bca,,,,,2,0
"""


def read(*texts):
    blobs = [Blob(f"file{number}.csv", text.encode()) for number, text in enumerate(texts)]
    assert all(map(otree.recognise, blobs))
    return list(otree.read(blobs))


def wide(app):
    header, *rows = (line.split(",") for line in PER_APP.splitlines())
    people = {}
    for row in rows:
        for name, value in zip(header, row, strict=True):
            prefix = f"{app}.{row[-2]}." if name.startswith(("player", "subsession")) else ""
            people.setdefault(row[0], {})[prefix + name] = value
    return list(people.values())


def test_finishers_drop_outs_and_unused_places():
    done, left, unused = read(PER_APP)
    assert (done.response_id, done.prolific_id, done.fingerprint, done.version) == (
        "done",
        PROLIFIC_ID,
        "f1",
        2,
    )
    assert (done.kind, done.consent, done.finished, done.seconds) == ("real", True, True, 11)
    assert done.started == datetime(2026, 1, 31, 14, 5, 0, 250_000)
    assert done.replies == {
        "t2": Reply(picked=("b",), shown=("b", "a"), position=1, seconds=2.5),
        "t1": Reply(picked=("b", "a", "c"), shown=("c", "a", "b"), position=2, seconds=4),
    }
    # A seat is used again by the next person, who would be taken for a duplicate.
    assert (left.prolific_id, left.finished, list(left.replies)) == ("", False, ["t1"])
    assert (unused.kind, unused.consent, unused.replies) == ("empty", None, {})


def test_a_wide_file_with_a_renamed_app_and_other_sessions():
    stranger = {
        "participant.code": "other",
        "participant._index_in_pages": "9",
        "participant._max_page_index": "8",
    }
    with pytest.warns(PwexpWarning, match="1 participant.s. were in sessions without a pwexp app"):
        runs = read(pd.DataFrame([*wide("my_app"), stranger]).to_csv(index=False))
    assert runs == read(PER_APP)


def test_files_of_other_apps_and_page_times_add_nobody():
    other_app = "participant.code,participant._index_in_pages,participant._max_page_index\ndone,12,12\n"
    times = "participant_code,page_index,epoch_time_completed\ndone,1,1769868300\n"
    assert read(PER_APP, other_app, times) == read(PER_APP)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("1,f1,2,,t1,cab", "1,f2,2,,t1,cab", "row 5: fingerprint is 'f2', but 'f1' earlier"),
        ("11000,1,2,0", "11000,1,3,0", "round 2 of participant done is missing"),
        ("11000,1,2,0", "11.000,1,2,0", "whole number without separators"),
        ("player.answer", "player.choice", "answer is '', but must be among the fields"),
    ],
)
def test_a_run_that_cannot_be_trusted_gives_a_problem_and_no_answers(old, new, message):
    done = read(PER_APP.replace(old, new))[0]
    assert message in done.problems[0] and not done.replies and done.prolific_id == PROLIFIC_ID


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("1,f1,2,agree", "2,f1,2,agree", "row 2 has format_version 2"),
        ("11000,1,2,0", "11000,1,1,0", "both are round 1 of participant done"),
        ("t1,bca,,,,,2,0\n", "t1,b", "row 7: the last row has fewer cells"),
    ],
)
def test_a_newer_or_damaged_file_is_refused(old, new, message):
    with pytest.raises(InputError, match=message):
        read(PER_APP.replace(old, new))


def test_a_date_that_a_spreadsheet_rewrote_is_not_guessed():
    left = read(PER_APP.replace("2026-01-31 14:06:00", "1/2/26 14:06"))[1]
    assert left.started is None and left.replies and not left.problems


@pytest.mark.parametrize(
    ("name", "people", "demo", "finished"),
    [
        ("v2_all_apps_wide", 8, 4, 2),
        ("v5_all_apps_wide_bom", 8, 2, 4),
        ("v5_all_apps_wide_one_session", 4, 0, 2),
        ("v5_app_dictator", 8, 2, 4),
        ("v5_app_survey", 8, 2, 4),
        ("v5_page_times", 0, 0, 0),
    ],
)
def test_the_real_files_are_recognised_with_their_participants(shared, name, people, demo, finished):
    (blob,) = gather(shared / "platforms/otree/reference_only" / f"{name}.csv")
    assert otree.recognise(blob)
    runs = list(otree.read([blob]))
    assert len(runs) == len({run.response_id for run in runs}) == people
    assert (sum(run.kind == "demo" for run in runs), sum(run.finished for run in runs)) == (demo, finished)
    assert not any(run.fingerprint or run.prolific_id for run in runs)


def test_other_real_files_are_not_claimed(shared):
    names = ("qualtrics", "prolific", "otree/reference_only/custom_export.csv")
    assert not any(map(otree.recognise, gather([shared / "platforms" / name for name in names])))
