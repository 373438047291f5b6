"""``pwexp check``."""

from typing import Any

import click

from pwexp.cli.reading import reading_options


@click.command("check")
@click.argument("file")
@click.option("--all", "everything", is_flag=True, help="List every row, not the first 20 of each problem.")
@click.option("--json", "as_json", is_flag=True, help="Print every problem as one JSON object.")
@reading_options
def command(file: str, everything: bool, as_json: bool, layout: dict[str, Any]) -> None:
    """List every problem in a response file.

    Rows are numbered as a spreadsheet shows them. Input errors stop an analysis, and make this command
    exit with 2. Cautions do not.

    \b
    Example:
      pwexp check answers.csv
      pwexp check theirs.xlsx --column participant=subject --choices 0=a,1=b
    """
    from pwexp.errors import InputError
    from pwexp.files import json_text
    from pwexp.responses import check

    result = check(file, **layout)
    if as_json:
        click.echo(json_text(result.to_dict()), nl=False)
    elif result.problems and result.problems[0].kind == "file":
        raise InputError(result.problems[0].message)
    else:
        click.echo(result.summary(None if everything else 20))
    if not result.ok:
        raise InputError(f"{file} cannot be analysed as it is. First error: {result.errors[0]}")
