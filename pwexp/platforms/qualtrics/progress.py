"""Progress in Qualtrics: "Question 7 of 48" and a bar, above each trial.

Trials are shuffled, so their numbers cannot stand in their text. Qualtrics' own bar knows the whole survey, of
which a participant meets one version of one condition. So a script counts in the browser. It only draws: it
stores nothing in the response, and where it cannot run, the trial is asked without a number.
"""

import json
import re

from pwexp.platforms.qualtrics.questions import Payload
from pwexp.stimuli.survey import Survey

_SCRIPT = "Qualtrics.SurveyEngine.addOnload(function () {{\n  try {{\n{}\n  }} catch (error) {{}}\n}});"
# The browser keeps one line: the total, and then the id of each question that it has shown.
_BEGIN = '    localStorage.setItem({key}, "{total}");'
_COUNT = """\
    var run = localStorage.getItem({key}).split(" "), total = Number(run[0]);
    if (run.indexOf({qid}) < 0) run.push({qid});
    localStorage.setItem({key}, run.join(" "));
    var number = run.indexOf({qid});
    if (number > total) return;
    var label = document.createElement("label"), bar = document.createElement("progress");
    label.dir = {direction};
    label.style.cssText = "display:block;padding:8px 20px;font-weight:bold";
    label.textContent = {label}.split("{{number}}").join(number).split("{{total}}").join(total);
    bar.max = total;
    bar.value = number - 1;
    bar.style.cssText = "display:block;width:100%";
    label.appendChild(bar);
    this.getQuestionContainer().prepend(label);"""


def beginning_count(question: Payload, survey: Survey, total: int) -> Payload:
    """Return the page before a version's first trial, which starts the count afresh."""
    return _with_script(question, survey, _BEGIN.format(key=_key(survey), total=total))


def counted(question: Payload, survey: Survey) -> Payload:
    """Return a trial's question with its progress. A page that is shown again keeps its number."""
    texts = {"qid": question["QuestionID"], "direction": survey.direction, "label": survey.labels["progress"]}
    literals = {name: _literal(text) for name, text in texts.items()}
    return _with_script(question, survey, _COUNT.format(key=_key(survey), **literals))


def _with_script(question: Payload, survey: Survey, body: str) -> Payload:
    return {**question, "QuestionJS": _SCRIPT.format(body)} if survey.shows_progress else question


def _key(survey: Survey) -> str:
    return _literal(f"pwexp-progress-{survey.fingerprint}")


def _literal(text: str) -> str:
    """Write a JavaScript string that Qualtrics cannot pipe into, and that cannot close its script."""
    return re.sub(
        r"[$<>&\u2028\u2029]", lambda match: f"\\u{ord(match[0]):04x}", json.dumps(text, ensure_ascii=False)
    )
