"""Downloads that went through R, SPSS or Excel, and samples that were put together."""

import csv
import json
import re
import zipfile
from dataclasses import replace
from pathlib import Path

import pytest

from pwexp.designs import load_study
from pwexp.errors import InputError, PwexpWarning
from pwexp.platforms import import_responses
from tests.platforms.qualtrics.stand_in import put, save, without
from tests.platforms.studies import allocations_picked, counts

pytestmark = pytest.mark.filterwarnings("error::pwexp.errors.PwexpWarning")
V1 = Path(__file__).parents[1] / "stored" / "v1"
TABLES = ("entry_sheet.csv", "otree_app.csv", "otree_wide.csv", "qualtrics_numbers.csv", "jspsych.json")
A, B = "a" * 24, "b" * 24


@pytest.fixture(scope="module")
def load():
    study = load_study(V1 / "study")
    lenient = {"keep_tests": True, "min_seconds": 0, "max_failed_checks": None}
    return lambda paths, **options: import_responses(paths, study=study, **lenient, **options)


def rows_of(name):
    with (V1 / "downloads" / name).open(encoding="utf-8-sig", newline="") as file:
        if name.endswith(".csv"):
            return list(csv.reader(file))
        records = [record for line in file for record in json.loads(line)]
    names = list(dict.fromkeys(name for record in records for name in record))
    return [names, *([str(record.get(name, "")) for name in names] for record in records)]


def through_r(rows):
    names = ["", *(re.sub(r"[^\w.]", ".", name) for name in rows[0])]
    return [names, *([str(n), *(cell or "NA" for cell in row)] for n, row in enumerate(rows[1:], 1))]


def through_spss(rows):
    def cell(text):
        return f"{text}.00" if re.fullmatch(r"\d{1,9}", text) else text or "#NULL!"

    body = (row for row in rows[1:] if row[0] not in ("StartDate", "Start Date") and "ImportId" not in row[0])
    return [[re.sub(r"\W", "_", name) for name in rows[0]], *(list(map(cell, row)) for row in body)]


def through_german_excel(rows):
    words = {"True": "WAHR", "False": "FALSCH", "": "#N/A"}
    return [rows[0], *([words.get(cell, cell) for cell in row] for row in rows[1:])]


def twice(rows):
    return rows + rows


@pytest.mark.parametrize("change", [through_r, through_spss, through_german_excel])
@pytest.mark.parametrize("name", TABLES)
def test_every_platform_gives_the_same_table(load, tmp_path, name, change):
    resaved = load(save(tmp_path / "data.csv", change(rows_of(name))))
    assert resaved.table.equals(load(V1 / "downloads" / name).table)


@pytest.mark.parametrize("name", TABLES[1:])
def test_a_download_pasted_under_itself_counts_once(load, tmp_path, name):
    assert load(save(tmp_path / "data.csv", twice(rows_of(name)))).table.equals(
        load(V1 / "downloads" / name).table
    )


@pytest.mark.parametrize("name", TABLES)
def test_a_lost_header_is_named(load, tmp_path, name):
    with pytest.raises(InputError, match="no row with the platform's column names"):
        load(save(tmp_path / "data.csv", rows_of(name)[3:]))


def test_otree_downloads_with_other_columns_pasted_together(load, tmp_path):
    rows = rows_of("otree_app.csv")
    mirrored = [row[::-1] for row in rows]
    with pytest.raises(InputError, match="a second header .* a file of its own"):
        load(save(tmp_path / "both.csv", rows + mirrored))
    apart = load([save(tmp_path / "1.csv", rows), save(tmp_path / "2.csv", mirrored)])
    assert apart.table.equals(load(tmp_path / "1.csv").table)


@pytest.mark.parametrize("header", [(1, 2), (2,)])
def test_qualtrics_without_its_row_of_names(qualtrics, import_rows, header):
    people = [qualtrics.take(number) for number in range(2)]
    rows = qualtrics.rows(people)
    for change in (list, through_r):
        table = import_rows(change([*(rows[n] for n in header), *rows[3:]])).table
        assert allocations_picked(table) == {person.id: person.meant for person in people}


