"""The example that shows how to read the pictures."""

from dataclasses import replace
from fractions import Fraction

from pwexp.stimuli.pictures import bar_table, icon_tiers
from pwexp.stimuli.rows import row_of
from pwexp.stimuli.survey import Row
from pwexp.stimuli.wording.phrases import Phrasebook

# Certainty, an even chance and none, each for twice as many people, so that bars differ in length too.
_CHANCES = {1: Fraction(1), 2: Fraction(1, 2), 4: Fraction(0)}


def example_rows(book: Phrasebook) -> tuple[Row, ...]:
    """Word and draw three sets of people as the options do. They make up no plan, and no total is stated."""
    rows = []
    for multiple, probability in _CHANCES.items():
        count = min(multiple * max(book.population // 20, 1), book.population)
        row = row_of(book.fate(book.who(count, 0), count, probability))
        tiers = [(count, probability)]
        svg = icon_tiers(tiers, book.population, book.wording.thousands_separator)
        rows.append(replace(row, picture_svg=svg, picture_html=bar_table(tiers, book.population)))
    return tuple(rows)
