"""Counts, averages and probabilities as text. Nothing is rounded unless the exact value stands beside it."""

from decimal import Decimal
from fractions import Fraction

from pwexp.stimuli.wording.grammar import fill, pick_form
from pwexp.stimuli.wording.keys import Wording

# A decimal with more significant digits than this is harder to read than its fraction.
_READABLE_DIGITS = 6


def chance_text(probability: Fraction, wording: Wording) -> str:
    """Word a probability strictly between 0 and 1, such as "3 chances in 10"."""
    values = _fraction_values(probability, wording)
    if wording.probability_format == "frequency":
        return fill(pick_form(wording.frequency, probability.numerator, wording.language), values)
    if wording.probability_format == "fraction":
        return fill(wording.fraction, values)
    percent = short_decimal(100 * probability)
    if percent is not None:
        return fill(wording.percentage, {"percent": number_text(percent, wording)})
    rounded = number_text(_rounded_percent(probability), wording)
    return fill(wording.rounded_percentage, values | {"percent": rounded})


def average_text(average: Fraction, wording: Wording) -> str:
    """Word an expected total exactly: "2.5", "2/3" or "2 and 1/3"."""
    if (decimal := short_decimal(average)) is not None:
        return number_text(decimal, wording)
    whole, rest = divmod(average, 1)
    values = _fraction_values(rest, wording)
    if not whole:
        return f"{values['numerator']}/{values['denominator']}"
    return fill(wording.mixed_number, values | {"whole": number_text(whole, wording)})


def number_text(number: int | Decimal, wording: Wording) -> str:
    """Write every digit of a number, with the wording's separators."""
    # An ordinary space would let a number break across lines, or reverse its parts in right-to-left text.
    marks = {
        ord(","): wording.thousands_separator.replace(" ", "\u00a0"),
        ord("."): wording.decimal_separator,
    }
    return f"{Decimal(number):,f}".translate(marks)


def short_decimal(value: Fraction) -> Decimal | None:
    """Return a value as a whole number or a readable decimal, or None if neither is exact."""
    if value.denominator == 1:
        return Decimal(value.numerator)
    for places in range(1, 16):
        scaled = value * 10**places
        if scaled.denominator == 1:
            return Decimal(f"{scaled}e-{places}") if scaled < 10**_READABLE_DIGITS else None
    return None


def _fraction_values(value: Fraction, wording: Wording) -> dict[str, str]:
    return {
        "numerator": number_text(value.numerator, wording),
        "denominator": number_text(value.denominator, wording),
    }


def _rounded_percent(probability: Fraction) -> Decimal:
    """Keep three digits of the distance to 0% or 100%, so that neither is ever shown."""
    distance, places = 100 * min(probability, 1 - probability), 1
    while distance * 10**places < 100:
        places += 1
    return Decimal(f"{round(100 * probability * 10**places)}e-{places}")
