"""Every public name, command and flag is in the reference."""

import pkgutil
import re
from importlib import import_module

import click
import pytest

import pwexp
from pwexp.cli import main
from pwexp.cli.group import COMMANDS
from tests.conftest import ROOT
from tests.docs.pages import DOCS

MODULES = ["pwexp", *(f"pwexp.{m.name}" for m in pkgutil.iter_modules(pwexp.__path__) if m.name[0] != "_")]


def own_names(module):
    """Return a module's public names, but for those that pwexp itself offers."""
    names = getattr(import_module(module), "__all__", ())
    return [name for name in names if module == "pwexp" or name not in pwexp.__all__]


def built(page):
    path = ROOT / "build/manual/reference" / page
    assert path.exists(), "Build the manual first: sphinx-build -W docs build/manual"
    return path.read_text(encoding="utf-8")


def test_the_plain_pages_list_exactly_the_public_names_and_the_commands():
    def listed(page, column):
        rows = re.findall(r"^\| .*", (DOCS / "reference" / page).read_text(encoding="utf-8"), re.MULTILINE)
        return {name for row in rows for name in re.findall(r"`(\w+)`", row.split("|")[column])}

    # present is the one name from a deeper module that the first release documented.
    assert listed("api.md", -2) == {"present", *(name for module in MODULES for name in own_names(module))}
    assert listed("commands.md", 1) == set(COMMANDS)


@pytest.mark.manual
def test_the_site_describes_every_public_name():
    described = set(re.findall(r'<dt [^>]*id="([\w.]+)"', built("api.html")))
    public = {f"{module}.{name}" for module in MODULES for name in own_names(module)}
    # The page of the commands describes main.
    assert public - described == {"pwexp.__version__", "pwexp.cli.main"}
    assert {f"pwexp.FitResult.{name}" for name in ("bse", "conf_int", "pvalues", "summary")} <= described


@pytest.mark.manual
@pytest.mark.parametrize("name", COMMANDS)
def test_the_site_describes_every_flag(name):
    section = built("commands.html").split(f'<section id="pwexp-{name}">')[1].split("</section>")[0]
    options = [p for p in main.get_command(None, name).params if isinstance(p, click.Option)]
    flags = {flag for option in options for flag in (*option.opts, *option.secondary_opts)}
    assert flags <= set(re.findall(r'sig-name descname"><span class="pre">([\w-]+)<', section))
    assert [option.name for option in options if not option.help] == []
