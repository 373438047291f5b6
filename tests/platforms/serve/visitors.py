"""A participant who speaks to the server as its page does, and knows options only by their words."""

import json
import random
import secrets
import subprocess
import sys
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from urllib.parse import urlsplit

from pwexp.platforms.importing import import_responses
from tests.conftest import ROOT
from tests.platforms.studies import STUDY, meaning


def request(url, route, body=None, kind="application/json", **headers):
    with closing(HTTPConnection(urlsplit(url).netloc, timeout=30)) as connection:
        connection.request("GET" if body is None else "POST", route, body, {"Content-Type": kind, **headers})
        response = connection.getresponse()
        return response.status, response.read()


class Visitor:
    """``picked`` has the allocations of each acknowledged answer, best first, and ``heard`` every reply.

    ``says`` has the answers to the researcher's own questions, by id.
    """

    def __init__(self, url, prolific_id="", pilot=False, **says):
        self.url, self.prolific_id, self.pilot, self.says = url, prolific_id, pilot, says
        self.token, self.rng = secrets.token_hex(16), random.Random(prolific_id)
        self.picked, self.heard, self.screen = [], [], None

    def post(self, route, **fields):
        body = json.dumps({"token": self.token, "prolific_id": self.prolific_id} | fields)
        status, text = request(self.url, route, body)
        self.heard.append(text.decode())
        if status == 200:
            self.screen = json.loads(text)
        return status

    def open(self):
        assert self.post("/open", is_pilot=self.pilot) == 200
        return self

    def send(self, answer, **changes):
        return self.post("/answer", **{"step": self.screen["step"], "answer": answer, "rt": 1500} | changes)

    def decide(self):
        """Return an answer to the page that is due, and the allocations that it names."""
        if not (question := self.screen.get("question")):
            return self.screen["buttons"][0], None
        if self.screen["draw"] == "own":
            return self.says.get(question["id"], ""), None
        options = question["options"]
        order = self.rng.sample(options, len(options) if question["answer_format"] == "ranking" else 1)
        return ">".join(option["letter"] for option in order), [meaning(option["text"]) for option in order]

    def step(self):
        answer, meant = self.decide()
        assert self.send(answer) == 200
        self.picked += [meant] if meant else []

    def take(self, questions=None):
        """Go on to the end, or until so many questions are answered and the next is due."""
        self.open()
        while not self.screen["has_ended"] and not (
            self.screen["draw"] == "question" and len(self.picked) == questions
        ):
            self.step()
        return self


def import_all(data, study=STUDY, **options):
    return import_responses(data, study=study, **{"min_seconds": 0, "max_failed_checks": None} | options)


def in_order(table):
    """Return each participant's allocations, best first, in the order in which they answered."""
    picked = {}
    for row in table.sort_values("position").to_dict("records"):
        picked.setdefault(row["participant"], []).append([row[letter] for letter in row["choice"].split(">")])
    return picked


def as_imported(table, survey):
    """Return the words of the options picked and shown, under the ids that the page gives its questions."""
    picked, shown = {}, {}
    for row in table.itertuples():
        question = survey.by_condition[getattr(row, "condition", "")].questions[row.trial]
        words = {option.letter: option.text for option in question.options}
        picked[f"q{row.position}"] = [words[letter] for letter in row.choice.split(">")]
        shown[f"q{row.position}"] = [words[letter] for letter in row.shown.split("|")]
    return picked, shown


@contextmanager
def command(*arguments):
    """Run pwexp serve as a process of its own, and yield that with the study's link."""
    line = [sys.executable, "-m", "pwexp", "serve", *map(str, arguments)]
    with subprocess.Popen(
        line, cwd=ROOT, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as process:
        try:
            first = process.stdout.readline()
            assert first.startswith("Study link: http://127.0.0.1:"), process.stderr.read()
            yield process, first.split()[-1]
        finally:
            process.kill()
