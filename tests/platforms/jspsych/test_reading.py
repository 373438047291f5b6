import json
from datetime import datetime

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pwexp.errors import InputError, PwexpWarning
from pwexp.files import Blob, gather
from pwexp.platforms import jspsych, otree
from pwexp.platforms.base import Reply

FOREIGN = [{"trial_type": "survey-text", "trial_index": 0, "response": {"age": "30"}}]


def records(run="run_1"):
    """Format 1, written out so that a change to the page cannot strand data already collected."""
    pages = [
        {"page": "consent", "answer": "agree", "rt": 900},
        {"page": "question", "trial": "t2", "shown": "ba", "answer": "b", "rt": 2500},
        {"page": "question", "trial": "t1", "shown": "cab", "answer": "b>a>c", "rt": 4000},
    ]
    common = {"trial_type": "pwexp", "format_version": 1, "fingerprint": "f1", "run": run, "version": 2}
    common |= {"prolific_pid": "p1", "started": "2026-01-31T14:05:00.000Z", "test_run": False}
    return [
        {**page, **common, "trial_index": n, "time_elapsed": 5000 * (n + 1), "last_page": n == 2}
        for n, page in enumerate(pages)
    ]


def blob(content, name="data.json"):
    return Blob(name, (content if isinstance(content, str) else json.dumps(content)).encode())


def read(*blobs):
    assert all(map(jspsych.recognise, blobs))
    return list(jspsych.read(blobs))


def test_a_run_is_read_in_full():
    (run,) = read(blob(records()))
    assert (run.response_id, run.prolific_id, run.fingerprint, run.version) == ("run_1", "p1", "f1", 2)
    assert (run.kind, run.consent, run.finished, run.seconds) == ("real", True, True, 15)
    assert run.started == datetime(2026, 1, 31, 14, 5)
    assert run.replies == {
        "t2": Reply(picked=("b",), shown=("b", "a"), position=1, seconds=2.5),
        "t1": Reply(picked=("b", "a", "c"), shown=("c", "a", "b"), position=2, seconds=4),
    }


@pytest.mark.parametrize(
    "form",
    [
        lambda one, two: json.dumps(one) + "\r\n" + json.dumps(two) + "\r\n",
        lambda one, two: json.dumps(one) + json.dumps(two),
        lambda one, two: "".join(map(json.dumps, one + two)),
        lambda one, two: "\n".join(map(json.dumps, [one[:1], one, two[:2], two])),
        lambda one, two: json.dumps([one, two], indent=2),
        lambda one, two: json.dumps({"data": one + FOREIGN + two, "saved_by": "server"}),
        lambda one, two: pd.DataFrame(one + two).to_csv(na_rep="NA"),
        lambda one, two: pd.DataFrame(one + two).sort_values("rt", kind="stable").to_csv(sep=";"),
        lambda one, two: pd.DataFrame(one + two).rename(columns=str.upper).to_csv(sep="\t"),
    ],
)
def test_two_runs_read_alike_in_every_form(form):
    one, two = records(), records("run_2")
    assert read(blob(form(one, two))) == read(blob(one)) + read(blob(two))


def test_a_jatos_archive_with_reloads_other_components_and_empty_runs():
    def result(number, state="FINISHED", worker="GeneralMultiple"):
        return {"id": number, "studyState": state, "workerType": worker, "componentResults": []}

    listed = [
        result(1),
        result(2, "STARTED"),
        result(3, "STARTED"),
        result(4, worker="Jatos"),
        result(5, "FAIL"),
    ]
    members = {
        "study_result_1/comp-result_10/data.txt": "age,gender\n30,f\n",
        "study_result_1/comp-result_11/data.txt": records()[:2],
        "study_result_1/comp-result_12/data.txt": records(),
        "study_result_1/comp-result_12/files/upload.txt": "anything",
        "study_result_2/comp_result_20/data.txt": "",
        "study_result_3/comp-result_30/data.txt": FOREIGN,
        "study_result_4/comp-result_40/data.txt": records("run_4"),
        "metadata.json": {"data": [{"studyResults": listed}]},
    }
    runs = read(*(blob(content, f"results.zip/{name}") for name, content in members.items()))
    assert [(run.response_id, run.kind, run.finished, len(run.replies)) for run in runs] == [
        ("run_1", "real", True, 2),
        ("jatos_2", "empty", False, 0),
        ("jatos_3", "real", False, 0),
        ("run_4", "demo", True, 2),
        ("jatos_5", "empty", False, 0),
    ]


