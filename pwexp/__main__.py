"""Run the command line as ``python -m pwexp``."""

from pwexp.cli import main

if __name__ == "__main__":
    main(prog_name="pwexp")
