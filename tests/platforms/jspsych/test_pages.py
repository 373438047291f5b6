"""What a participant sees and can do."""

import pytest

from tests.browsing import DESKTOP, PHONE, letters, tool
from tests.platforms.jspsych.surveys import AWKWARD, short_survey

SURVEY = short_survey()


def only(section):
    return short_survey(versions=((SURVEY.versions[0][section],),))


@pytest.mark.parametrize(("device", "direction"), [(DESKTOP, "ltr"), (PHONE, "rtl")])
def test_every_page_keeps_awkward_wording_fits_the_screen_and_passes_axe(site, computer, device, direction):
    survey = short_survey(AWKWARD, direction=direction, language="he" if direction == "rtl" else "en")
    site.failures.append(500)
    person = computer(device).open(site.host(survey))
    screen = person.look()
    for _ in range(7):
        assert screen["text"].count(AWKWARD) >= 2 + len(screen["options"])
        assert not person.overflows() and person.violations() == []
        screen = person.step()
    person.wait_for(survey.labels["save_failed"])
    assert person.violations() == []
    person.press("retry")
    assert f"Closing. {AWKWARD}" in person.wait_for(survey.labels["saved"])["text"]
    assert person.violations() == []
    assert person.page.title() == survey.title
    assert person.page.evaluate("getComputedStyle(document.querySelector('h1')).direction") == direction
    assert person.page.locator("main b").count() == 0


def test_a_double_click_does_nothing_on_the_next_page(site, computer):
    person = computer().open(site.host(only(0)))
    person.look()
    # With every button in one spot, the second click is sure to hit something.
    cover = "position: fixed; inset: 0"
    person.page.add_style_tag(content=f"[data-key=agree], [data-key=next], .pw-option {{ {cover} }}")
    person.page.add_style_tag(content=".pw-option { z-index: 1 }")
    person.page.evaluate("() => { performance.now = () => window.skipped }")
    for expected in ("Instructions.", "First.", "Which one?"):
        person.page.evaluate("window.skipped += 1e6")
        person.page.mouse.dblclick(300, 300, delay=30)
        assert expected in person.look()["text"]
    assert person.page.locator(":checked").count() == 0


def test_a_held_key_and_an_empty_answer_do_not_go_on(site, computer):
    person = computer().open(site.host(only(0)))
    person.look()
    person.page.keyboard.press("Tab")
    for _ in range(6):
        person.page.keyboard.down("Enter")
    person.page.keyboard.up("Enter")
    assert "Instructions." in person.look()["text"]
    person.take(questions=0)
    person.read()
    person.page.click("[data-key=next]")
    assert person.page.inner_text("[role=alert]") == SURVEY.labels["choice_required"]
    assert person.page.inner_text("h1") == "Question 1 of 2"


def test_a_ranking_by_touch_must_be_whole_and_can_be_undone(site, computer):
    person = computer(PHONE).open(site.host(only(1)), using="touch")
    options = person.take(questions=0)["options"]
    person.read()
    cards = person.page.locator(".pw-option")
    for place in (0, 2, 1, 0):
        cards.nth(place).tap()
    assert person.page.locator(".pw-rank").all_inner_texts() == ["", "Rank 2", "Rank 1"]
    person.press("next")
    assert person.page.inner_text("[role=alert]") == SURVEY.labels["rank_required"]
    assert person.violations() == []
    cards.nth(0).tap()
    person.press("next")
    person.wait_for(SURVEY.labels["saved"])
    assert site.runs()[0].replies["t3"].picked == letters(SURVEY, "t3", options[::-1])


@pytest.mark.parametrize("tampered", [False, True])
def test_the_cdn_script_runs_only_if_it_is_the_pinned_one(site, computer, tampered):
    script = (tool("PWEXP_NODE_MODULES") / "jspsych/dist/index.browser.min.js").read_bytes()
    profile = computer()
    profile.stand_ins["https://cdn.jsdelivr.net/npm/jspsych@8.3.0/dist/index.browser.min.js"] = lambda route: (
        route.fulfill(
            body=script + b" " * tampered,
            content_type="text/javascript",
            headers={"Access-Control-Allow-Origin": "*"},
        )
    )
    person = profile.open(site.host(SURVEY, jspsych_folder=None))
    if tampered:
        assert SURVEY.labels["load_failed"] in person.page.text_content("main")
        assert "jsPsychModule" in str(profile.errors.pop())
    else:
        assert person.look()["buttons"] == ["agree", "decline"]
