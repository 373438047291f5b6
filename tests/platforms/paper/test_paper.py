import io
import random
import re
from collections import Counter

import pandas as pd
import pytest

from pwexp.errors import InputError, PwexpWarning
from pwexp.platforms.exporting import export
from pwexp.platforms.importing import import_responses
from pwexp.platforms.paper.copies import option_codes
from tests.platforms.studies import ITEMS, STUDY, allocations_picked, counts, meaning, prefer, text_of


@pytest.fixture(scope="module")
def files():
    return export(STUDY, to="print", copies=6)


def table_in(text):
    return pd.read_csv(io.StringIO(text), dtype=str, keep_default_na=False)


def booklets(files):
    """Return {copy: {question number: (is a ranking, {code: allocation})}}, from the printed page alone."""
    found = {}
    for article in files["booklet.html"].split("<article")[1:]:
        questions = found.setdefault(re.search(r"Copy (\d+)", article)[1], {})
        for section in article.split('<section class="question">')[1:]:
            options = [text_of(f"<div{part}") for part in section.split('<div class="option in-rows"')[1:]]
            codes = {option[:2]: meaning(option) for option in options}
            questions[re.search(r"Question (\d+)", section)[1]] = ("Write 1" in section, codes)
    return found


@pytest.fixture
def filled(files):
    """The sheet with copies 1 to 4 typed in, and what those people meant."""
    sheet, pages, rng, meant = table_in(files["entry_sheet.csv"]), booklets(files), random.Random(1), {}
    for index, row in sheet[sheet["copy"] <= "4"].iterrows():
        if row["question"] == "consent":
            sheet.loc[index, "answer"] = "Yes"
            continue
        is_ranking, codes = pages[row["copy"]][row["question"]]
        best = prefer(row["trial"], list(codes.values()), rng)[: None if is_ranking else 1]
        meant.setdefault(row["participant"], {})[row["trial"]] = best
        typed = [code for allocation in best for code in codes if codes[code] == allocation]
        sheet.loc[index, "answer"] = rng.choice([" ", ">", ", "]).join(typed).lower()
    return sheet, meant


@pytest.fixture
def import_sheet(tmp_path):
    def save_and_import(sheet, **options):
        sheet.to_csv(tmp_path / "sheet.csv", index=False)
        return import_responses(tmp_path / "sheet.csv", study=STUDY, **options)

    return save_and_import


def test_typed_codes_give_back_the_allocations_that_were_ticked(files, filled, import_sheet):
    sheet, meant = filled
    imported = import_sheet(sheet)
    assert allocations_picked(imported.table) == meant
    assert counts(imported) == {"empty": 2, "kept": 4}
    pages = booklets(files)
    for row in imported.table.to_dict("records"):
        _, printed = pages[row["participant"][-1]][str(row["position"])]
        assert [row[letter] for letter in row["shown"].split("|")] == list(printed.values())


def test_a_sorted_sheet_saved_as_a_workbook(filled, tmp_path):
    pytest.importorskip("openpyxl")
    sheet, meant = filled
    sheet.astype({"copy": int, "version": int}).sort_values("codes").to_excel(
        tmp_path / "s.xlsx", index=False
    )
    assert allocations_picked(import_responses(tmp_path / "s.xlsx", study=STUDY).table) == meant


def test_the_codebook_agrees_with_the_booklet_and_the_study(files):
    pages, items = booklets(files), {item.name: item for item in ITEMS}
    codebook = table_in(files["codebook.csv"])
    assert len(codebook) == sum(len(codes) for copy in pages.values() for _, codes in copy.values())
    for row in codebook.to_dict("records"):
        item = items[row["trial"]]
        allocation = str(item.trial.options["abcd".index(row["option"])])
        assert pages[row["copy"]][row["question"]][1][row["code"]] == meaning(row["text"]) == allocation
        assert (row["passes_check"] == "yes") == (row["option"] == item.correct)


