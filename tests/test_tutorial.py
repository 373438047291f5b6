"""The docs' own commands, run as a reader would run them."""

import re
import shlex
from pathlib import Path

import pandas as pd
import pytest

import pwexp
from pwexp.designs.present import present
from pwexp.weighting.base import FAMILIES
from tests.platforms.serve.visitors import Visitor, command


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def commands(page):
    return [shlex.split(line)[1:] for block in blocks(page, "sh") for line in block.splitlines()]


def pilot(study, flag, data):
    """Serve the study on a free port, and take the first option everywhere, but pass the checks."""
    questions = present(pwexp.load_study(study)).questions.values()
    keys = {
        frozenset(option.text for option in question.options): option.text
        for question in questions
        for option in question.options
        if option.letter == question.correct
    }
    with command(Path(study).absolute(), flag, Path(data).absolute(), "--port", 0) as (_, url):
        person = Visitor(url, pilot=True).open()
        while not person.screen["has_ended"]:
            answer = person.screen.get("buttons", [""])[0]
            if question := person.screen.get("question"):
                letters = {option["text"]: option["letter"] for option in question["options"]}
                answer = letters.get(keys.get(frozenset(letters)), "a")
                if question["answer_format"] == "ranking":
                    answer = ">".join(letters.values())
            assert person.send(answer) == 200


def test_the_tutorial_runs_from_init_to_the_report(run, root, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = root / "docs" / "tutorial.md"
    for arguments in commands(page):
        if arguments[0] == "serve":
            pilot(*arguments[1:])
            continue
        result = run(*arguments)
        assert result.exit_code == 0, (arguments, result.stderr)
    assert pd.read_csv("pilot.csv")["participant"].nunique() == 1
    assert "weighting is supported" in Path("results/report.html").read_text(encoding="utf-8")

    names = {}
    exec(blocks(page, "python")[0], names)
    assert names["result"].llf == pytest.approx(pwexp.load_fit("results/fit.json").llf)


def test_the_sample_data_come_from_their_stated_commands(run, root, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for arguments in commands(root / "sample_data" / "README.md"):
        run(*arguments)
    for name in ("responses.csv", "egalitarians.csv"):
        pd.testing.assert_frame_equal(pd.read_csv(name), pd.read_csv(root / "sample_data" / name))


def test_the_docs_links_lead_somewhere(root):
    for page in [root / "README.md", *(root / "docs").rglob("*.md")]:
        for target, anchor in re.findall(
            r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", page.read_text(encoding="utf-8")
        ):
            path = page.parent / target if target else page
            assert path.exists(), (page.name, target)
            if anchor:
                headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
                assert anchor in {re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings}, (
                    page.name
                )


def test_the_docs_own_family_works_in_the_solver_the_designs_and_the_fit(root, monkeypatch):
    monkeypatch.setattr("pwexp.weighting.base.FAMILIES", dict(FAMILIES))
    names = {"__name__": "builtins"}
    exec(blocks(root / "docs/explanation/model.md", "python")[1], names)
    blend = names["Blend"]
    assert pwexp.solve(blend(0.5), domain="harm", n=10, r=2).gap < 1e-9
    table = pwexp.simulate(
        root / "tests/stored/v1/study", participants=400, family=blend, parameters={"gamma": 0.5}
    )
    result = pwexp.fit(table, family=blend)
    assert abs(result.params["gamma"] - 0.5) < 3 * result.bse["gamma"] < 0.15
