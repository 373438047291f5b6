"""``pwexp compare``."""

import sys
from pathlib import Path
from typing import Any

import click

from pwexp.cli.fitting import model_options
from pwexp.cli.reading import reading_options


@click.command("compare", short_help="Compare predicted with observed preferences, and with rivals.")
@click.argument("file", type=click.Path(path_type=Path))
@click.option("--fit", type=click.Path(path_type=Path), help="Take the settings of this fit.json.")
@click.option("--family", metavar="NAME", help="The weighting family.  [default: prelec]")
@click.option("--by-domain", is_flag=True, help="One w for harms, another for benefits.")
@click.option("--lapse", is_flag=True, help="Let pooled models too treat some answers as random.")
@model_options
@click.option(
    "--level",
    type=click.Choice(["pooled", "hierarchical"]),
    help="Whether people differ under each model.  [default: hierarchical for allocations]",
)
@click.option("--own/--no-own", default=True, help="Score each person's own w too.  [default: own]")
@click.option("--folds", default=5, show_default=True, help="Folds, where there is no policy block.")
@click.option("--seed", default=0, show_default=True, help="The same seed gives the same output.")
@click.option("--out", type=click.Path(path_type=Path), help="Save each trial's shares as this CSV file.")
@click.option("--force", is_flag=True, help="Replace earlier output.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@reading_options
def command(
    file: Path, out: Path | None, force: bool, as_json: bool, layout: dict[str, Any], **settings: Any
) -> None:
    """Test whether probability weighting predicts answers that it was not fitted to.

    \b
    Example:
      pwexp compare sample_data/responses.csv
    """
    from pwexp import files
    from pwexp.analysis.comparison import compare
    from pwexp.responses import read_responses

    result = compare(read_responses(file, **layout), **settings, progress=sys.stderr.isatty())
    if out:
        table = result.trials.assign(simulated=True) if result.simulated else result.trials
        inputs = [path for path in (file, settings["fit"]) if path]
        files.write_file(out, files.csv_text(table), overwrite=force, inputs=inputs)
    click.echo(files.json_text(result.to_dict()).rstrip() if as_json else result.as_text())
