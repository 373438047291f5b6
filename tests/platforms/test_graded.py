"""Graded questions on every platform: whichever way round the options stand, the rating comes back for a."""

import io
import json
import re

import pandas as pd
import pytest

import pwexp
from pwexp.designs.present import present
from pwexp.errors import InputError
from pwexp.files import write_folder
from pwexp.platforms.exporting import export
from pwexp.platforms.importing import import_responses
from pwexp.responses import read_responses
from tests.browsing import DESKTOP, PHONE, Computer, tool
from tests.platforms.jspsych.conftest import browser, computer, site  # noqa: F401
from tests.platforms.otree.serving import otree_command
from tests.platforms.qualtrics.stand_in import LAYOUTS, Qualtrics, put, save
from tests.platforms.qualtrics.test_writer import payloads, real, require_like, shape  # noqa: F401
from tests.platforms.studies import HOSTILE, graded_study, rate, text_of

pytestmark = pytest.mark.filterwarnings("ignore::pwexp.errors.PwexpWarning")

STUDY = graded_study()
RATINGS = {f"g{gap}".replace("-", "m"): gap for gap in range(-3, 4)}


def imported(files, study=STUDY, **options):
    return import_responses(files, study=study, min_seconds=0, max_failed_checks=None, **options).table


def require_right(table, people, widest=3):
    graded = table[table.trial != "t08"]
    assert len(graded) == 7 * people and set(graded.choice) == {""}
    assert graded.rating.astype(int).tolist() == graded.trial.map(RATINGS).clip(-widest, widest).tolist()
    assert set(graded.shown[graded.rating != "0"]) == {"a|b", "b|a"}
    assert read_responses(table).answered.all()


def test_jspsych_by_keyboard_and_touch_and_axe_finds_nothing(site, computer, tmp_path):  # noqa: F811
    url = site.host(present(STUDY))
    for device, using in ((DESKTOP, "keyboard"), (PHONE, "touch")):
        person = computer(device).open(url, using=using)
        person.take(questions=1)
        person.read()
        person.page.locator("[data-key=next]").click()
        assert "Choose one of the answers" in person.page.locator(".pw-alert").inner_text()
        assert person.violations() == [] and not person.overflows()
        person.page.locator("h1").focus()
        person.take()
        person.wait_for("saved")
    write_folder(tmp_path / "data", {f"{n}.json": blob.data for n, blob in enumerate(site.saved)})
    require_right(imported([tmp_path / "data"]), 2)
    wrong = re.sub(rb'"answer": ?"-3"', b'"answer":"4"', site.saved[0].data)
    (tmp_path / "data/0.json").write_bytes(wrong)
    with pytest.raises(InputError, match="'4' to gm3 is no point of its scale"):
        imported([tmp_path / "data"])


def test_the_server(browser, tmp_path):  # noqa: F811
    study = graded_study("graded3")
    server = pwexp.serve(study, data=tmp_path / "answers.db", port=0, background=True)
    try:
        for _ in range(3):
            machine = Computer(browser, server.url.rstrip("/"))
            machine.open(server.url).take()
            machine.close()
    finally:
        server.stop()
    require_right(imported([tmp_path / "answers.db"], study), 3, widest=1)


def test_the_bots_of_otree(tmp_path):
    tool("PWEXP_OTREE")
    write_folder(tmp_path, export(STUDY, to="otree"))
    otree_command(tmp_path, "test", "pwexp_study", "3", "--export", "data")
    table = imported([tmp_path / "data"], keep_tests=True).query("trial != 't08'")
    codes = pd.read_csv(tmp_path / "data/all_apps_wide.csv").set_index("participant.code")
    number = table.participant.map(codes["participant.id_in_session"])
    assert table.rating.astype(int).tolist() == (3 - (number + table.position) % 7).tolist()


@pytest.fixture(scope="module")
def qualtrics():
    return Qualtrics(export(STUDY, to="qualtrics")["survey.qsf"])


@pytest.mark.parametrize(("layout", "text"), [*((layout, False) for layout in LAYOUTS), ("current", True)])
def test_qualtrics(qualtrics, tmp_path, layout, text):
    rows = qualtrics.rows([qualtrics.take(number) for number in range(6)], layout, text=text)
    table = imported([save(tmp_path / "data.csv", rows)])
    require_right(table, 6)
    assert (table.groupby("trial").shown.nunique().drop("t08") == 2).all()
    assert (table.query("trial != 't08'").groupby("participant").shown.nunique() == 2).all()


