"""The flags that name a weighting function, shared by the commands that take one."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import click

from pwexp.errors import InputError

_PARAMETERS = {
    "alpha": "Curvature of prelec and prelec1; below 1, small chances loom large.",
    "beta": "Elevation of prelec (default 1); the exponent of power.",
    "gamma": "Curvature of tversky-kahneman and goldstein-einhorn.",
    "delta": "Elevation of goldstein-einhorn (default 1).",
}


def weighting_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add --family and a flag for each parameter, and hand the command the function as ``w``."""

    @wraps(command)
    def with_weighting(*arguments: Any, family: str, **options: Any) -> Any:
        given = {name: value for name in _PARAMETERS if (value := options.pop(name)) is not None}
        return command(*arguments, w=_weighting(family, given), **options)

    for name, text in reversed(_PARAMETERS.items()):
        click.option(f"--{name}", type=float, help=text)(with_weighting)
    families = "prelec (default), prelec1, tversky-kahneman, goldstein-einhorn, power or linear."
    return click.option("--family", default="prelec", metavar="NAME", help=families)(with_weighting)


def _weighting(name: str, given: dict[str, float]) -> Any:
    from dataclasses import MISSING, fields

    from pwexp.weighting.base import family_named

    family = family_named(name)
    takes = " and ".join(f"--{parameter}" for parameter in family.bounds) or "no parameters"
    for parameter in given:
        if parameter not in family.bounds:
            raise InputError(f"The {name} family takes {takes}. Drop --{parameter}, or change --family.")
    for field in fields(family):
        if field.default is MISSING and field.name not in given:
            raise InputError(f"The {name} family needs --{field.name}. Add it, such as --{field.name} 0.65.")
    return family(**given)


def group_options(function: click.decorators.FC) -> click.decorators.FC:
    """Add ``--groups`` and ``--priority``."""
    text = "Assume this priority for a group. May be repeated."
    function = click.option("--priority", multiple=True, metavar="GROUP=X", help=text)(function)
    text = "Groups in place of --n, such as children:200+adults:800."
    return click.option("--groups", metavar="SIZES", help=text)(function)


def priorities_of_groups(
    groups: str | None, settings: tuple[str, ...], file: object
) -> dict[str, float] | None:
    """Return what ``--priority`` gives, by group. ``file`` is the value of ``--priorities``."""
    if settings and groups is None:
        raise click.UsageError("--priority gives a group its priority. Give --groups too.")
    if file is not None and groups is not None:
        raise click.UsageError("--priorities lists single people. With --groups, use --priority GROUP=X.")
    priorities: dict[str, float] = {}
    for setting in settings:
        name, _, value = (part.strip() for part in setting.lower().partition("="))
        if name in priorities:
            raise click.UsageError(f"--priority names {name!r} twice. Give each group one priority.")
        try:
            priorities[name] = float(value)
        except ValueError:
            raise click.UsageError(f"--priority is {setting!r}. Write it as children=1.5.") from None
    return priorities or None
