"""``pwexp preregister``: write a study's preregistration."""

from pathlib import Path

import click


@click.command("preregister")
@click.argument("study", type=click.Path(path_type=Path))
@click.option("--out", type=click.Path(path_type=Path), help="The Markdown file.  [default: standard output]")
@click.option("--participants", type=int, help="The planned number, after exclusions.")
@click.option("--force", is_flag=True, help="Replace the file if it exists.")
def command(study: Path, out: Path | None, participants: int | None, force: bool) -> None:
    """Write a preregistration for AsPredicted or OSF.

    It has the hypotheses, conditions, predicted rankings, exclusions, analysis and the study's fingerprint.
    What only you know is marked FILL IN.

    \b
    Example:
      pwexp preregister study --participants 300 --out preregistration.md
    """
    from pwexp.report.preregistration import preregister

    document = preregister(study, out=out, participants=participants, overwrite=force)
    if out is None:
        click.echo(document, nl=False)
    else:
        click.echo(
            f"Wrote {out}. Complete the {document.count('[FILL IN:')} places marked FILL IN.", err=True
        )