@pytest.mark.parametrize(
    ("cells", "cause"), [(("1", "1"), "both hold an answer"), (("8", ""), "matches none of its 7")]
)
def test_what_an_edited_qualtrics_survey_gives_is_refused(qualtrics, tmp_path, cells, cause):
    rows = qualtrics.rows([qualtrics.take(0)])
    for name, cell in zip(("g1", "pwexp_swapped_g1"), cells, strict=True):
        put(rows, 0, name, cell)
    with pytest.raises(InputError, match=cause):
        imported([save(tmp_path / "data.csv", rows)])


def test_the_qsf_has_the_keys_of_real_questions_and_keeps_text_as_text(real):  # noqa: F811
    files = export(graded_study(option_heading="<b>${number}</b>", no_preference=HOSTILE), to="qualtrics")
    ours = payloads(json.loads(files["survey.qsf"]), "SQ")
    examples = [q for qsf in real.values() for q in payloads(qsf, "SQ")]
    logic = next(q["DisplayLogic"] for q in payloads(real["prolific_minimal"], "SQ") if "DisplayLogic" in q)
    graded = [question for question in ours if "DisplayLogic" in question]
    assert len(graded) == 14 and len({question["QuestionID"] for question in ours}) == len(ours)
    for question in graded:
        assert shape(question.pop("DisplayLogic")) == shape(logic)
        require_like(question, [q for q in examples if (q["QuestionType"], q["Selector"]) == ("MC", "SAVR")])
        assert (
            text_of(question["Choices"]["4"]["Display"]) == HOSTILE and "<b>" not in question["QuestionText"]
        )


def test_the_text_format_asks_each_trial_one_way_round():
    text = next(
        content for content in export(STUDY, to="qualtrics").values() if "[[AdvancedFormat]]" in content
    )
    tags = re.findall(r"\[\[ID:(pwexp_swapped_)?(g\w+)\]\]\n(.*)", text)
    assert (
        sorted(trial for _, trial, _ in tags) == sorted(RATINGS) and len({swap for swap, _, _ in tags}) == 2
    )
    for swapped, trial, page in tags:
        first = re.search(r"Option 1(\d+) people", text_of(page))[1]
        assert int(first) == (10 if swapped else 10 + RATINGS[trial])


def test_paper(tmp_path):
    files = export(STUDY, to="print", copies=4)
    sheet = pd.read_csv(io.StringIO(files["entry_sheet.csv"]), dtype=str, keep_default_na=False)
    pages = iter(files["booklet.html"].split('<section class="question">')[1:])
    for index, row in sheet.iterrows():
        if row.question == "consent":
            sheet.loc[index, "answer"] = "yes"
        elif boxes := re.findall(r'"point">.*?"code">(\d)</span>(.*?)</div>', page := next(pages)):
            sheet.loc[index, "answer"] = {text: number for number, text in boxes}[rate(text_of(page), boxes)]
        else:
            sheet.loc[index, "answer"] = row.codes[:2]
    sheet.to_csv(tmp_path / "sheet.csv", index=False)
    require_right(imported([tmp_path / "sheet.csv"]), 4)
    sheet.loc[sheet.trial == "g1", "answer"] = "0"
    sheet.to_csv(tmp_path / "sheet.csv", index=False)
    with pytest.raises(InputError, match="from 1 to 7"):
        imported([tmp_path / "sheet.csv"])


def test_each_scale_has_its_words_and_a_fingerprint_of_its_own():
    surveys = [present(graded_study(f"graded{points}")) for points in (3, 4, 5, 6, "")]
    assert [len(survey.questions["g1"].scale) for survey in surveys] == [3, 4, 5, 6, 7]
    four = [
        (point.value, point.text.split()[1], point.text[-1]) for point in surveys[1].questions["g1"].scale
    ]
    assert four == [(2, "strongly", "1"), (1, "slightly", "1"), (-1, "slightly", "2"), (-2, "strongly", "2")]
    reworded = present(graded_study(no_preference="Either"))
    assert len({survey.fingerprint for survey in (*surveys, reworded)}) == 6
    with pytest.raises(InputError, match="Two points of the scale both read"):
        present(graded_study(prefer_slightly="I strongly prefer {option}"))