def test_other_components_in_jatos_text_are_passed_over_aloud():
    lines = [
        "free text [",
        json.dumps(records()),
        json.dumps(FOREIGN),
        "[]",
        json.dumps(records("run_2")[:2]),
    ]
    with pytest.warns(PwexpWarning, match="2 result"):
        runs = read(blob("\n".join(lines), "results.txt"))
    assert [(run.kind, run.finished) for run in runs] == [("real", True), ("real", False), ("empty", False)]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"fingerprint": "f2"}, "fingerprint is 'f2', but 'f1' earlier"),
        ({"trial": "t2"}, "not answered already"),
        ({"trial_index": 1}, "different answers for page 1"),
        ({"trial_index": 3}, "no pwexp record with trial_index 2"),
        ({"rt": "fast"}, "record 3: rt is 'fast'"),
        ({"last_page": "maybe"}, "last_page is 'maybe'"),
        ({"time_elapsed": "15.000"}, "whole number without separators"),
    ],
)
def test_an_edited_record_spoils_its_own_run_and_no_other(change, message):
    *earlier, last = records()
    spoilt, other = read(blob([*earlier, last | change, *records("run_2")]))
    assert message in spoilt.problems[0] and not spoilt.replies and spoilt.prolific_id == "p1"
    assert [other] == read(blob(records("run_2")))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 2}, "record 1 has format_version 2"),
        ({"run": None}, "run is '', but must be filled"),
    ],
)
def test_a_newer_format_or_a_record_of_no_run_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        read(blob([record | change for record in records()]))


@given(st.data())
def test_a_file_cut_short_never_gives_fewer_answers_in_silence(data):
    text = json.dumps(records(), indent=data.draw(st.sampled_from([None, 2])))
    cut = data.draw(st.integers(text.index('"format_version"'), len(text) - 1))
    with pytest.raises(InputError, match="cut short"):
        read(blob(text[:cut]))


JSON = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(), st.lists, max_leaves=3
)


@given(st.integers(0, 2), st.sampled_from(list(records()[2])), JSON)
def test_any_value_in_any_field_is_read_or_refused(index, name, value):
    edited = records()
    edited[index][name] = value
    try:
        assert read(blob(edited))
    except InputError as error:
        assert "data.json" in str(error)


def test_the_real_files_are_recognised_with_their_runs(shared):
    folder = shared / "platforms"
    counts = {path: 1 for path in folder.glob("jspsych/*") if path.name != "SOURCE.md"}
    assert len(counts) == 8
    counts |= {folder / "jatos/one_run_data.txt": 1} | dict.fromkeys(folder.glob("jatos/*.zip"), 4)
    for path, count in counts.items():
        runs = read(*gather(path))
        assert [(run.kind, run.fingerprint, run.finished) for run in runs] == [("real", "", True)] * count
        assert not any(map(otree.recognise, gather(path)))
    with pytest.warns(PwexpWarning, match="lists data for 4 run"):
        assert len(read(*gather(folder / "jatos/metadata.json"))) == 4
    assert len(read(*gather([folder / "jatos/metadata.json", folder / "jatos/results_data_only.zip"]))) == 4
    assert not any(
        map(jspsych.recognise, gather([folder / name for name in ("qualtrics", "otree", "prolific")]))
    )
