import tomllib
from pathlib import Path

from packaging.requirements import Requirement


def test_the_yanked_patsy_is_ruled_out():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    (patsy,) = (need for need in map(Requirement, project["dependencies"]) if need.name == "patsy")
    assert "1.0.0" not in patsy.specifier