def test_copies_are_shuffled_evenly_and_do_not_depend_on_how_many_are_printed(files):
    codebook = table_in(export(STUDY, to="print", copies=200)["codebook.csv"])
    few = table_in(files["codebook.csv"])
    assert codebook.head(len(few)).equals(few)
    first = codebook.drop_duplicates(["copy", "trial"])
    assert 75 < Counter(first.loc[first["trial"] == "t02", "option"])["a"] < 125
    assert first.groupby("copy")["trial"].agg(tuple).nunique() > 15
    assert Counter(first["trial"])["t10"] == Counter(first["trial"])["t11"] == 100


def test_the_booklet_names_no_trial_or_check_and_has_one_copy_of_each_version():
    booklet = export(STUDY, to="print")["booklet.html"]
    assert booklet.count("<article") == 2
    assert not re.search(r"\bt\d\d\b|calibration|<script|https?://(?!www.w3.org)", booklet)


def test_codes_stay_as_they_were_printed():
    assert list(option_codes("0123456789ab", 3, 7, "t05").values())[:3] == ["NP", "NH", "NZ"]


@pytest.mark.parametrize("answer", ["a", "1", "left", "ZZZ"])
def test_a_position_or_letter_is_never_taken_for_an_option(filled, import_sheet, answer):
    sheet, _ = filled
    sheet.loc[1, "answer"] = answer
    with pytest.raises(
        InputError, match=f"row 3: the answer '{answer}' matches no option of question 1 in copy 1"
    ):
        import_sheet(sheet)


def test_answers_typed_one_row_too_low_are_all_refused(filled, import_sheet):
    sheet, _ = filled
    sheet.loc[1:10, "answer"] = sheet.loc[1:10, "answer"].shift(fill_value="")
    with pytest.raises(InputError) as refusal:
        import_sheet(sheet)
    assert str(refusal.value).count("matches no option") == 9


@pytest.mark.parametrize(
    ("row", "column", "value", "message"),
    [
        (0, "answer", "", "row 2: copy001 has answers but no consent"),
        (0, "answer", "maybe", "row 2: consent is 'maybe'"),
        (1, "trial", "t99", "row 3: the codes .* do not belong to question 1"),
        (1, "copy", "", "row 3: copy is ''"),
        (1, "format_version", "2", "row 3.*format"),
        (12, "participant", "copy001", "row 14: the participant 'copy001' has a second booklet"),
    ],
)
def test_a_spoilt_sheet_is_refused(filled, import_sheet, row, column, value, message):
    sheet, _ = filled
    sheet.loc[row, column] = value
    with pytest.raises(InputError, match=message):
        import_sheet(sheet)


def test_two_ticks_and_a_lost_column_are_refused(filled, import_sheet):
    sheet, _ = filled
    with pytest.raises(InputError, match="lacks the entry sheet's column 'trial'"):
        import_sheet(sheet.drop(columns="trial"))
    sheet.loc[1, "answer"] = sheet.loc[1, "codes"]
    with pytest.raises(InputError, match="to t01 matches no option. It must name one"):
        import_sheet(sheet)


def test_declining_stopping_and_skipping(filled, import_sheet):
    sheet, _ = filled
    sheet.loc[0, "answer"] = "no"
    sheet.loc[(sheet["copy"] == "2") & sheet["question"].isin(["9", "10"]), "answer"] = ""
    sheet.loc[(sheet["copy"] == "3") & (sheet["trial"] == "t02"), "answer"] = ""
    with pytest.warns(PwexpWarning, match="1 of the 20 rows have no answer"):
        assert counts(import_sheet(sheet)) == {"empty": 2, "no_consent": 1, "unfinished": 1, "kept": 2}


def test_a_booklet_whose_later_rows_were_deleted_does_not_pass_for_finished(filled, import_sheet):
    sheet, _ = filled
    with pytest.raises(InputError, match="copy002 has no row for 2 of the booklet's questions"):
        import_sheet(sheet[~((sheet["copy"] == "2") & sheet["question"].isin(["9", "10"]))])


def test_one_copy_used_by_two_people(filled, import_sheet):
    sheet, _ = filled
    again = sheet[sheet["copy"] == "1"].assign(participant="room 2, seat 1")
    assert counts(import_sheet(pd.concat([sheet, again]))) == {"empty": 2, "kept": 5}
