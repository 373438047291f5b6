import pandas as pd
import pytest

from pwexp.choice.trials import Lottery, LotteryTrial
from pwexp.errors import InputError, PwexpWarning
from pwexp.platforms.exporting import export
from pwexp.platforms.importing import import_responses
from pwexp.platforms.prolific import read_demographics
from pwexp.responses import read_responses
from pwexp.stimuli.items import Item
from tests.platforms.qualtrics.stand_in import put
from tests.platforms.studies import ITEMS
from tests.stimuli.worded import study_of

A, B, C = (letter * 24 for letter in "abc")
DEMOGRAPHICS = f"""\
Submission id,Participant id,Status,Started at,Time taken,Completion code,Age,Sex,Version,Student status
{"1" * 24},{B},APPROVED,2026-01-01T10:00:00Z,600.0,CODE,31,Female,x,DATA_EXPIRED
{"2" * 24},{A},RETURNED,2026-01-01T10:00:00Z,,,CONSENT_REVOKED,CONSENT_REVOKED,CONSENT_REVOKED,CONSENT_REVOKED
{"3" * 24},{"d" * 24},APPROVED,2026-01-01T10:00:00Z,600.0,CODE,58,Male,x,No
"""


@pytest.fixture
def rows(qualtrics):
    return qualtrics.rows([qualtrics.take(number, pid=pid) for number, pid in enumerate((A, B, C))])


def test_the_written_table_reads_back_as_the_studys_trials(rows, import_rows, tmp_path):
    put(rows, 2, "PROLIFIC_PID", "=1+1")
    imported = import_rows(rows, out=tmp_path / "answers.csv")
    responses, trials = read_responses(tmp_path / "answers.csv"), {item.name: item.trial for item in ITEMS}
    # No option lists more than 50 people, so the population of 100 must have been carried over.
    assert [responses.trials[code] for code in responses.trial_codes] == [
        trials[t] for t in imported.table["trial"]
    ]
    assert set(responses.table["participant"]) == {A, B, "=1+1"}
    written = (tmp_path / "answers.csv").read_text()
    assert "\n=" not in written
    assert not any(private in written for private in ("192.0.2", "Surname", "51.4778", "R_000"))
    assert pd.read_csv(tmp_path / "answers.exclusions.csv").equals(imported.exclusions)
    assert len(read_responses(imported.table)) == 30


def test_lotteries_come_back_too(tmp_path):
    lotteries = LotteryTrial((Lottery((50.0, 0.0), (0.1, 0.9)), Lottery((5.0,), (1.0,))))
    study = study_of(ITEMS[1], Item("t03", "lottery", lotteries))
    export(study, to="print", out=tmp_path)
    sheet, codebook = pd.read_csv(tmp_path / "entry_sheet.csv"), pd.read_csv(tmp_path / "codebook.csv")
    picked = codebook[codebook["text"].str.contains(r"\$5 for certain|^10 people")]
    sheet.assign(answer=["yes", *picked["code"]]).to_csv(tmp_path / "typed.csv", index=False)
    responses = read_responses(import_responses(tmp_path / "typed.csv", study=study).table)
    assert responses.trials[responses.trial_codes[1]] == lotteries
    assert list(responses.table["choice"]) == ["a", "b"]


def test_demographics_are_joined_by_prolific_id(rows, import_rows, tmp_path):
    (tmp_path / "prolific.csv").write_text(DEMOGRAPHICS)
    with pytest.warns(PwexpWarning) as caught:
        table = import_rows(rows, demographics=tmp_path / "prolific.csv").table
    people = table.drop_duplicates("participant").set_index("participant").loc[:, "prolific_status":]
    assert list(people) == ["prolific_status", "age", "sex", "prolific_version", "student_status"]
    assert people.T.to_dict("list") == {
        A: ["RETURNED", "", "", "", ""],
        B: ["APPROVED", "31", "Female", "x", ""],
        C: [""] * 5,
    }
    missing, returned = (str(warning.message) for warning in caught)
    assert C in missing
    assert f"{A} as returned or rejected" in returned
    assert len(table) == 30


def test_returned_submissions_are_left_out_on_request(rows, import_rows, tmp_path):
    (tmp_path / "prolific.csv").write_text(DEMOGRAPHICS)
    with pytest.warns(PwexpWarning, match="No demographics were found"):
        imported = import_rows(rows, demographics=tmp_path / "prolific.csv", drop_returned=True)
    assert set(imported.table["participant"]) == {B, C}
    assert imported.excluded[["participant", "step"]].to_numpy().tolist() == [[A, "returned"]]
    with pytest.raises(InputError, match="Give Prolific's demographic export"):
        import_rows(rows, drop_returned=True)


def test_demographics_of_other_people_or_in_the_wrong_place(rows, import_rows, tmp_path):
    path = tmp_path / "prolific.csv"
    path.write_text(DEMOGRAPHICS.replace(A, "e" * 24).replace(B, "f" * 24))
    with pytest.raises(InputError, match="None of the participants"):
        import_rows(rows, demographics=path)
    with pytest.raises(InputError, match="no column 'Participant id'"):
        import_rows(rows, demographics=tmp_path / "data.csv")
    with pytest.raises(InputError, match="only demographics=... joins"):
        import_responses(path, study=study_of(*ITEMS[:2]))


def test_real_demographics(shared):
    people = read_demographics([shared / "platforms/prolific/reference_only/demographics_mixed_status.csv"])
    assert list(people)[:5] == ["prolific_status", "total_approvals", "vision", "age", "sex"]
    assert set(people["age"]) == {"", "99"}


def test_added_questions_are_kept_on_request_but_never_what_identifies_people(rows, import_rows):
    added = [
        ["age", "b", "Q9", "Q9"],
        ["", "", "", ""],
        ["", "", "", ""],
        *([str(n), "x", "", ""] for n in (20, 30, -99)),
    ]
    rows = [row + more for row, more in zip(rows, added, strict=True)]
    assert "age" not in import_rows(rows).table
    table = import_rows(rows, keep_columns=["age", "b"]).table
    assert table.groupby("participant")["age"].first().to_dict() == {A: "20", B: "30", C: ""}
    assert set(table["survey_b"]) == {"x"}
    for name in ("IPAddress", "RecipientLastName", "LocationLatitude", "Q9"):
        with pytest.raises(InputError, match=f"no column '{name}' to keep"):
            import_rows(rows, keep_columns=name)
