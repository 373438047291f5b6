"""A column of text that holds each distinct value once, so that each is parsed once."""

import datetime
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Codes: TypeAlias = NDArray[np.intp]

# With at most this many possible combinations a row, a plain table of them is quicker than hashing.
_DENSE = 2


@dataclass(frozen=True, eq=False)
class Column:
    """Row ``i`` holds ``values[codes[i]]``. The values are distinct."""

    codes: Codes
    values: list[str]

    @classmethod
    def of(cls, cells: Any) -> "Column":
        """Return the text of an array or Series of any type. Missing values become empty."""
        if cells.dtype.kind == "f" and cells.dtype.itemsize < 8:
            # Stata's single-precision 0.1 is 0.10000000149 when widened, but was typed as 0.1.
            codes, narrow = pd.factorize(cells)
            distinct: list[Any] = [float(str(value)) for value in np.asarray(narrow)]
        else:
            try:
                codes, distinct = _factorize(cells)
            except (TypeError, NotImplementedError):  # Lists cannot be hashed.
                return cls.of(np.array([cell_text(cell) for cell in cells], dtype=object))
        complete = codes.min(initial=0) >= 0
        if not complete:
            codes = np.where(codes < 0, len(distinct), codes)
            distinct.append("")
        if cells.dtype.kind in "iu" and complete:
            return cls(codes, list(map(str, distinct)))
        if complete and set(map(type, distinct)) <= {str}:
            return cls(codes, distinct)
        return cls.coded(codes, [value if type(value) is str else cell_text(value) for value in distinct])

    @classmethod
    def coded(cls, codes: Codes, values: list[str]) -> "Column":
        """Return the column whose row ``i`` is ``values[codes[i]]``, where values may repeat."""
        if len(set(values)) == len(values):
            return cls(codes, values)
        merged, distinct = pd.factorize(np.array(values, dtype=object))
        return cls(merged[codes], distinct.tolist())

    @classmethod
    def constant(cls, value: str, rows: int) -> "Column":
        """Return a column with the same value in every row."""
        return cls(np.zeros(rows, dtype=np.intp), [value])

    def __getitem__(self, row: int) -> str:
        return self.values[self.codes[row]]

    def map(self, change: Callable[[str], str]) -> "Column":
        """Return the column with each value changed."""
        values = list(map(change, self.values))
        return self if values == self.values else Column.coded(self.codes, values)

    def take(self, rows: NDArray[Any]) -> "Column":
        """Return the rows that a mask or positions pick, keeping only the values that they hold."""
        codes, kept = pd.factorize(self.codes[rows])
        return Column(codes, [self.values[code] for code in kept.tolist()])

    def where(self, test: Callable[[str], Any] = bool) -> NDArray[np.bool_]:
        """For each row, whether its value passes the test; by default, whether it is filled."""
        if test is bool:
            return self.codes != (self.values.index("") if "" in self.values else -1)
        return np.fromiter(map(bool, map(test, self.values)), bool, len(self.values))[self.codes]

    def array(self) -> NDArray[np.object_]:
        """Return the text of each row."""
        return np.array(self.values, dtype=object)[self.codes]


def text_index(labels: Sequence[str]) -> pd.Index:
    """Return ``pd.Index(labels)``, outside Arrow's own pool for the reason given in ``_factorize``."""
    dtype = pd.api.types.pandas_dtype("str")
    if labels and _is_arrow_text(dtype):
        import pyarrow as pa

        text = pa.array(labels, pa.large_string(), memory_pool=pa.system_memory_pool())
        return pd.Index(pd.array(text, dtype=dtype))
    return pd.Index(labels)


def _is_arrow_text(dtype: Any) -> bool:
    return isinstance(dtype, pd.StringDtype) and dtype.storage == "pyarrow"


def _factorize(cells: Any) -> tuple[Codes, list[Any]]:
    """Return what ``pd.factorize`` does."""
    if _is_arrow_text(cells.dtype):
        import pyarrow as pa
        import pyarrow.compute as pc

        # Arrow's own pool claims huge pages, and clearing one can take a third as long as a whole pooled fit.
        text = pa.array(cells)
        if isinstance(text, pa.Array) and not text.null_count:
            coded = pc.dictionary_encode(text, memory_pool=pa.system_memory_pool())
            return coded.indices.to_numpy().astype(np.intp), coded.dictionary.to_pylist()
    codes, found = pd.factorize(cells)
    return codes, found.tolist()


def combine(keys: Sequence[NDArray[Any]]) -> tuple[Codes, Codes]:
    """Number the distinct combinations of whole-number keys (each -1 or more) in order of appearance.

    Returns each row's number, and the first row that has each number.
    """
    joint, size = np.zeros(len(keys[0]), dtype=np.int64), 1
    for key in keys:
        if not len(key) or (key == key[0]).all():
            continue
        if (width := int(key.max()) + 2) > 2**31:
            key, distinct = pd.factorize(key)
            width = len(distinct) + 1
        if size * width >= 2**62:
            joint, distinct = pd.factorize(joint)
            size = len(distinct)
        joint *= width
        joint += key
        joint += 1
        size *= width
    rows = np.arange(len(joint))
    if size > _DENSE * len(joint):
        joint, distinct = pd.factorize(joint)
        if (size := len(distinct)) == len(joint):
            return joint, rows
    earliest = np.full(size, len(joint))
    np.minimum.at(earliest, joint, rows)
    first = np.flatnonzero(earliest[joint] == rows)
    earliest[joint[first]] = rows[: len(first)]
    return earliest[joint], first


def is_repeat(keys: Sequence[NDArray[Any]]) -> NDArray[np.bool_]:
    """Return for each row whether an earlier one has the same keys."""
    codes, first = combine(keys)
    return first[codes] != np.arange(len(codes))


def cell_text(value: Any) -> str:
    """Return a typed cell as a spreadsheet shows it: 7.0 is ``7``, and a missing value is empty."""
    if isinstance(value, str):
        return str(value)
    if isinstance(value, float | np.floating):
        if value != value:
            return ""
        return str(int(value)) if abs(float(value)) < 1e16 and value == int(value) else str(value)
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return str(value.date())
    if isinstance(value, list | tuple | np.ndarray):
        return "|".join(map(cell_text, value))
    if isinstance(value, bytes):
        return value.decode("utf-8", "backslashreplace")
    return str(value)
