"""A group column or a formula, turned into the distinct rows of a design matrix."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pwexp.errors import InputError, require_one_of
from pwexp.responses.table import Responses
from pwexp.weighting.base import Array

_MOST_COLUMNS = 30
_MISSING_CODES = (-9999, -999, -99, -9, 999, 9999)


@dataclass(frozen=True)
class Covariates:
    """Covariates, centred on their means over answers.

    Attributes:
        patterns: The distinct rows, as (patterns, columns).
        codes: For each answer, its pattern.
        columns: The columns' names.
        terms: The columns of each term of the formula.
        labels: For a group, the value that each pattern stands for.
    """

    patterns: Array
    codes: Array
    columns: list[str]
    terms: dict[str, list[int]]
    labels: list[str] | None = None

    @classmethod
    def of(cls, responses: Responses, group: str | None, formula: str | None) -> "Covariates":
        """Build them from the fitted rows. A missing value is an error, never a dropped row."""
        return _of_group(responses, group) if group else _of_formula(responses, formula or "")

    def effective_participants(self, person: Array) -> Array:
        """Return how many people carry each column's effect, given each answer's participant as a code.

        With v_g the share of a least-squares coefficient's variance that comes from participant g, this
        is 1 / sum(v_g^2): all of them in balanced groups, and about the size of a group that is rare.
        """
        patterns = self.patterns / np.ptp(self.patterns, axis=0)
        weights = patterns @ np.linalg.inv((patterns.T * np.bincount(self.codes)) @ patterns)
        shares = np.array([np.bincount(person, column[self.codes] ** 2) for column in weights.T])
        return shares.sum(axis=1) ** 2 / (shares**2).sum(axis=1)


def _of_group(responses: Responses, group: str) -> Covariates:
    by_folded = {str(name).casefold(): name for name in responses.table.columns}
    group = group if group in responses.table.columns else by_folded.get(group.strip().casefold(), group)
    require_one_of("The group column", group, list(responses.table.columns))
    codes, labels = pd.factorize(_complete(responses, group), sort=True)
    if not 2 <= len(labels) <= _MOST_COLUMNS:
        raise InputError(
            f"The column {group!r} has {len(labels)} distinct value(s) among the fitted rows, but a group needs "
            f"2 to {_MOST_COLUMNS}. For a number such as age, use a formula."
        )
    dummies = np.eye(len(labels))[:, 1:]
    columns = [f"{group}[{label}]" for label in labels[1:]]
    terms = {group: list(range(len(columns)))}
    return Covariates(dummies - dummies[codes].mean(axis=0), codes, columns, terms, list(labels))


def _of_formula(responses: Responses, formula: str) -> Covariates:
    import patsy

    table = responses.table
    used = [name for name in table.columns if re.search(rf"(?<!\w){re.escape(str(name))}(?![\w(])", formula)]
    data = pd.DataFrame({name: _typed(responses, name, formula) for name in used}, index=table.index)
    try:
        with np.errstate(all="ignore"):
            environment = patsy.EvalEnvironment([{"np": np, "log": np.log}])
            matrix = patsy.dmatrix(formula, data, eval_env=environment, NA_action="raise")
    except (patsy.PatsyError, SyntaxError, ValueError) as error:
        raise InputError(
            f"The formula {formula!r} cannot be used: {str(error).splitlines()[0]}. Write only the right-hand "
            f"side, such as 'age + C(sex)', with the columns {', '.join(map(str, table.columns))}."
        ) from None
    info = matrix.design_info
    if info.column_names[:1] != ["Intercept"] or not 1 < len(info.column_names) <= _MOST_COLUMNS + 1:
        raise InputError(
            f"The formula {formula!r} gives {len(info.column_names)} column(s), but needs its intercept and 1 to "
            f"{_MOST_COLUMNS} more, from covariates that vary."
        )
    values = np.asarray(matrix)[:, 1:]
    if not np.isfinite(values).all():
        row = table.index[np.flatnonzero(~np.isfinite(values).all(axis=1))[0]]
        raise InputError(f"{responses.source}, row {row}: the formula {formula!r} gives no finite number.")
    patterns, codes = np.unique(values, axis=0, return_inverse=True)
    spread = np.ptp(patterns, axis=0)
    patterns = patterns - values.mean(axis=0)
    if not spread.all() or np.linalg.matrix_rank(patterns / spread, tol=1e-8) < len(spread):
        raise InputError(
            f"In the formula {formula!r} a term is constant, or follows from the others "
            f"({', '.join(info.column_names[1:])}), so its effect cannot be told apart. Remove one."
        )
    terms = {
        name: list(range(span.start - 1, span.stop - 1))
        for name, span in info.term_name_slices.items()
        if name != "Intercept" and span.stop > span.start
    }
    return Covariates(patterns, codes.ravel(), info.column_names[1:], terms)


def _complete(responses: Responses, column: str) -> pd.Series:
    values = responses.table[column]
    missing = (values.isna() | (values.astype(str) == "")).to_numpy()
    if missing.any():
        raise InputError(
            f"{responses.source}, row {values.index[missing][0]}: {column!r} is empty, as in "
            f"{missing.sum():,} fitted row(s) in all. Fill it in or remove those rows; none is dropped unasked."
        )
    return values.astype(str).astype(object)


def _typed(responses: Responses, column: str, formula: str) -> pd.Series:
    """Return numbers where the column holds numbers. One stray word must not turn ages into categories."""
    text = _complete(responses, column)
    numbers = pd.to_numeric(text, errors="coerce")
    categorical = re.search(rf"C\((Q\(.)?{re.escape(column)}", formula)
    if numbers.notna().all():
        if not categorical:
            _refuse_codes(responses, column, numbers)
        return numbers
    if numbers.notna().any() and not categorical:
        row = np.flatnonzero(numbers.isna())[0]
        raise InputError(
            f"{responses.source}, row {text.index[row]}: {column!r} is {text.iloc[row]!r}, while other rows hold "
            f"numbers. Correct it, or write C({column}) to treat the values as categories."
        )
    return text


def _refuse_codes(responses: Responses, column: str, numbers: pd.Series) -> None:
    """An age of -99 or 999 stands for no answer, and as a number it would decide the effect."""
    coded = numbers.isin(_MISSING_CODES)
    rest = numbers[~coded]
    far = numbers[coded & np.where(numbers < 0, rest.min() >= 0, numbers > 5 * rest.abs().max())]
    if len(far):
        raise InputError(
            f"{responses.source}, row {far.index[0]}: {column!r} is {far.iloc[0]:g}, a usual code for no answer, "
            f"while its other values run from {rest.min():g} to {rest.max():g}. Fill it in or remove those rows. "
            "If it is a real value, rescale the column."
        )
