"""pwexp export: a study to the files that run it."""

from pathlib import Path
from typing import Any

import click


@click.command("export")
@click.argument("study", type=click.Path(path_type=Path))
@click.option(
    "--to",
    required=True,
    type=click.Choice(["qualtrics", "jspsych", "otree", "print"], case_sensitive=False),
    help="Where the study will run.",
)
@click.option("--out", required=True, type=click.Path(path_type=Path), help="The folder to write.")
@click.option(
    "--prolific-code", metavar="CODE", help="Send those who finish back to Prolific with this code."
)
@click.option("--completion-url", metavar="URL", help="Send those who finish to this address.")
@click.option("--drag", is_flag=True, help="Qualtrics: rank by dragging, which its newer layout requires.")
@click.option(
    "--save-to",
    metavar="download|jatos|datapipe|URL",
    help="jsPsych: where the answers go.  [default: download]",
)
@click.option("--datapipe-id", metavar="ID", help="jsPsych: the DataPipe experiment id.")
@click.option(
    "--jspsych-folder",
    type=click.Path(path_type=Path),
    help="jsPsych: a local npm install to copy, for a laboratory without a network.",
)
@click.option("--copies", type=int, help="Print: how many shuffled booklets.  [default: one of each version]")
@click.option("--force", "overwrite", is_flag=True, help="Replace existing files.")
def command(study: Path, out: Path, **options: Any) -> None:
    """Make the survey for Qualtrics, jsPsych, oTree or print.

    STUDY is the folder that pwexp design wrote. Keep it unchanged: the import needs it.

    \b
    Example:
      pwexp export study --to qualtrics --prolific-code C1A2B3C4 --out survey
    """
    from pwexp.platforms.exporting import export

    files = export(study, out=out, **options)
    click.echo(f"Wrote {len(files)} files to {out}. {out / 'README.txt'} says what to do next.")
