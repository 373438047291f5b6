"""pwexp export: a study to the files that run it."""

from pathlib import Path
from typing import Any

import click

from pwexp.platforms.registry import PLATFORMS, writers


def _platform_options(command: Any) -> Any:
    options = dict.fromkeys(option for platform in PLATFORMS.values() for option in platform.options)
    for option in reversed(options):
        kind = click.Path(path_type=Path) if option.kind is Path else option.kind
        flag = click.option(
            option.flag, type=kind, is_flag=kind is bool, metavar=option.metavar, help=option.help
        )
        command = flag(command)
    return command


@click.command("export")
@click.argument("study", type=click.Path(path_type=Path))
@click.option(
    "--to",
    required=True,
    type=click.Choice(list(writers()), case_sensitive=False),
    help="Where the study will run.",
)
@click.option("--out", required=True, type=click.Path(path_type=Path), help="The folder to write.")
@_platform_options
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
