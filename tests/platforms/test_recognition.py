import zipfile

import pytest

from pwexp.errors import InputError, PwexpWarning
from pwexp.files import gather
from pwexp.platforms.exporting import export
from pwexp.platforms.importing import import_responses
from pwexp.platforms.importing.recognition import count_records
from pwexp.platforms.qualtrics import read
from tests.platforms.qualtrics.stand_in import save
from tests.platforms.studies import STUDY, allocations_picked, counts

# From each folder's SOURCE.md where it gives the number, and otherwise counted in the file.
REAL = {
    "qualtrics/all_types_responses.xml": ("qualtrics", 4),
    "qualtrics/choice_text_3row.csv": ("qualtrics", 5),
    "qualtrics/german_legacy_2row.csv": ("qualtrics", 1),
    "qualtrics/german_numeric_3row.csv": ("qualtrics", 1),
    "qualtrics/legacy_display_order.csv": ("qualtrics", 6),
    "qualtrics/prolific_minimal_numeric.csv": ("qualtrics", 8),
    "qualtrics/randomised_choices_numeric.csv": ("qualtrics", 8),
    "qualtrics/recodes_legacy_2row.csv": ("qualtrics", 15),
    "qualtrics/recodes_legacy_3row.csv": ("qualtrics", 15),
    "qualtrics/reference_only/excluder_simulated.csv": ("qualtrics", 100),
    "qualtrics/reference_only/preview_unfinished_choice_text.csv": ("qualtrics", 5),
    "qualtrics/reference_only/rank_order.csv": ("qualtrics", 26),
    "qualtrics/reference_only/utf16_2row_display_order.tsv": ("qualtrics", 6),
    "jspsych/pre8_html_button_response.json": ("jspsych", 1),
    "jspsych/pre8_html_slider_response.json": ("jspsych", 1),
    "jspsych/pre8_survey_multi_choice.json": ("jspsych", 1),
    "jspsych/v7_survey_nested_json.csv": ("jspsych", 1),
    "jspsych/v8_keyboard_response.csv": ("jspsych", 1),
    "jspsych/v8_nested_extension_data.json": ("jspsych", 1),
    "jspsych/v8_no_response.json": ("jspsych", 1),
    "jspsych/v8_timeline_variables.csv": ("jspsych", 1),
    "jatos/metadata.json": ("jspsych", 4),
    "jatos/one_run_data.txt": ("jspsych", 1),
    "jatos/results_archive.zip": ("jspsych", 4),
    "jatos/results_data_only.zip": ("jspsych", 4),
    "otree/reference_only/v2_all_apps_wide.csv": ("otree", 8),
    "otree/reference_only/v5_all_apps_wide_bom.csv": ("otree", 8),
    "otree/reference_only/v5_all_apps_wide_one_session.csv": ("otree", 4),
    "otree/reference_only/v5_app_dictator.csv": ("otree", 8),
    "otree/reference_only/v5_app_survey.csv": ("otree", 8),
    "otree/reference_only/v5_page_times.csv": ("otree", 0),
    "prolific/reference_only/demographics_mixed_status.csv": ("prolific", 8),
    "prolific/reference_only/demographics_other_screener.csv": ("prolific", 4),
}
# Its two columns were named by the researcher, so nothing in it says oTree.
CUSTOM = "otree/reference_only/custom_export.csv"


@pytest.mark.filterwarnings("ignore:JATOS's metadata")
@pytest.mark.parametrize("name", REAL)
def test_real_files_are_recognised_and_counted(shared, name):
    found = count_records(shared / "platforms" / name)
    assert found[["platform", "records", "studies"]].to_numpy().tolist() == [[*REAL[name], ""]]


def test_no_real_response_file_is_left_out_of_that_list(shared):
    folder = shared / "platforms"
    names = {path.relative_to(folder).as_posix() for path in folder.rglob("*.*")}
    assert {n for n in names if not n.endswith((".md", ".qsf")) and "advanced" not in n} == {*REAL, CUSTOM}
    with pytest.raises(InputError, match="from oTree the wide or per-app file"):
        count_records(folder / CUSTOM)


@pytest.mark.parametrize("name", [name for name in REAL if name.startswith("qualtrics")])
def test_real_files_are_refused_as_from_another_survey(shared, name):
    with pytest.raises(InputError, match="is qualtrics data, but names no pwexp study"):
        import_responses(shared / "platforms" / name, study=STUDY)


@pytest.mark.parametrize(
    ("name", "previews", "tests", "unfinished"),
    [
        ("reference_only/excluder_simulated.csv", 2, 0, 6),
        ("reference_only/preview_unfinished_choice_text.csv", 2, 0, 1),
        ("recodes_legacy_2row.csv", 0, 15, 0),
        ("recodes_legacy_3row.csv", 0, 15, 0),
        ("all_types_responses.xml", 0, 0, 1),
    ],
)
def test_the_status_of_real_records_is_as_their_source_says(shared, name, previews, tests, unfinished):
    runs = list(read(list(gather(shared / "platforms" / "qualtrics" / name))))
    kinds = [run.kind for run in runs]
    assert (kinds.count("preview"), kinds.count("demo")) == (previews, tests)
    assert sum(not run.finished for run in runs) == unfinished
    assert all(run.started and run.seconds is not None and not run.problems for run in runs)
    assert "192.0.2" not in str(runs)


def test_files_folders_and_archives_together(qualtrics, tmp_path):
    people = [qualtrics.take(number) for number in range(6)]
    (tmp_path / "folder").mkdir()
    save(tmp_path / "folder" / "monday.tsv", qualtrics.rows(people[:3], text=True))
    (tmp_path / "folder" / "notes.txt").write_text("Second wave on Tuesday.")
    (tmp_path / "folder" / "logo.png").write_bytes(b"\x89PNG\r\n\x1a\n\0\0")
    with zipfile.ZipFile(tmp_path / "tuesday.zip", "w") as archive:
        archive.write(save(tmp_path / "t.csv", qualtrics.rows(people[1:], "legacy_2")), "t.csv")
    export(STUDY, to="print", out=tmp_path / "paper")
    paths = [tmp_path / "folder", tmp_path / "tuesday.zip", tmp_path / "paper" / "entry_sheet.csv"]
    with pytest.warns(PwexpWarning, match="Passed over.*logo.png.*notes.txt"):
        imported = import_responses(paths, study=STUDY)
    assert allocations_picked(imported.table) == {person.id: person.meant for person in people}
    assert counts(imported) == {"repeated_download": 2, "empty": 2, "kept": 6}
    assert imported.sources.iloc[:, :3].to_numpy().tolist() == [["qualtrics", 2, 8], ["print", 1, 2]]


@pytest.mark.parametrize("content", [b"", b"participant,a,b,choice\np,1x1,2x1/2,a\n", b"\0\1\2", b"{}"])
def test_a_named_file_of_no_platform_is_refused(tmp_path, content):
    (tmp_path / "other.csv").write_bytes(content)
    with pytest.raises(InputError, match="other.csv is not .*responses from Qualtrics"):
        import_responses(tmp_path / "other.csv", study=STUDY)


def test_an_empty_folder_is_refused(tmp_path):
    with pytest.raises(InputError, match="Found no responses"):
        import_responses(tmp_path, study=STUDY)
