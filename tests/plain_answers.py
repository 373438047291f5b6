"""Small simulated response tables, drawn from the plain model so that they owe nothing to the real one."""

import math
from itertools import combinations, permutations

import numpy as np
import pandas as pd

from pwexp.allocation import Allocation
from pwexp.choice.trials import AllocationTrial
from tests import plain_model

TRUTH = {"alpha": 0.65, "beta": 0.9, "sensitivity": 4.0}
PAPER = list(combinations(["1x1", "2x1/2", "3x1/3", "100x1/100"], 2))
EQUAL = [("2x1", "4x1/2"), ("9x1", "10x9/10"), ("3x1/3", "10x1/10"), ("1x1+4x1/4", "6x1/3"), ("5x1/5", "1x1")]
UNEQUAL = [("3x1", "20x1/10"), ("2x1", "3x1"), ("5x1", "50x1/50"), ("4x1/2", "6x1/2"), ("6x1", "10x4/5")]
BALANCED = EQUAL + UNEQUAL


def answers(menus=BALANCED, people=60, seed=0, prefix="p", depth=1, spread=0.0, **theta):
    """Everyone answers every menu in both domains, ranking ``depth`` options; ``spread`` varies alpha."""
    rng, rows = np.random.default_rng(seed), []
    kinds = rng.choice([-spread, spread], people)
    for domain in ("harm", "benefit"):
        for menu in menus:
            trial = AllocationTrial(domain, tuple(map(Allocation.parse, menu)), 100)
            possible = list(permutations(range(len(menu)), depth))
            chances = {}
            for kind in set(kinds):
                own = TRUTH | theta
                own["alpha"] *= math.exp(kind)
                chances[kind] = np.cumsum(
                    [math.exp(plain_model.log_probability(trial, a, own)) for a in possible]
                )
            for person, (kind, luck) in enumerate(zip(kinds, rng.random(people), strict=True)):
                answer = possible[np.searchsorted(chances[kind], luck)]
                row = {"participant": f"{prefix}{person}", "domain": domain, "population": 100}
                choice = ">".join("abcd"[option] for option in answer)
                rows.append(row | dict(zip("abcd", menu, strict=False)) | {"choice": choice})
    return pd.DataFrame(rows)


def with_policy_block(table):
    """Hold out the first menu, which spares a comparison its five folds."""
    held_out = (table["a"] == EQUAL[0][0]) & (table["b"] == EQUAL[0][1])
    return table.assign(block=np.where(held_out, "policy", ""))


def log_likelihood(table, theta):
    """Return each participant's log-likelihood of a table like those above."""
    letters = [letter for letter in "abcd" if letter in table]
    known, by_person = {}, {}
    for row in table.to_dict("records"):
        key = (row["domain"], row["choice"], *(row[x] for x in letters if isinstance(row[x], str)))
        if key not in known:
            trial = AllocationTrial(key[0], tuple(map(Allocation.parse, key[2:])), 100)
            answer = ["abcd".index(letter) for letter in key[1].split(">")]
            known[key] = plain_model.log_probability(trial, answer, theta)
        by_person[row["participant"]] = by_person.get(row["participant"], 0.0) + known[key]
    return np.array(list(by_person.values()))
