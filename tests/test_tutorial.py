"""The docs' own commands, run as a reader would run them."""

import re
import shlex
from pathlib import Path

import pandas as pd
import pytest

import pwexp
from pwexp.weighting.base import FAMILIES


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def commands(page):
    return [shlex.split(line)[1:] for block in blocks(page, "sh") for line in block.splitlines()]


def take_the_paper_study():
    """Tick the first box everywhere, but pass the checks, as the reader is asked to do by hand."""
    sheet = pd.read_csv("paper/entry_sheet.csv", dtype=str, keep_default_na=False)
    codebook = pd.read_csv("paper/codebook.csv", dtype=str, keep_default_na=False)
    trials = pwexp.load_study("study").trials.set_index("trial")
    for index, row in sheet[sheet["copy"] == "1"].iterrows():
        codes = row["codes"].split()
        if row["trial"] and trials.at[row["trial"], "answer_format"] == "ranking":
            codes = [row["codes"]]
        elif row["trial"] and (correct := trials.at[row["trial"], "correct"]):
            right = codebook[(codebook["trial"] == row["trial"]) & (codebook["option"] == correct)]
            codes = [code for code in codes if code in set(right["code"])]
        sheet.at[index, "answer"] = codes[0]
    sheet.to_csv("paper/entry_sheet.csv", index=False)


def test_the_tutorial_runs_from_init_to_the_report(run, root, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = root / "docs" / "tutorial.md"
    for arguments in commands(page):
        if arguments[0] == "import":
            take_the_paper_study()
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
    for page in [root / "README.md", *(root / "docs").glob("*.md")]:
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
    exec(blocks(root / "docs" / "model.md", "python")[1], names)
    blend = names["Blend"]
    assert pwexp.solve(blend(0.5), domain="harm", n=10, r=2).gap < 1e-9
    table = pwexp.simulate(
        root / "tests/stored/v1/study", participants=400, family=blend, parameters={"gamma": 0.5}
    )
    result = pwexp.fit(table, family=blend)
    assert abs(result.params["gamma"] - 0.5) < 3 * result.bse["gamma"] < 0.15
