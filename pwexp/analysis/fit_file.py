"""``fit.json``: a fit as a record that any later release can open."""

import math
import re
from collections.abc import Mapping
from dataclasses import asdict
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pwexp.analysis.inference.scales import SCALES
from pwexp.analysis.likelihood.space import without_domain
from pwexp.analysis.options import ModelOptions
from pwexp.analysis.results.fit import FitResult, Provenance
from pwexp.choice.summary import TrialSummary
from pwexp.errors import ConvergenceWarning, InputError, PwexpWarning, require_count, require_one_of
from pwexp.files import parse_json, read_text, require_format_version
from pwexp.weighting.base import family_named

FORMAT_VERSION = 1
# The keys that every fit has.
_KINDS: dict[str, tuple[Any, str]] = {
    "estimates": (Mapping, "numbers by name"),
    "std_errors": (Mapping, "numbers by name"),
    "log_likelihood": (Real, "a number"),
    "n_participants": (Real, "a number"),
    "n_choices": (Real, "a number"),
    "converged": (bool, "true or false"),
    "warnings": (list | tuple, "a list of sentences"),
}


def load_fit(source: "str | Path | Mapping[str, Any] | FitResult") -> FitResult:
    """Read a ``fit.json``, or its parsed contents. A result passes through unchanged."""
    if isinstance(source, FitResult):
        return source
    name = "The fit" if isinstance(source, Mapping) else str(source)
    remedy = "Give the fit.json that `pwexp fit --out` or `pwexp analyze` wrote."
    try:
        record = source if isinstance(source, Mapping) else parse_json(read_text(source), name=name)
    except InputError as error:
        raise InputError(f"{error} {remedy}") from None
    require_format_version(record, name=name, supported=FORMAT_VERSION)
    if missing := [key for key in _KINDS if key not in record]:
        raise InputError(
            f"{name} lacks the key{'s' * (len(missing) > 1)} {', '.join(map(repr, missing))}. {remedy}"
        )
    try:
        _require_sound(record)
        return _result(record)
    except (AttributeError, IndexError, KeyError, TypeError, ValueError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise InputError(f"{name} is damaged: {cause}. {remedy}") from None


def earlier_fit(path: Path, source: str | None = None) -> FitResult | None:
    """Return the fit at this path, if any; with ``source``, only one of that file, which a rerun may replace."""
    try:
        earlier = load_fit(path)
    except InputError:
        return None
    return earlier if source is None or earlier.provenance.source == Path(source).name else None


def fit_record(result: FitResult) -> dict[str, Any]:
    """Return the contents of ``fit.json``, with None for whatever the data cannot tell."""
    test, options = result.linear_test, result.options
    record = {
        "format_version": FORMAT_VERSION,
        "level": result.level,
        "family": result.family.name,
        "estimates": result.params.to_dict(),
        "std_errors": result.bse.to_dict(),
        "conf_int": {name: list(limits) for name, limits in result.conf_int().iterrows()},
        "fixed": dict(result.fixed),
        "log_likelihood": result.llf,
        "aic": result.aic,
        "bic": result.bic,
        "n_parameters": result.df_model,
        "n_participants": result.n_participants,
        "n_choices": result.nobs,
        "converged": result.converged,
        "warnings": result.warnings,
        "flags": [caution.flag for caution in result.cautions],
        "notes": list(result.notes),
        "linear_test": test and test._asdict(),
        "cov_type": result.cov_type,
        "interval_method": result.interval_method,
        "covariances": {
            kind: pd.DataFrame(matrix, result.params.index, result.params.index).to_dict()
            for kind, matrix in result.covariances.items()
        },
        "scales": dict(result.scales),
        "options": {name: value for name, value in vars(options).items() if name != "family"},
        "coverage": asdict(result.coverage),
        "start_log_likelihoods": list(result.start_values),
        "provenance": asdict(result.provenance),
        "tables": {name: table.to_dict("records") for name, table in result.tables.items()},
    }
    if result.participants is not None:
        record["participants"] = [
            {"participant": participant} | _nest(row, result.person_names)
            for participant, row in zip(
                result.participants.index, result.participants.to_dict("records"), strict=True
            )
        ]
    return _strict(record)


def _require_sound(record: Mapping[str, Any]) -> None:
    """Refuse what a hand may have typed, and what would otherwise be misread or fail later."""
    for key, (kind, rule) in _KINDS.items():
        if not isinstance(record[key], kind) or isinstance(record[key], bool) != (kind is bool):
            raise InputError(f"{key} is {record[key]!r}, but must be {rule}")
    for key in ("n_participants", "n_choices"):
        require_count(key, record[key])
    for name, error in record["std_errors"].items():
        if error is not None and not (isinstance(error, Real) and float(error) >= 0):
            raise InputError(f"the error of {name} is {error!r}, but must be a number of at least 0, or null")
    estimates, fixed = record["estimates"], record.get("fixed", {})
    if both := [name for name in fixed if name in estimates]:
        raise InputError(f"{both[0]} is both estimated and fixed")
    family = family_named(record.get("family", "prelec"))
    stems = {without_domain(name) for name in (*estimates, *fixed)}
    if not estimates or not stems >= set(family.bounds):
        raise InputError(
            f"the family {family.name} needs estimates of {' and '.join(family.bounds) or 'something'}, but "
            f"those given are: {', '.join(estimates) or 'none'}"
        )
    level = record.get("level", "pooled")
    if level != "pooled" and not {"participants", "coverage"} <= set(record):
        raise InputError(
            f"its level is {level!r}, but only a pooled fit can do without participants and coverage"
        )


def _result(record: Mapping[str, Any]) -> FitResult:
    from pwexp.analysis.fitting import LEVELS

    params = pd.Series(record["estimates"], dtype=float)
    names, scales = list(params.index), dict(record.get("scales", _usual_scales(params.index)))
    for name, value in params.items():
        require_one_of(f"The scale of {name}", scales.get(name, "log"), SCALES)
        if not math.isfinite(value) or (scales.get(name, "log") == "log" and value <= 0):
            raise InputError(f"the estimate of {name} is {record['estimates'][name]!r}")
    errors = pd.Series(record["std_errors"], dtype=float).reindex(names)
    errors = errors.where(errors > 0)  # an error of 0 would pass for certainty
    covariances = {
        kind: pd.DataFrame(matrix, dtype=float).loc[names, names].to_numpy()
        for kind, matrix in record.get("covariances", {}).items()
    } or {"cluster": np.diag(errors**2)}
    cov_type, method = record.get("cov_type", "cluster"), record.get("interval_method", "wald")
    level = record.get("level", "pooled")
    require_one_of("cov_type", cov_type, covariances)
    require_one_of("level", level, LEVELS)

    kinds = {kind.flag: kind for kind in PwexpWarning.__subclasses__()}
    flags = dict(enumerate(record.get("flags", [])))
    cautions = [kinds.get(flags.get(i, ""), PwexpWarning)(m) for i, m in enumerate(record["warnings"])]
    if not cautions and not record["converged"]:
        cautions.append(
            ConvergenceWarning("The fit did not converge, so its estimates may be wrong. Fit again.")
        )
    elif not cautions and "covariances" not in record and errors.isna().any():
        absent = ", ".join(errors.index[errors.isna()])
        cautions.append(PwexpWarning(f"The fit gives no standard error for {absent}. Add it to std_errors."))
    options = dict(
        record.get("options", {"by_domain": any(n.endswith(("_harm", "_benefit")) for n in names)})
    )
    options["bounds"] = {name: tuple(ends) for name, ends in options.get("bounds", {}).items()}
    coverage: dict[str, Any] = {
        k: tuple(v) if isinstance(v, list) else v for k, v in record.get("coverage", {}).items()
    }
    participants = None
    if "participants" in record:
        participants = _frame([_flatten(row) for row in record["participants"]]).set_index("participant")
    return FitResult(
        level=level,
        options=ModelOptions(family_named(record.get("family", "prelec")), **options),
        coverage=TrialSummary(**coverage),
        params=params,
        fixed={name: float(value) for name, value in record.get("fixed", {}).items()},
        covariances=covariances,
        cov_type=cov_type,
        scales=scales,
        llf=float(record["log_likelihood"]),
        df_model=int(record.get("n_parameters", len(names))),
        nobs=int(record["n_choices"]),
        n_participants=int(record["n_participants"]),
        converged=bool(record["converged"]),
        cautions=tuple(cautions),
        notes=tuple(record.get("notes", ())),
        participants=participants,
        tables={name: _frame(rows) for name, rows in record.get("tables", {}).items()},
        interval_method=method,
        intervals=None if method == "wald" else pd.DataFrame(record["conf_int"], dtype=float).T.loc[names],
        start_values=tuple(-math.inf if v is None else v for v in record.get("start_log_likelihoods", ())),
        provenance=Provenance(**record.get("provenance", {})),
    )


def _usual_scales(names: pd.Index) -> dict[str, str]:
    """Return the scales of a fit that was written by hand, and so lists none."""
    patterns = {"linear": "eta", "nonnegative": "lapse|.*_sd", "correlation": "corr_.*"}
    return {name: scale for name in names for scale, form in patterns.items() if re.fullmatch(form, name)}


# A participant's row holds `alpha`, `alpha_se`, ...; the record nests them as `estimates`, `std_errors`, ...
_NESTED = {"estimates": "", "std_errors": "_se", "lower": "_lower", "upper": "_upper"}


def _nest(row: dict[str, Any], names: list[str]) -> dict[str, Any]:
    nested = {
        key: {name: row.pop(name + suffix) for name in names if name + suffix in row}
        for key, suffix in _NESTED.items()
    }
    return {key: values for key, values in nested.items() if values or key == "estimates"} | row


def _flatten(entry: Mapping[str, Any]) -> dict[str, Any]:
    nested = {name + end: value for key, end in _NESTED.items() for name, value in entry.get(key, {}).items()}
    return nested | {key: value for key, value in entry.items() if key not in _NESTED}


def _frame(rows: list[dict[str, Any]]) -> pd.DataFrame:
    return pd.DataFrame([{key: math.nan if v is None else v for key, v in row.items()} for row in rows])


def _strict(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value
