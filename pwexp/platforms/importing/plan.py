"""The exclusion rules that stand in a study's definition, and where an import departs from them."""

from collections.abc import Mapping
from typing import Any

from pwexp.designs.definition.schema import Exclusions


class _UsualText(str):
    """A default of :func:`import_responses` that can be told from the same value given on purpose."""


class _UsualCount(int):
    """The same for a number."""


FIRST_VISIT, NO_FAILED_CHECK = _UsualText("first"), _UsualCount(0)


def settle(plan: Exclusions | None, given: Mapping[str, Any]) -> tuple[dict[str, Any], list[str]]:
    """Return the rules to apply, and a sentence for each that was given and differs from the plan."""
    rules, departures = (plan or Exclusions()).model_dump(), []
    for name, value in given.items():
        is_unset = value is None and name == "min_seconds"
        if is_unset or value is False or isinstance(value, _UsualText | _UsualCount):
            continue
        if plan and value != rules[name]:
            departures.append(f"{name} was {_shown(name, value)} in place of {_shown(name, rules[name])}")
        rules[name] = value
    return rules, departures


def _shown(name: str, value: object) -> str:
    if value is None:
        return "a third of the median" if name == "min_seconds" else "unlimited"
    return f"{value:g}" if isinstance(value, float) else str(value).lower()
