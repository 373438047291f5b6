"""A number of people, as it is typed after ``--n``."""

import re

import click


def without_commas(text: str) -> str:
    """Return 35000 for 35,000, and any other text as it is."""
    return text.replace(",", "") if re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+", text) else text


def people(text: str) -> int:
    """Read a whole number, with or without commas between the thousands."""
    try:
        return int(without_commas(text))
    except ValueError:
        raise click.BadParameter(f"{text!r} is not a whole number of people, such as 35000.") from None
