"""Options given as numeric columns, such as ``a_people1`` and ``a_prob1``, joined into their text form."""

from collections.abc import Callable
from fractions import Fraction

import numpy as np

from pwexp.files.columns import Column, combine
from pwexp.files.values import BadValue, Notation, parse_count, plain_number, plain_probability
from pwexp.responses.layout import NUMERIC
from pwexp.responses.sheet import BROKEN, Sheet


def join_numeric_columns(sheet: Sheet) -> None:
    """Replace each option's numeric columns by its tiers or its lists."""
    found: dict[str, dict[str, list[int]]] = {}
    for name in sheet.columns:
        if (match := NUMERIC.fullmatch(name)) and match[3]:
            prefix = f"{match[1]}_" if match[1] else ""
            found.setdefault(prefix, {}).setdefault(match[2], []).append(int(match[3]))
    for prefix, parts in found.items():
        # A lone column called "outcome" or "prob" is a covariate, and so are both outside the long layout.
        if not prefix and ("option" not in sheet.columns or len(parts) < 2):
            continue
        amounts = [part for part in ("people", "outcome") if part in parts]
        targets = {"people": [prefix[:1] or "allocation"], "outcome": [f"{prefix}outcomes", f"{prefix}probs"]}
        amounts = [
            part for part in amounts if not any(any(sheet.text(name).values) for name in targets[part])
        ]
        # A sure amount needs no probability, and the last outcome may take what is left.
        needed = [
            f"{prefix}prob{number}"
            for part in amounts
            for number in sorted(parts[part])[: -1 if part == "outcome" else None]
        ]
        if amounts:
            listed = {number for part in amounts for number in parts[part]}
            needed += [f"{prefix}{amounts[0]}{n}" for n in parts.get("prob", []) if n not in listed]
        if not amounts or not sheet.require(needed):
            continue
        chances = {n: _plain(sheet, f"{prefix}prob{n}", plain_probability) for n in sorted(listed)}
        filled = np.zeros(len(sheet), dtype=bool)
        for part in amounts:
            filled |= np.any([sheet.text(f"{prefix}{part}{n}").where() for n in parts[part]], axis=0)
        for part in amounts:
            own = {n: chances[n] for n in sorted(parts[part])}
            _join(sheet, prefix, part, own, targets[part], claimed=filled)
        for name in [f"{prefix}{part}{n}" for part in (*amounts, "prob") for n in parts.get(part, [])]:
            del sheet.columns[name]


def _plain(sheet: Sheet, name: str, parser: Callable[[str], str]) -> Column:
    column = sheet.text(name)
    parsed = zip(column.values, sheet.parse(name, parser), strict=True)
    return Column.coded(column.codes, [value and (plain or BROKEN) for value, plain in parsed])


def _join(
    sheet: Sheet, prefix: str, part: str, chances: dict[int, Column], targets: list[str], claimed: np.ndarray
) -> None:
    names = [f"{prefix}{part}{number}" for number in chances]
    amounts = [_plain(sheet, name, _amount_parser(sheet, name, part)) for name in names]
    implied = f"{prefix}prob{max(chances)}" not in sheet.columns
    codes, first = combine([claimed, *(column.codes for column in (*amounts, *chances.values()))])
    joined, faults = [], {}
    for code, row in enumerate(first.tolist()):
        pairs = [(amount[row], chance[row]) for amount, chance in zip(amounts, chances.values(), strict=True)]
        cells = [BROKEN] * len(targets)
        if claimed[row] and not any(amount for amount, _ in pairs):
            cells = [""] * len(targets)  # The probabilities belong to the other kind of option.
        elif not any(BROKEN in pair for pair in pairs):
            try:
                cells = _cells(pairs, part, implied)
            except BadValue as fault:
                faults[code] = fault
        joined.append(cells)
    for position, target in enumerate(targets):
        sheet.columns[target] = Column.coded(codes, [cells[position] for cells in joined])
        sources = [f"{prefix}prob{n}" for n in chances] if position else names
        sheet.labels[target] = "/".join(sheet.label(name) for name in sources if name in sheet.columns)
        sheet.notations[target] = Notation(".")
    sheet.flag_each(codes, faults, targets[0])


def _amount_parser(sheet: Sheet, name: str, part: str) -> Callable[[str], str]:
    notation = sheet.notation(name)
    return lambda text: str(parse_count(text, notation)) if part == "people" else plain_number(text, notation)


def _cells(pairs: list[tuple[str, str]], part: str, implied: bool) -> list[str]:
    if implied and any(map(any, pairs)):
        rest = 1 - sum(Fraction(chance or 0) for _, chance in pairs[:-1])
        pairs = [*pairs[:-1], (pairs[-1][0], repr(float(max(rest, 0))))]
    # Unused places are often filled with zeros.
    pairs = [(a, p) for a, p in pairs if (a and p) or Fraction(a or 0) or Fraction(p or 0)]
    if not all(map(all, pairs)):
        what = "number of people" if part == "people" else "outcome"
        raise BadValue(
            "options", f"Each {what} needs its probability, and one of a pair is empty. Fill it in."
        )
    if part == "people":
        return ["+".join(f"{people}x{chance}" for people, chance in pairs)]
    return ["|".join(outcome for outcome, _ in pairs), "|".join(chance for _, chance in pairs)]
