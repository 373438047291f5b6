"""Tables as CSV text that no spreadsheet runs, and results as strict JSON."""

import json
import math
import os
import re
from collections.abc import Mapping
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

# Text that already starts with apostrophes gets one more, so that taking one off restores any text.
_FORMULA = re.compile(r"'*+(?:[\t\r\n]|\s*+[=+\-@＝＋－＠])")
# Where Excel expects semicolons, it ignores the quotes of a later field, and starts a cell after ; or a line break.
_WITHIN = r"(?<=[;\r\n]){}(?='*+[ \t\"]*+[=+\-@＝＋－＠])"
_INNER_FORMULA, _INNER_GUARD = re.compile(_WITHIN.format("")), re.compile(_WITHIN.format("'"))
_NUMBER = r"[0-9]++(?:\.[0-9]++)?(?:e[+-]?[0-9]++)?"
_NEGATIVE_NUMBERS = re.compile(rf"-{_NUMBER}(?:\|-?{_NUMBER})*+")
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]')


def csv_text(frame: "pd.DataFrame") -> str:
    """Return a DataFrame, without its index, as CSV that :func:`read_table` reads back unchanged.

    Text that a spreadsheet would run as a formula gets a leading apostrophe, which ``read_table`` takes
    off again. Numbers keep every digit, and missing values are empty.
    """
    from pwexp.files.columns import Column

    header = ",".join(_field(str(name)) for name in frame.columns)
    columns = [Column.of(cells).map(_field).array() for _, cells in frame.items()]
    return "\n".join([header, *map(",".join, zip(*columns, strict=True)), ""])


def json_text(value: Any) -> str:
    """Return strict, indented JSON: NaN and infinity become null, and numpy values plain ones."""
    return json.dumps(_plain(value), indent=2, allow_nan=False) + "\n"


def unguard(text: str) -> str:
    """Take off the apostrophes that :func:`csv_text` puts before formulas."""
    if "'" not in text:
        return text
    text = _INNER_GUARD.sub("", text)
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def _field(text: str) -> str:
    text = text.replace("\0", "\ufffd")  # A file that holds one is no longer text.
    if _FORMULA.match(text) and not _NEGATIVE_NUMBERS.fullmatch(text):
        text = f"'{text}"
    if not _NEEDS_QUOTES.search(text):
        return text
    return '"' + _INNER_FORMULA.sub("'", text).replace('"', '""') + '"'


def _plain(value: Any) -> Any:
    if value is None or isinstance(value, str | bool):
        return value
    if isinstance(value, Integral):
        return int(value)
    if isinstance(value, Real):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if hasattr(value, "columns"):
        return _plain(value.to_dict("records"))
    if isinstance(value, Mapping) or hasattr(value, "items"):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if hasattr(value, "tolist"):
        return _plain(value.tolist())
    if type(value).__name__ in ("NAType", "NaTType"):
        return None
    raise TypeError(f"A {type(value).__name__} has no JSON form.")