@pytest.mark.parametrize("by_r", [False, True])
def test_qualtrics_samples_stacked_each_keep_their_header(qualtrics, import_rows, by_r):
    people = [qualtrics.take(number) for number in range(4)]
    first, second = qualtrics.rows(people[:2]), qualtrics.rows(people[2:])
    i, j = first[0].index("t02"), first[0].index("t04")
    for row in [] if by_r else second:
        row[i], row[j] = row[j], row[i]
    table = import_rows(through_r(first + second[1:]) if by_r else first + second).table
    assert allocations_picked(table) == {person.id: person.meant for person in people}


def test_choice_text_that_spss_cut_short(qualtrics, import_rows):
    people = [qualtrics.take(number) for number in range(2)]
    rows = qualtrics.rows(people, text=True)
    cut = [[cell[:120] for cell in row] for row in rows]
    assert cut[3:] != rows[3:]
    assert import_rows([cut[0], *cut[3:]]).table.equals(import_rows(rows).table)


def test_an_id_with_decimals_is_the_same_person(qualtrics, import_rows):
    with pytest.warns(PwexpWarning, match="such as '7'.*repeat visits"):
        import_rows(qualtrics.rows([qualtrics.take(1, pid="7"), qualtrics.take(2, pid="7.00")]))


def test_a_fingerprint_that_became_a_number_can_be_written_back(load, tmp_path):
    rows = rows_of("otree_app.csv")
    column = rows[0].index("player.fingerprint")

    def with_fingerprint(cell):
        return save(
            tmp_path / "data.csv", [rows[0], *([*r[:column], cell, *r[column + 1 :]] for r in rows[1:])]
        )

    with pytest.raises(InputError, match="taken for a number") as refusal:
        load(with_fingerprint("1.23457E+11"))
    mended = load(with_fingerprint(re.search(r"write (\w+) there", str(refusal.value))[1]))
    assert mended.table.equals(load(V1 / "downloads" / "otree_app.csv").table)


def test_an_otree_file_without_the_mark_of_demos(load, tmp_path):
    with pytest.warns(PwexpWarning, match="demo sessions count as real"):
        load(save(tmp_path / "data.csv", without(rows_of("otree_app.csv"), "session.is_demo")))


def test_a_header_that_was_sorted_down(qualtrics, import_rows):
    rows = qualtrics.rows([qualtrics.take(1), qualtrics.take(2)])
    with pytest.raises(InputError, match="responses stand above the header in row 2"):
        import_rows([rows[3], *rows[:3], rows[4]])


@pytest.mark.parametrize(
    "cells",
    [("1,200", "900"), ("1.200", "900"), ("1200.000", "900.000"), ("1,200.00", "900.00"), ("1.2e+03", "900")],
)
def test_a_duration_with_a_thousands_mark(qualtrics, import_rows, cells):
    rows = qualtrics.rows([qualtrics.take(1), qualtrics.take(2)])
    for record, cell in enumerate(cells):
        put(rows, record, "Duration (in seconds)", cell)
    assert set(import_rows(rows).table["total_seconds"]) == {1200, 900}


def test_page_times_that_lost_their_decimal_point(qualtrics, import_rows):
    rows = qualtrics.rows([qualtrics.take(1)])
    put(rows, 0, "time_t02_Page Submit", "4512")
    with pytest.warns(PwexpWarning, match="dropped decimal points"):
        assert "seconds" not in import_rows(rows).table


@pytest.mark.parametrize("cell", ["NA", ".", "#NULL!", "nan", "None", "-99.00", "undefined"])
def test_an_empty_prolific_id_is_not_one_person(qualtrics, import_rows, cell):
    assert counts(import_rows(qualtrics.rows([qualtrics.take(n, pid=cell) for n in range(3)]))) == {"kept": 3}


