"""How a fit's time and memory grow with the number of participants, at every level, on simulated answers.

Run ``python analysis/scaling_benchmark.py``. Each fit starts from a DataFrame and uses one core. Time is
processor time, the least of ``--repeats`` runs; memory is the peak that the fit allocates, from a run of
its own. The script exits with 1 if ten times the participants cost more than 12 times either.
"""

import sys
import time
import tracemalloc
import warnings

import click
import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from pwexp.analysis import fit
from pwexp.analysis.fitting import LEVELS
from pwexp.analysis.tables import as_text
from pwexp.designs import design, simulate
from pwexp.errors import PwexpWarning

FACTOR, LIMIT = 10, 12
SPREADS = {"alpha_log_sd": 0.25, "beta_log_sd": 0.2, "sensitivity_log_sd": 0.35}


@click.command(help=__doc__)
@click.argument("levels", nargs=-1, type=click.Choice(LEVELS))
@click.option("--participants", default=300, show_default=True, help="The smaller sample.")
@click.option("--repeats", default=2, show_default=True)
def main(levels: tuple[str, ...], participants: int, repeats: int) -> None:
    """Print the table."""
    warnings.simplefilter("ignore", PwexpWarning)
    rows = []
    for level in levels or LEVELS:
        fit(answers(level, 20), level=level, jobs=1)  # pays for the imports
        sizes = (participants, FACTOR * participants)
        (seconds, megabytes), (more_seconds, more_megabytes) = (cost(level, size, repeats) for size in sizes)
        rows.append(
            {
                "level": level,
                f"seconds, {sizes[0]}": seconds,
                f"seconds, {sizes[1]}": more_seconds,
                "time ratio": more_seconds / seconds,
                f"MB, {sizes[0]}": megabytes,
                f"MB, {sizes[1]}": more_megabytes,
                "memory ratio": more_megabytes / megabytes,
            }
        )
    print("Simulated: the default study")
    print(as_text(pd.DataFrame(rows)))
    sys.exit(any(max(row["time ratio"], row["memory ratio"]) > LIMIT for row in rows))


def answers(level: str, size: int) -> pd.DataFrame:
    """Return answers from two types of people for the classes, and else from people who differ by degree."""
    if level == "classes":
        return simulate(design(), participants=pd.DataFrame({"alpha": np.resize([0.5, 0.5, 0.95], size)}))
    return simulate(design(), participants=size, alpha=0.65, beta=0.9, parameters=SPREADS)


def cost(level: str, size: int, repeats: int) -> tuple[float, float]:
    """Return the seconds and the megabytes that one fit takes."""
    table, times = answers(level, size), []
    with threadpool_limits(1):
        for _ in range(repeats):
            started = time.process_time()
            fit(table, level=level, jobs=1)
            times.append(time.process_time() - started)
        tracemalloc.start()
        fit(table, level=level, jobs=1)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    return min(times), peak / 1e6


if __name__ == "__main__":
    main()
