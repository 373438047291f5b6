import io
import json
import re
import zipfile
from dataclasses import replace

import pytest

from pwexp.errors import InputError
from pwexp.platforms import jspsych
from pwexp.stimuli.pages import page_files
from tests.platforms.jspsych.surveys import AWKWARD, short_survey

SURVEY = short_survey(AWKWARD)


def archive_of(survey, **settings):
    files = jspsych.write(survey, save_to="jatos", **settings)
    archive = zipfile.ZipFile(io.BytesIO(files["study.jzip"]))
    (description,) = [name for name in archive.namelist() if "/" not in name]
    assert description.endswith(".jas")
    return files, archive, json.loads(archive.read(description))


def npm_install(folder, version):
    package = folder / "node_modules" / "jspsych"
    (package / "dist").mkdir(parents=True)
    (package / "package.json").write_text(json.dumps({"name": "jspsych", "version": version}))
    (package / "dist" / "index.browser.min.js").write_text("// stand-in")
    return package


def test_the_note_on_datapipe_tells_of_the_queue_and_the_ids():
    note = " ".join(
        jspsych.write(SURVEY, save_to="datapipe", datapipe_id="aBcDeFgHiJkL")["README.txt"].split()
    )
    assert all(words in note for words in ("queue", "31 hours", "7 days", "Prolific ids"))


def test_the_jatos_archive_holds_all_that_its_page_loads():
    files, archive, description = archive_of(SURVEY)
    study = description["data"]
    (component,), (batch,) = study["componentList"], study["batchList"]
    assert description["version"] == "3" and component["reloadable"] and component["active"]
    assert "GeneralMultiple" in batch["allowedWorkerTypes"]
    assert len({study["uuid"], component["uuid"], batch["uuid"]}) == 3
    assert "<" not in study["title"] and "שלום" in study["title"]
    page = archive.read(f"{study['dirName']}/{component['htmlFilePath']}").decode()
    loaded = set(re.findall(r'(?:src|href)="([\w.]+)[?"]', page))
    assert {"jatos.js", "survey.js", "pages.css"} < loaded
    for name in loaded - {"jatos.js"}:
        assert archive.read(f"{study['dirName']}/{name}").decode() == files[name]


def test_two_users_of_one_jatos_can_import_the_same_design():
    def names():
        study = archive_of(SURVEY)[2]["data"]
        return {
            study["dirName"],
            *(part["uuid"] for part in (study, *study["componentList"], *study["batchList"])),
        }

    assert len(names() | names()) == 8


def test_the_page_does_not_give_away_the_answer_to_a_check():
    section = SURVEY.versions[0][0]
    check = replace(section.questions[0], block="check", correct="b")
    plain, checked = (
        jspsych.write(replace(SURVEY, versions=((replace(section, questions=(question,)),),)))
        for question in (section.questions[0], check)
    )
    assert plain == checked


def test_the_study_has_every_label_that_the_scripts_name():
    named = set(re.findall(r"labels\.(\w+)", page_files()["pages.js"]))
    named |= set(re.findall(r'notice: "(\w+)"', jspsych.write(short_survey())["experiment.js"]))
    assert len(named) > 8 and named <= set(SURVEY.labels)


@pytest.mark.parametrize("levels_up", [0, 1, 2])
def test_a_local_install_replaces_the_cdn(tmp_path, levels_up):
    package = npm_install(tmp_path, "8.2.1")
    files = jspsych.write(SURVEY, jspsych_folder=[package, *package.parents][levels_up])
    assert files["jspsych.js"] == "// stand-in" and "https:" not in files["index.html"]


def test_a_folder_without_jspsych_8_is_refused(tmp_path):
    with pytest.raises(InputError, match="holds no npm install of jsPsych. Run 'npm install jspsych@8"):
        jspsych.write(SURVEY, jspsych_folder=tmp_path)
    npm_install(tmp_path, "7.3.4")
    with pytest.raises(InputError, match="jsPsych 7.3.4, but 8 is needed"):
        jspsych.write(SURVEY, jspsych_folder=tmp_path)
