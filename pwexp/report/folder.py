"""The files of an analysis."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from pwexp.analysis.fit_file import earlier_fit
from pwexp.analysis.prediction import Prediction
from pwexp.analysis.tables import marked_csv, table_files
from pwexp.files import json_text, require_writable, write_folder
from pwexp.report.result import Analysis

_ALWAYS = ("report.html", "fit.json", "predictions.csv", "comparison.csv")
# What an analysis may or may not write, besides the tables of its fit.
_OPTIONAL_TABLES = ("models", "shift", "transfer", "menu")
_OPTIONAL_FIGURES = ("weighting", "pool", "shares", "rivals")


def require_free(folder: Path, source: str, overwrite: bool, inputs: Sequence[Path]) -> None:
    """Refuse a folder that saving would refuse, before the work is done."""
    rerun = earlier_fit(folder / "fit.json", source) is not None
    require_writable([folder / name for name in _ALWAYS], overwrite=overwrite or rerun, inputs=inputs)


def save(analysis: Analysis, folder: Path, overwrite: bool) -> None:
    """Write every file, then remove those of an earlier analysis that would contradict them."""
    from pwexp.report.figures import figure_files
    from pwexp.report.page import report_html

    result, comparison = analysis.fit, analysis.comparison
    simulated = result.provenance.simulated
    figures = figure_files(analysis)
    observed = comparison is not None and len(comparison.trials)
    why_not = comparison.verdict_sentence if comparison else analysis.why_no_comparison
    trials = comparison.trials if comparison and observed else pd.DataFrame({"note": [why_not]})
    policies = [_row(p) for p in analysis.predictions] or [{"note": note} for note in analysis.notes]
    files: dict[str, str | bytes] = {
        "report.html": report_html(analysis, figures),
        "fit.json": json_text(result.to_dict()),
        "predictions.csv": marked_csv(pd.DataFrame(policies), simulated),
        "comparison.csv": marked_csv(trials, simulated),
        **{f"tables/{name}": text for name, text in table_files(_tables(analysis), simulated).items()},
        **{f"figures/{name}": data for name, data in figures.items()},
    }
    rerun = earlier_fit(folder / "fit.json", result.provenance.source) is not None
    stale = [folder / name for name in _earlier_files(folder) if name not in files]
    write_folder(folder, files, overwrite=overwrite or rerun, inputs=analysis.inputs)
    for path in stale:
        if path.is_file() and not any(path.samefile(given) for given in analysis.inputs if given.exists()):
            path.unlink()


def _earlier_files(folder: Path) -> list[str]:
    earlier = earlier_fit(folder / "fit.json")
    if earlier is None:
        return []
    tables = [name for name in (*_OPTIONAL_TABLES, *earlier.summary().tables) if name.isidentifier()]
    figures = [name + domain for name in _OPTIONAL_FIGURES for domain in ("", "_harm", "_benefit")]
    return [
        *(f"tables/{name}.{end}" for name in tables for end in ("csv", "tex")),
        *(f"figures/{name}.{end}" for name in figures for end in ("svg", "pdf")),
    ]


def _tables(analysis: Analysis) -> dict[str, pd.DataFrame]:
    tables = analysis.fit.summary().tables
    if comparison := analysis.comparison:
        transfer = comparison.transfer and comparison.transfer.estimates
        found = {"models": comparison.models, "shift": comparison.shift, "transfer": transfer}
        tables |= {name: table for name, table in found.items() if table is not None}
    if menus := [p.menu.assign(domain=p.solution.domain) for p in analysis.predictions if p.menu is not None]:
        tables["menu"] = pd.concat(menus, ignore_index=True)
    return tables


def _row(prediction: Prediction) -> dict[str, object]:
    solution, forms = prediction.solution, prediction.forms
    exposed = prediction.sizes.set_index("quantity").loc["exposed"]
    predicted = forms.loc[forms["predicted"], "probability"]
    return {
        "domain": solution.domain,
        "n": solution.n,
        "r": solution.r,
        "form": solution.form,
        "allocation": "" if solution.all_tie else str(solution.allocation),
        "description": solution.description,
        "perceived_total": solution.perceived_total,
        "gap": solution.gap,
        "form_probability": predicted.iloc[0] if len(predicted) else None,
        "exposed": exposed["estimate"],
        "exposed_lower": exposed["lower"],
        "exposed_upper": exposed["upper"],
        "warnings": " ".join(prediction.warnings),
    }
