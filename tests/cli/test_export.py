import pytest


@pytest.fixture(scope="module")
def study(root):
    return root / "tests/stored/v1/study"


@pytest.mark.parametrize(
    ("to", "name"),
    [
        ("qualtrics", "survey.qsf"),
        ("jspsych", "index.html"),
        ("otree", "settings.py"),
        ("print", "booklet.html"),
    ],
)
def test_each_export_is_written_once_unless_forced(run, study, tmp_path, to, name):
    arguments = ("export", study, "--to", to, "--out", tmp_path)
    assert run(*arguments).exit_code == 0
    assert "pwexp import" in (tmp_path / "README.txt").read_text(encoding="utf-8")
    first = (tmp_path / name).read_bytes()
    refused = run(*arguments)
    assert (refused.exit_code, "--force" in refused.stderr) == (2, True)
    assert run(*arguments, "--force").exit_code == 0
    assert (tmp_path / name).read_bytes() == first


@pytest.mark.parametrize("to", ["qualtrics", "jspsych", "otree"])
def test_a_prolific_code_becomes_the_completion_address(run, study, tmp_path, to):
    assert run("export", study, "--to", to, "--out", tmp_path, "--prolific-code", "C0DE").exit_code == 0
    files = [path for path in tmp_path.rglob("*.*") if path.name != "README.txt"]
    assert any(
        b"https://app.prolific.com/submissions/complete?cc=C0DE" in path.read_bytes() for path in files
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("qualtrics --completion-url javascript:alert(1)", "must begin with https://"),
        ("qualtrics --completion-url https://", "must begin with https://"),
        ("qualtrics --completion-url https://[", "must begin with https://"),
        ('qualtrics --completion-url https://example.org/"><b>', "hold no spaces"),
        ("qualtrics --prolific-code https://example.org", "must be letters and digits"),
        ("qualtrics --prolific-code C0DE --completion-url https://example.org", "not both"),
        ("qualtrics --copies 3", "--copies applies to print"),
        ("print --prolific-code C0DE", "--prolific-code applies to qualtrics, jspsych, otree"),
        ("otree --prolific-code C0DE --no-consent-code C0DE", "would count as finished"),
        ("qualtrics --drag --rank-buttons", "not both"),
        ("qualtrics --resume yes", "must be one of: on, off"),
        ("print --copies 0", "at least 1"),
        ("print --copies 100000", "at most 1,000"),
        ("jspsych --save-to datapipe", "--datapipe-id"),
        ("jspsych --save-to jatos --datapipe-id abc", "Choose one"),
        ("jspsych --save-to jatso", "Did you mean 'jatos'"),
        ("jspsych --save-to ftp://example.org/save", "must begin with https://"),
    ],
)
def test_bad_settings_write_nothing(run, study, tmp_path, arguments, message):
    result = run("export", study, "--out", tmp_path / "out", "--to", *arguments.split())
    assert result.exit_code == 2
    assert message in result.stderr
    assert not (tmp_path / "out").exists()
