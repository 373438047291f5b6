"""Wording stays text in every export."""

import html
import json
import re

import pytest

from pwexp.designs.present import present
from pwexp.platforms.exporting import export
from tests.browsing import chromium
from tests.platforms.studies import HOSTILE, hostile_study, text_of
from tests.stimuli.worded import item, study_of

PLACES = ("Title", "Consent", "Instructions", "Closing", "Introduction", "Agree", "Prompt", "Option")
_FROM_LEFT_TO_RIGHT = """() => {
  const text = document.querySelector("p").firstChild, range = new Range();
  const drawn = [...text.data].map((character, at) => {
    range.setStart(text, at);
    range.setEnd(text, at + 1);
    return [range.getBoundingClientRect(), character];
  });
  return drawn.filter(([box]) => box.width).sort(([a], [b]) => a.x - b.x).map((pair) => pair[1]).join("");
}"""


@pytest.fixture(scope="module")
def files():
    study = hostile_study()
    return {to: export(study, to=to) for to in ("qualtrics", "jspsych", "otree", "print")}


def strings_in(value):
    if isinstance(value, str):
        return [value]
    items = value.values() if isinstance(value, dict) else value if isinstance(value, list) else []
    return [text for item in items for text in strings_in(item)]


def qsf_html(files):
    elements = json.loads(files["qualtrics"]["survey.qsf"])["SurveyElements"]
    questions = [element["Payload"] for element in elements if element["Element"] == "SQ"]
    return "\n".join(strings_in([[q["QuestionText"], q.get("Choices")] for q in questions]))


def pages(files):
    return {
        "qsf": qsf_html(files),
        "advanced format": files["qualtrics"]["survey.txt"],
        "print": files["print"]["booklet.html"],
    }


def missing_from(text):
    return [place for place in PLACES if f"{place} {HOSTILE}" not in text]


def test_every_export_holds_the_same_text(files):
    script = files["jspsych"]["survey.js"]
    data = {
        "jspsych": script[script.index("{") : script.rindex("}") + 1],
        "otree": files["otree"]["pwexp_study/survey.json"],
    }
    texts = {name: text_of(markup) for name, markup in pages(files).items()}
    texts |= {name: "\n".join(strings_in(json.loads(stored))) for name, stored in data.items()}
    assert {name: missing_from(text) for name, text in texts.items()} == {name: [] for name in texts}


def test_no_platform_is_handed_the_text_as_code(files):
    for name in ("survey.qsf", "survey.txt"):
        assert not re.search(r"\$e?\{|</script|<b>", files["qualtrics"][name])
    assert "[[Block:x" not in files["qualtrics"]["survey.txt"]
    # Even once an editor has decoded the character references, no brace follows a dollar sign.
    assert not re.search(r"\$e?\{", html.unescape(qsf_html(files)))
    for exported in files.values():
        for name, content in exported.items():
            if name.endswith((".html", ".py")):
                assert "<b>x" not in content, name
    assert not any(
        "{{ x }}" in text for name, text in files["otree"].items() if name.endswith((".html", ".py"))
    )


@pytest.fixture(scope="module")
def page():
    with chromium() as browser:
        yield browser.new_page(viewport={"width": 3000, "height": 600})


def test_a_browser_shows_the_same_text_for_qualtrics_and_print(files, page):
    for name, markup in pages(files).items():
        page.set_content(markup)
        assert missing_from(page.inner_text("body")) == [], name
        assert page.locator("b, script").count() == 0


@pytest.mark.parametrize(
    ("harm", "english"),
    [
        ({}, "4 people each have 1 chance in 2 of being harmed. The other 96 people have no chance"),
        ({"uncertain": "{who} יש {chance} להיפגע."}, "1 chance in 2"),
    ],
)
def test_english_keeps_its_order_in_a_right_to_left_study(page, harm, english):
    survey = present(study_of(item("t", "4x1/2", "8x1/4"), language="he", harm=harm))
    page.set_content(f'<p dir="rtl">{survey.questions["t"].options[0].text}</p>')
    assert english in page.evaluate(_FROM_LEFT_TO_RIGHT)
