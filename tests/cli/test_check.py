import json

import pytest

HEADER = "participant,trial,block,domain,a,b,a_outcomes,a_probs,b_outcomes,b_probs,choice\n"
GOOD = "p,1,main,harm,2x1/2,1x1,,,,,a\n"
BAD = "\np,1,main,harm,2x1/2,1x1,,,,,b\np,2,main,harm,3x1,1x1,,,,,a\np,3,,,,,5|0,0.5|0.4,2,02-Jan,a\n"


@pytest.fixture
def save(tmp_path):
    def save(text):
        (path := tmp_path / "answers.csv").write_text(text)
        return path

    return save


def test_a_clean_file_passes(run, save):
    result = run("check", save(HEADER + GOOD))
    assert (result.exit_code, result.stderr) == (0, "")
    assert "no problems" in result.stdout


def test_all_problems_are_listed_at_once(run, save):
    path = save(HEADER + GOOD + BAD)
    result = run("check", path)
    assert result.exit_code == 2
    for words in (
        "row 4: Participant 'p'",
        "row 5: The options of a main",
        "row 6, column a_probs",
        "'02-Jan' is a date",
    ):
        assert words in result.stdout
    result = run("check", path, "--json")
    problems = {(problem["kind"], *problem["rows"]) for problem in json.loads(result.stdout)["problems"]}
    assert (result.exit_code, problems) == (2, {("repeat", 4), ("expectation", 5), ("sum", 6), ("date", 6)})


def test_dropping_is_counted(run, save):
    result = run("check", save(HEADER + GOOD + BAD), "--drop-bad-rows")
    assert result.exit_code == 0
    assert "4 rows: 1 answer from 1 participant, 0 skipped, 3 dropped." in result.stdout


def test_a_long_list_is_cut_short_unless_asked(run, save):
    path = save(HEADER + "".join(f"p,{i},main,loss,2x1/2,1x1,,,,,a\n" for i in range(30)))
    assert "21 and 10 more" in run("check", path).stdout
    assert "30, 31)" in run("check", path, "--all").stdout


def test_layout_flags(run, save):
    path = save("subj,left,right,resp\n1,2x1/2,1x1,0\n")
    flags = [
        "--column",
        "participant=subj,a=left,b=right",
        "--column",
        "choice=resp",
        "--default-domain",
        "harm",
    ]
    assert "--choices 0=a,1=b" in run("check", path, *flags).stdout
    assert run("check", path, *flags, "--choices", "0=a,1=b").exit_code == 0
    for wrong, words in [("a=0,b=1", "code first"), ("0=a,0=b", "two meanings"), ("0", "no '='")]:
        result = run("check", path, *flags, "--choices", wrong)
        assert result.exit_code == 2
        assert words in result.stderr


def test_an_empty_file_is_refused(run, save):
    result = run("check", save(""))
    assert (result.exit_code, result.stdout) == (2, "")
    assert "is empty" in result.stderr
    assert json.loads(run("check", save(""), "--json").stdout)["ok"] is False
