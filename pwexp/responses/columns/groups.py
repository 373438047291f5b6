"""The groups that the options of allocation trials name, and the column that gives their sizes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pwexp.allocation.groups import group_sizes, require_within
from pwexp.allocation.tiers import Allocation
from pwexp.errors import InputError
from pwexp.files.columns import Codes, Column, combine
from pwexp.files.values import BadValue
from pwexp.responses.layout import GROUP_SIZES
from pwexp.responses.sheet import Mask, Sheet

_MOST_GROUPS = 12


@dataclass(frozen=True)
class Groups:
    """The groups of each row: ``codes`` is its position in ``sizes``, whose entry is empty if it gives none."""

    codes: Codes
    sizes: list[tuple[tuple[str, int], ...]]

    @property
    def population(self) -> Any:
        """Everybody in each row's groups, or 0."""
        return np.array([sum(size for _, size in sizes) for sizes in self.sizes])[self.codes]


def read_groups(
    sheet: Sheet, letters: tuple[str, ...], options: Sequence[Allocation], index: Codes, rows: Mask
) -> Groups | None:
    """Check the groups of each row's options. Without any, a column ``group_sizes`` stays a covariate.

    ``index`` is (letters, rows): each option's position in ``options``, or -1.
    """
    if not any(":" in "".join(sheet.text(letter).values) for letter in letters):
        return None
    named = [option.groups for option in options]
    if not any(named):
        return None
    sheet.used.add(GROUP_SIZES)
    column, parsed = sheet.text(GROUP_SIZES), sheet.parse(GROUP_SIZES, _parse_sizes, rows)
    grouped = np.array([*map(bool, named), False])[index]
    bare = np.array([*(bool(o.total) and not o.groups for o in options), False])[index]
    mixed = rows & grouped.any(axis=0) & ~column.where()
    for letter, own, is_bare in zip(letters, index, bare, strict=True):
        message = "The option names no group, but another in the row does. Write it as in children:2x1/2."
        sheet.flag(mixed & is_bare, "groups", message, letter)
        codes, first = combine([column.codes, own + 1])
        faults: dict[int, InputError] = {}
        for code, row in enumerate(first.tolist()):
            if own[row] >= 0 and (sizes := parsed[column.codes[row]]):
                try:
                    require_within(options[own[row]], sizes)
                except InputError as error:
                    faults[code] = BadValue("groups", str(error))
        sheet.flag_each(codes, faults, letter, rows)
    if column.where().any():
        message = (
            "The cell is empty, but the options name groups, and other rows give their sizes. Fill it in."
        )
        sheet.flag(mixed, "groups", message, GROUP_SIZES)
    elif len(names := sorted({name for groups in named for name in groups})) > _MOST_GROUPS:
        message = (
            f"The options name {len(names)} groups ({', '.join(names[:4])}, ...), but a fit takes at most "
            f"{_MOST_GROUPS}. Check their spelling, or merge some."
        )
        sheet.note("groups", message)
    return Groups(column.codes, [tuple(sizes.items()) if sizes else () for sizes in parsed])


def check_groups(
    sheet: Sheet, groups: Groups, population: Any, blocks: Column, menus: tuple[Sequence[Allocation], Codes]
) -> None:
    """Report a population that is not its groups' sum, and a diagnostic pair that mixes groups."""
    message = "The population must be the sum of the groups' sizes. Correct one of the two."
    everybody = groups.population
    sheet.flag(
        (everybody > 0) & (population > 0) & (population != everybody), "population", message, "population"
    )
    options, index = menus
    pairs = blocks.where(lambda block: block == "diagnostic")
    codes, first = combine([pairs, *(index + 1)])
    message = (
        "A diagnostic pair must feel the same to anyone who does not weight chances, so both options must lie "
        "within one group. Correct them, or label the block main."
    )
    faults = {
        code: BadValue("groups", message)
        for code, row in enumerate(first.tolist())
        if pairs[row] and len({name for at in index[:, row] if at >= 0 for name in options[at].groups}) > 1
    }
    sheet.flag_each(codes, faults)


def _parse_sizes(text: str) -> dict[str, int]:
    try:
        return group_sizes(text)
    except InputError as error:
        raise BadValue("groups", str(error)) from None
