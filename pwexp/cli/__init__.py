"""The ``pwexp`` command. Each subcommand is a thin module that imports the library only when run."""

from pwexp.cli.group import main

__all__ = ["main"]
