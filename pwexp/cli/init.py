"""``pwexp init``: write a study definition to edit."""

import click


@click.command("init")
@click.argument("scenario", required=False)
@click.option("--out", metavar="FILE", help="Where to write the definition.  [default: SCENARIO.toml]")
@click.option("--force", is_flag=True, help="Overwrite the file if it exists.")
def command(scenario: str | None, out: str | None, force: bool) -> None:
    """Write a commented study definition to edit.

    Without SCENARIO, list the scenarios.

    \b
    Example:
      pwexp init bob-chloe-david --out my-study.toml
    """
    from pwexp.errors import InputError
    from pwexp.stimuli.wording.scenarios import SCENARIOS

    if scenario is None:
        if out:
            raise InputError(f"Name a scenario to write to {out}: one of {', '.join(SCENARIOS)}.")
        width = max(map(len, SCENARIOS))
        for name, known in SCENARIOS.items():
            click.echo(f"{name:{width}}  {known.summary}")
        click.echo("\nTo start from one, run: pwexp init SCENARIO", err=True)
        return

    from pwexp.designs import definition_template
    from pwexp.files import write_file

    out = out or f"{scenario}.toml"
    write_file(out, definition_template(scenario), overwrite=force)
    click.echo(f"Wrote {out}. Edit it, then run: pwexp design {out} --out study", err=True)
