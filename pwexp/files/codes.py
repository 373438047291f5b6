"""Values that pass for quantities and are none: codes for no answer, and lists of ticked boxes."""

import re
from collections.abc import Iterable, Sequence

# 9, 99, 998, 9997, 88, 777, 99.9 and their kin, as codebooks use them.
_CODE = re.compile(r"[89]|9+[0-9]|([5-9])\1+|9+\.9+")
_BOXES = re.compile(r"-?[0-9]{1,4}|[1-9]?[0-9](?:, ?[1-9]?[0-9])+")
_MOST_CODES, _LONGEST_SCALE, _MOST_BOXES = 4, 12, 30
_MOST_NEGATIVE_CODES = 12


def looks_like_code(value: float) -> bool:
    """Return whether a number is of the sort that codebooks give to "no answer"."""
    return bool(_CODE.fullmatch(f"{abs(value):.12g}")) or (-9 <= value < 0 and value == int(value))


def codes_for_no_answer(values: Iterable[float]) -> list[float]:
    """Return the values that lie so far outside the rest that they must stand for no answer.

    A usual code counts if it is further from the rest than those are from each other, or is negative where
    they are not. Any other value counts only beside a rating scale, and three times as far out. The
    negative half of a scale such as -3 to 3 never counts.

    >>> codes_for_no_answer([1, 2, 3, 5, 7, 99, -1]), codes_for_no_answer([18, 45, 77, 99])
    ([-1, 99], [])
    """
    distinct = sorted({value for value in values if value == value})
    splits = [(below, above) for below in range(_MOST_NEGATIVE_CODES + 1) for above in range(_MOST_CODES + 1)]
    for below, above in sorted(splits, key=sum, reverse=True):
        end = max(len(distinct) - above, 0)
        low, rest, high = distinct[:below], distinct[below:end], distinct[end:]
        # Panel studies keep up to nine negative codes, for the reasons why an answer is missing.
        total = above + (min(below, 1) if rest and rest[0] >= 0 and all(v < 0 for v in low) else below)
        if not (0 < total <= _MOST_CODES and len(rest) >= max(total, 2)) or _is_two_sided(low, rest):
            continue
        if all(_is_far(value, rest) for value in low) and _are_far_above(high, rest):
            return low + high
    return []


def are_ticked_boxes(values: Sequence[str], *, commas_are_decimal: bool) -> bool:
    """Return whether values such as ``1,3`` may be the numbers of ticked boxes, and not decimals.

    Where the file has decimal commas, only lists that all run upwards count, and not halves alone.
    """
    if not all(_BOXES.fullmatch(value) for value in values if value):
        return False
    lists = [list(map(int, value.split(","))) for value in values if "," in value]
    if any(map(is_no_number, values)):
        return True
    likely = [first != second and max(first, second) <= _MOST_BOXES for first, second in lists]
    if not commas_are_decimal:
        return 2 * sum(likely) > len(lists)
    return all(likely) and all(0 < a < b for a, b in lists) and any(b not in (5, 25) for _, b in lists)


def is_no_number(boxes: str) -> bool:
    """Return whether a list of boxes, such as ``1,2,4`` or ``1, 3``, cannot be taken for a decimal."""
    return boxes.count(",") > 1 or ", " in boxes


def _is_two_sided(low: list[float], rest: list[float]) -> bool:
    """Say whether the lowest values end in the mirror image of the positive ones, or nearly so."""
    positive = [value for value in rest if value > 0]
    mirrored = [value for value in positive if -value in low]
    return len(mirrored) >= max(2, len(positive) - 1)


def _are_far_above(high: list[float], rest: list[float]) -> bool:
    # 7 and 8 are near a scale of 1 to 5, but belong with the 9 that is not.
    with_nine = [v for v in high if v <= 9] in ([8, 9], [7, 8, 9]) and high[0] > rest[-1] + 1
    is_scale = rest == list(range(1, len(rest) + 1))
    return all(_is_far(max(value, 9) if with_nine and is_scale else value, rest) for value in high)


def _is_far(value: float, rest: list[float]) -> bool:
    span, gap = rest[-1] - rest[0], max(value - rest[-1], rest[0] - value)
    if looks_like_code(value):
        # -1 beside 0 and 1 is a contrast, and the scale -1 to 5 would be an odd one.
        unsigned = value < 0 <= rest[0] and (gap > 1 or span > 3) and (len(rest) > 2 or rest == [1, 2])
        return unsigned or (gap >= max(span, 4) and (len(rest) > 2 or gap > 4 * span))
    is_scale = len(rest) > max(2, 0.6 * span) and span <= _LONGEST_SCALE and all(v == int(v) for v in rest)
    return is_scale and gap > max(3 * span, 20) and value == int(value)
