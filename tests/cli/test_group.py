import subprocess
import sys

import pytest

import pwexp
from pwexp.cli.group import COMMANDS


@pytest.mark.parametrize("command", COMMANDS)
def test_each_commands_help_has_an_example(run, command):
    assert f"pwexp {command} " in run(command, "--help").stdout.partition("Example")[2]


def test_help_loads_no_heavy_library():
    script = (
        "import sys; from pwexp.cli import main; main(['--help'], standalone_mode=False);"
        "print(sorted({'numpy', 'pandas', 'scipy', 'pydantic', 'matplotlib'} & set(sys.modules)))"
    )
    output = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert output.splitlines()[-1] == "[]"


def test_every_public_name_loads_and_is_documented():
    assert all(getattr(pwexp, name).__doc__ for name in pwexp.__all__)
