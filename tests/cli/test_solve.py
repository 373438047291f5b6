import json

import pytest

HARM = ("solve", "--domain", "harm", "--r", 1)


def test_json_for_three_million_people(run):
    result = json.loads(run(*HARM, "--n", "3e6", "--alpha", 0.65, "--beta", 1, "--json").stdout)
    assert result["tiers"] == [{"count": 2, "probability": 0.5}, {"count": 2_999_998, "probability": 0}]
    assert result["perceived_total"] == pytest.approx(0.909490, abs=1e-6)
    assert 0 <= result["gap"] < 1e-12
    assert "probabilities" not in result


def test_json_stays_strict_when_there_is_nothing_to_share(run):
    output = run("solve", "--domain", "harm", "--r", 0, "--n", 5, "--alpha", 0.65, "--json").stdout
    assert json.loads(output, parse_constant=pytest.fail)["log_perceived_total"] is None


def test_text_describes_the_policy(run):
    output = run("solve", "--domain", "benefit", "--r", 5, "--n", 10, "--alpha", 0.65).stdout
    assert "4 people gain for certain and 6 people each have a chance of 1/6." in output
    assert "5.392111" in output


def test_text_says_when_every_policy_ties(run):
    assert "Every policy ties" in run(*HARM, "--n", 10, "--alpha", 1).stdout


def test_text_does_not_show_an_underflow_as_zero(run):
    assert "Perceived total: exp(-" in run(*HARM, "--n", "1e9", "--alpha", 5).stdout


def test_text_says_when_rounding_shows_in_the_total(run, tmp_path):
    file = tmp_path / "people.csv"
    file.write_text("person,priority\nAnn,10\nBob,1\n")
    output = run("solve", "--domain", "benefit", "--r", 1, "--priorities", file, "--alpha", 0.1).stdout
    assert "Without that rounding" in output


def test_priorities_keep_the_files_order(run, tmp_path):
    file = tmp_path / "people.csv"
    file.write_text("person,priority\nEd,1.2\nAnn,0.6\nDi,1.4\nCy,1\nBob,0.8\n")
    arguments = ("solve", "--domain", "harm", "--r", 2, "--priorities", file, "--alpha", 0.65)
    result = json.loads(run(*arguments, "--json").stdout)
    assert result["people"] == ["Ed", "Ann", "Di", "Cy", "Bob"]
    assert result["probabilities"] == pytest.approx([0, 0.859, 0, 0.424, 0.718], abs=1e-3)
    assert run(*arguments).stdout.splitlines()[-1].split() == ["Bob", "0.8", "0.7174"]


def test_another_family(run):
    result = json.loads(run(*HARM, "--n", 4, "--family", "power", "--beta", 2, "--json").stdout)
    assert result["perceived_total"] == pytest.approx(4 / 16)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("--r", 7, "--n", 5, "--alpha", 0.65), "from 0 to n = 5"),
        (("--r", "nan", "--n", 5, "--alpha", 0.65), "r is nan"),
        (("--n", 2.5, "--alpha", 0.65), "whole number"),
        (("--n", "many", "--alpha", 0.65), "not a number of people"),
        (("--alpha", 0.65), "either --n or --priorities"),
        (("--priorities", "absent.csv", "--alpha", 0.65), "absent.csv"),
        (("--n", 5), "needs --alpha"),
        (("--n", 5, "--alpha", -1), "above 0"),
        (("--n", 5, "--alpha", 0.65, "--gamma", 1), "Drop --gamma"),
        (("--n", 5, "--family", "prelek", "--alpha", 1), "Did you mean 'prelec'"),
        (("--n", 5, "--family", "tversky-kahneman", "--gamma", 0.2), "does not rise"),
    ],
)
def test_bad_input_exits_with_2(run, arguments, message):
    result = run(*HARM, *arguments)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr


def test_a_huge_n_is_read_exactly(run):
    assert json.loads(run(*HARM, "--n", "1e23", "--alpha", 0.65, "--json").stdout)["n"] == 10**23