def test_rounded_prolific_ids_are_not_one_person(qualtrics, import_rows):
    with pytest.warns(PwexpWarning, match="was rounded"):
        imported = import_rows(qualtrics.rows([qualtrics.take(n, pid="5.61E+23") for n in range(2)]))
    assert counts(imported) == {"kept": 2}


def test_ids_of_ones_own_that_two_samples_used(qualtrics, import_rows):
    rows = qualtrics.rows([qualtrics.take(n, pid=pid) for n, pid in enumerate(["1", "1", "1_2", A, A])])
    with pytest.warns(PwexpWarning, match="taken for repeat visits.*separate_ids=True"):
        assert counts(import_rows(rows)) == {"duplicate": 2, "kept": 3}
    assert set(import_rows(rows, separate_ids=True).table["participant"]) == {"1", "1_3", "1_2", A}


def test_response_ids_that_two_samples_used(qualtrics, tmp_path, follow, import_rows):
    people = [replace(qualtrics.take(number), id="1") for number in (1, 2)]
    rows = qualtrics.rows([*people, people[1]])
    table = follow([save(tmp_path / "both.csv", rows)], "have the same id", "--separate-ids")
    assert allocations_picked(table) == {"1": people[0].meant, "1_2": people[1].meant}
    assert set(import_rows(rows, separate_ids=True, exclude="1").table["participant"]) == {"1_2"}


@pytest.mark.parametrize("name", ["entry_sheet.csv", "otree_app.csv"])
def test_two_laboratories_with_the_same_ids(load, tmp_path, name):
    rows = rows_of(name)
    other = [list(row) for row in rows]
    column = rows[0].index("answer" if "answer" in rows[0] else "player.answer")
    for row in other[1:]:
        if row[column] in ("a", "b"):
            row[column] = "ba"["ab".index(row[column])]
        elif len(codes := row[column - 1].split()) == 2 and row[column] in codes and row[column].isupper():
            row[column] = codes[1 - codes.index(row[column])]
    with pytest.raises(InputError, match="file.*separate_ids=True"):
        load(save(tmp_path / "both.csv", rows + other[1:]))
    files = [save(tmp_path / "1.csv", rows), save(tmp_path / "2.csv", other)]
    with pytest.raises(InputError, match="separate_ids=True"):
        load(files)
    alone = [picks for file in files for picks in allocations_picked(load(file).table).values()]
    assert list(allocations_picked(load(files, separate_ids=True).table).values()) == alone


def jatos_archive(path, run, prolific_id, *, with_data=True):
    """Write one run as study result 1. Its page did not learn the Prolific id."""
    first = json.loads((V1 / "downloads" / "jspsych.json").read_text().splitlines()[0])
    records = [
        record | {"run": run, "prolific_pid": ""} for record in first if record["run"] == first[0]["run"]
    ]
    about = {"id": 1, "uuid": run, "urlQueryParameters": {"PROLIFIC_PID": prolific_id}}
    with zipfile.ZipFile(path, "w") as archive:
        if with_data:
            archive.writestr("study_result_1/comp-result_1/data.txt", json.dumps(records))
        if prolific_id:
            archive.writestr("metadata.json", json.dumps({"data": [{"studyResults": [about]}]}))
    return path


def test_jatos_servers_that_both_count_from_one(load, tmp_path):
    whole = [jatos_archive(tmp_path / f"{pid[0]}.zip", f"run_{pid[0]}", pid) for pid in (A, B)]
    assert set(load(whole).table["participant"]) == {A, B}
    bare = [jatos_archive(tmp_path / f"bare_{name}.zip", f"run_{name}", "") for name in "ab"]
    metadata = jatos_archive(tmp_path / "metadata.zip", "run_a", A, with_data=False)
    assert set(load([bare[0], metadata]).table["participant"]) == {A}
    assert set(load([bare[1], whole[0]]).table["participant"]) == {A, "run_b"}
    with pytest.raises(InputError, match="Several runs are JATOS's study result 1.*whole results archives"):
        load([*bare, metadata])
