"""The HTML report: one file that needs no network, and in which users' text is always escaped."""

import base64
from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

import jinja2
import pandas as pd
from markupsafe import Markup

from pwexp.allocation import Solution
from pwexp.analysis.comparison import Comparison
from pwexp.analysis.prediction import Prediction
from pwexp.analysis.tables import alignment, cells, pvalue_cell, with_interval
from pwexp.choice.models import possible_parameters
from pwexp.choice.parameters import without_domain
from pwexp.report import sentences
from pwexp.report.contents import Contents
from pwexp.stimuli.pictures import GROUP_COLOURS, Panel, icon_array, icon_panels
from pwexp.stimuli.wording.phrases import whole_population

_MOST_ROWS = 120


def report_html(analysis: Contents, figures: Mapping[str, bytes]) -> str:
    """Return the page, with the SVG among ``figures`` inside it."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("pwexp.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(cells=cells, alignment=alignment, most_rows=_MOST_ROWS)
    result, summary = analysis.fit, analysis.fit.summary()
    tables = summary.tables
    estimates = tables.pop("estimates")
    estimated = set(map(without_domain, estimates["parameter"]))
    tables.pop("bootstrap", None)
    if (people := tables.pop("participants", None)) is not None:
        people = people.filter(["participant", *result.person_names, "class", "flags"])
    return environment.get_template("report.html").render(
        analysis=analysis,
        fit=result,
        title=sentences.title(analysis),
        findings=sentences.findings(analysis),
        methods=sentences.methods(analysis),
        sample=_sample(analysis),
        estimates=estimates.rename(columns={"lower": "95% from", "upper": "to"}),
        meanings={
            name: p.meaning
            for name, p in possible_parameters(result.family, result.coverage.groups).items()
            if name in estimated and p.meaning
        },
        legend=summary.legend(),
        tables=tables,
        people=people,
        policies=[_policy(prediction) for prediction in analysis.predictions],
        group_shares=_group_shares(analysis.predictions),
        policy_notes=list(dict.fromkeys(note for p in analysis.predictions for note in p.notes)),
        compared=analysis.comparison and _compared(analysis.comparison),
        figures={
            name.removesuffix(".svg"): "data:image/svg+xml;base64," + base64.b64encode(data).decode()
            for name, data in figures.items()
            if name.endswith(".svg")
        },
    )


def _sample(analysis: Contents) -> pd.DataFrame:
    result = analysis.fit
    rows = {"Participants with fitted answers": result.n_participants} if result.n_participants else {}
    rows["Answers fitted"] = result.nobs
    rows |= {f"Rows not fitted: {reason}": count for reason, count in result.provenance.unused.items()}
    return pd.DataFrame({"sample": list(rows), "count": [f"{count:,}" for count in rows.values()]})


def _policy(prediction: Prediction) -> dict[str, Any]:
    solution, menu = prediction.solution, prediction.menu
    if menu is not None:
        menu = menu[["rank", "policy", "perceived_total"]].assign(
            **{"vote share (95%)": with_interval(menu, "vote_share", _percent)}
        )
    return {
        "solution": solution,
        "findings": [solution.description, *prediction.findings[1:]],
        # pwexp's own markup, in which a group's name stands as character references.
        "picture": "" if solution.all_tie else Markup(_picture(solution)),
        "menu": menu,
    }


def _group_shares(predictions: Sequence[Prediction]) -> dict[str, pd.DataFrame]:
    """Return a table for each domain, with a row for each total and group."""
    rows: dict[str, list[pd.DataFrame]] = {}
    for prediction in predictions:
        if (groups := prediction.groups) is not None and not prediction.solution.all_tie:
            columns = {
                "total": f"{prediction.solution.r:,.10g}",
                "group": groups["group"],
                "people": groups["size"].map("{:,}".format),
                f"share of the {prediction.solution.domain} (95%)": with_interval(groups, "share", _percent),
            }
            rows.setdefault(prediction.solution.domain, []).append(pd.DataFrame(columns))
    return {domain: pd.concat(tables, ignore_index=True) for domain, tables in rows.items()}


def _picture(solution: Solution) -> str:
    if not solution.groups:
        return icon_array(solution.allocation, solution.n)
    panels = [
        Panel(own.group, colour, whole_population(solution.allocation.within(own.group), own.size))
        for own, colour in zip(solution.groups, cycle(GROUP_COLOURS))
    ]
    return icon_panels(panels, solution.n)


def _compared(comparison: Comparison) -> dict[str, Any]:
    trials, transfer = comparison.trials, comparison.transfer
    shares = None
    if len(trials):
        shares = trials[["trial"]].assign(
            trial=trials["trial"].astype(str) + " " + trials["domain"].fillna(""),
            policy=trials["policy"].str.replace("+", " + "),
            **{f"{name} (95%)": with_interval(trials, name, _percent) for name in ("observed", "predicted")},
            **{"p (Holm)": trials["p_holm"].map(pvalue_cell)},
        )
        shares.loc[trials["trial"].duplicated(), ["trial", "p (Holm)"]] = ""
    guessing = pd.DataFrame([{"model": "guessing", **comparison.chance}])
    return {
        "shares": shares,
        "models": _scores(pd.concat([comparison.models, guessing], ignore_index=True)),
        "own": None if comparison.own is None else _scores(comparison.own),
        "transfer": transfer and _scores(transfer.scores),
    }


def _scores(table: pd.DataFrame) -> pd.DataFrame:
    pairs = zip(table["difference"], table["difference_error"], strict=True)
    # Soft hyphens and spaces let all the columns fit on a phone.
    return pd.DataFrame(
        {
            "model": table["model"].str.replace("_", " ").str.replace("+", " + "),
            "log score": table["log_score"],
            "Brier score": table["brier_score"],
            "hit rate": table["hit_rate"],
            "rank agree\u00adment": table["rank_agreement"],
            "differ\u00adence (error)": [
                "-" if pd.isna(gap) else f"{gap:.1f}" + (f" ({error:.1f})" if error > 0 else "")
                for gap, error in pairs
            ],
        }
    )


def _percent(share: float) -> str:
    if pd.isna(share):
        return "-"
    return "<1%" if 1e-9 < share < 0.005 else ">99%" if 0.995 < share < 1 - 1e-9 else f"{share:.0%}"
