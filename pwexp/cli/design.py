"""``pwexp design``: make a study folder, or predict the rankings of one that exists."""

from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from pwexp.designs import Study


@click.command("design")
@click.argument("source", metavar="[STUDY.toml | DIR]", required=False)
@click.option("--out", metavar="DIR", help="The study folder to write.")
@click.option("--seed", type=int, help="Replaces the definition's seed.")
@click.option("--fit", metavar="FIT.json", help="Predict the rankings from this fit, not from the prior.")
@click.option("--json", "as_json", is_flag=True, help="Print the summary as one JSON object.")
@click.option("--force", is_flag=True, help="Overwrite a study that is in the folder.")
def command(
    source: str | None, out: str | None, seed: int | None, fit: str | None, as_json: bool, force: bool
) -> None:
    """Make a study folder with efficient trials.

    It holds the trials, the model's ranking of each, and a preview of what participants see. The
    default is the Bob, Chloe and David study; "pwexp init" writes a definition to edit.

    Given a study folder, the trials stay as they are. Its predicted rankings are printed as CSV, or,
    with --out, saved in a copy of the study.

    \b
    Example:
      pwexp design --out study
      pwexp design my-study.toml --out study
      pwexp design study --fit pilot/fit.json > rankings.csv
    """
    from pathlib import Path

    from pwexp.designs import design, load_study
    from pwexp.errors import InputError
    from pwexp.files import csv_text, json_text

    if source is not None and Path(source).is_dir():
        if seed is not None:
            raise InputError(f"--seed would change the trials in {source}. Drop it, or name a TOML file.")
        study = load_study(source)
    elif out is None:
        raise InputError("--out is missing. Name the folder to write, such as --out study.")
    else:
        study = design(source, seed=seed)
    rankings = study.predict(**_fitted_model(fit, study)) if fit else study.rankings
    if out is not None:
        own_files = [Path(source, "study.toml"), Path(source, "trials.csv")] if source else []
        study.save(out, rankings=rankings, overwrite=force, inputs=[source, fit, *own_files])
    if as_json:
        click.echo(json_text(_summary(study) | {"rankings": rankings.to_dict("records")}), nl=False)
    elif out is None:
        click.echo(csv_text(rankings.round(4)), nl=False)
    else:
        click.echo(_summary_text(study))
    if out is not None:
        click.echo(f"Wrote {out}. Open {Path(out, 'preview.html')} to read what participants see.", err=True)


def _fitted_model(path: str, study: "Study") -> dict[str, Any]:
    """Return the family and those parameters of a fit that apply to the study's trials."""
    from pwexp.analysis import load_fit
    from pwexp.designs.parameters import parameter_ranges
    from pwexp.errors import InputError, PwexpWarning, emit

    fit = load_fit(path)
    known = parameter_ranges(fit.family, lottery_weighting=False)
    parameters = {name: value for name, value in fit.parameters.items() if name in known}
    # A fit to lotteries alone has a sensitivity in units of money, which says nothing about allocations.
    if "allocation" not in fit.coverage.kinds and "sensitivity" in parameters:
        parameters["sensitivity_lottery"] = parameters.pop("sensitivity")
    weighting = list(fit.family.bounds)
    if weighting and not any(name.startswith(tuple(weighting)) for name in parameters):
        raise InputError(
            f"{path} has no one {weighting[0]} for the whole sample. Use a fit without classes or groups."
        )
    needed = set()
    for item in study.items:
        needed |= {"sensitivity_lottery", "curvature"} if item.block == "lottery" else {"sensitivity"}
        domain = getattr(item.trial, "domain", "benefit")
        needed |= {f"{name}_{domain}" for name in weighting if name not in parameters}
    cautions = [f"{path} carries a warning: {message}" for message in fit.warnings]
    if missing := sorted(needed - set(parameters)):
        cautions.append(
            f"{path} has no {' or '.join(missing)} for trials like the study's, so the prior's guess is used."
        )
    if fit.provenance.simulated:
        cautions.append(f"{path} was fitted to simulated answers.")
    emit(map(PwexpWarning, cautions))
    return {"parameters": parameters, "family": fit.family}


def _summary(study: "Study") -> dict[str, Any]:
    from collections import Counter

    return {
        "scenario": study.definition.scenario,
        "seed": study.definition.seed,
        "versions": study.definition.versions,
        "blocks": Counter(item.block for item in study.items_of(1)),
        "prior": study.definition.prior.medians,
        "expected_errors": [{"participants": n, **study.expected_errors(n)} for n in (50, 100, 200, 400)],
        "warnings": study.warnings,
    }


def _summary_text(study: "Study") -> str:
    import math

    summary = _summary(study)
    blocks, rows = summary["blocks"], summary["expected_errors"]
    names = [name for name in rows[0] if name != "participants"]
    cells = [["participants", *names]] + [
        [
            str(row["participants"]),
            *(f"{row[n]:.3f}" if math.isfinite(row[n]) else "unidentified" for n in names),
        ]
        for row in rows
    ]
    widths = [max(map(len, column)) + 2 for column in zip(*cells, strict=True)]
    guesses = ", ".join(f"{name} {summary['prior'][name]:g}" for name in names)
    return "\n".join(
        [
            f"{summary['scenario']}: {', '.join(study.definition.domains)}; {study.definition.population:,} people",
            f"Trials for each participant: {blocks.total()} "
            f"({', '.join(f'{count} {block}' for block, count in blocks.items())})",
            "",
            f"Expected standard errors at {guesses}:",
            *("".join(map(str.rjust, row, widths)) for row in cells),
            "These hold if everyone is alike. For people who differ, run: pwexp power",
        ]
    )
