"""How often ``compare`` names the model that made the answers. All data here are simulated.

Run ``python analysis/model_recovery.py``. Each row is a population that answers the default study many
times; the columns count the ``best_model`` of each replicate. With ``--verdicts`` the script turns to
harder populations, whose members differ, and counts the verdicts with every check switched on.
"""

from functools import partial

import click
import numpy as np
import pandas as pd

from pwexp.analysis.comparison import compare_responses
from pwexp.analysis.parallel import run_tasks
from pwexp.analysis.tables import as_text
from pwexp.choice.models import RIVALS
from pwexp.designs import design
from pwexp.designs.simulation import Simulator

MODELS = [rival.name for rival in RIVALS if not rival.selects]
LINEAR = {"alpha": 1.0, "beta": 1.0, "sensitivity": 4.0}
WEIGHTING = LINEAR | {"alpha": 0.65}
VARIED = {"alpha_log_sd": 0.3, "beta_log_sd": 0.2, "sensitivity_log_sd": 0.4}

MODEL_POPULATIONS = dict(
    zip(MODELS, (LINEAR, LINEAR | {"eta": 1.0}, WEIGHTING, WEIGHTING | {"eta": 1.0}), strict=True)
)
VERDICT_POPULATIONS = {
    "weighting, people differ": WEIGHTING | VARIED,
    "weighting, tastes for equality differ": WEIGHTING | VARIED | {"eta": 0.0, "eta_sd": 1.0},
    "S-shaped weighting": LINEAR | {"alpha": 1.3},
    "expected value": LINEAR | {"sensitivity_log_sd": 0.4},
    "equality": LINEAR | {"eta": 1.0},
    "tastes for equality differ": LINEAR | {"eta": 1.0, "eta_sd": 3.0, "sensitivity_log_sd": 0.4},
}
VERDICTS = ("supported", "cannot_tell", "not_supported")


@click.command(help=__doc__)
@click.option("--participants", default=200, show_default=True)
@click.option("--replicates", default=100, show_default=True)
@click.option("--verdicts", is_flag=True, help="Count verdicts on harder populations.")
@click.option("--seed", default=0, show_default=True)
@click.option("--jobs", type=int, help="Processes.  [default: every core]")
def main(participants: int, replicates: int, verdicts: bool, seed: int, jobs: int | None) -> None:
    """Print the table."""
    simulator, rows = Simulator(design()), []
    for index, (name, population) in enumerate(
        (VERDICT_POPULATIONS if verdicts else MODEL_POPULATIONS).items()
    ):
        task = partial(
            replicate, simulator=simulator, population=population, participants=participants, own=verdicts
        )
        found = run_tasks(task, [(seed, index, number) for number in range(replicates)], jobs=jobs)
        best = pd.Series([model for model, _ in found])
        counts = {key: sum(verdict == key for _, verdict in found) for key in VERDICTS}
        if verdicts:
            rows.append(
                {"truth": name, "a weighting model best": best.str.startswith("weighting").sum()} | counts
            )
        else:
            rows.append({"truth": name} | {model: (best == model).sum() for model in MODELS})
    print(f"Simulated: the default study, {participants} participants, {replicates} replicates a row")
    print(as_text(pd.DataFrame(rows)))


def replicate(
    seed: tuple[int, ...], *, simulator: Simulator, population: dict[str, float], participants: int, own: bool
) -> tuple[str, str]:
    """Return the best model and the verdict for one simulated sample."""
    rng = np.random.default_rng(seed)
    answers = simulator.answer(simulator.draw_people(participants, population, rng), rng)
    result = compare_responses(answers, own=own)
    return result.best_model, result.verdict


if __name__ == "__main__":
    main()
