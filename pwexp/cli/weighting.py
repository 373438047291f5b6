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
