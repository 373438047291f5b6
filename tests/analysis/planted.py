"""Simulated people with parameters of their own, who answer through the plain model."""

import math

import numpy as np
import pandas as pd

from pwexp.choice.trials import Lottery, LotteryTrial
from tests import plain_model
from tests.plain_answers import BALANCED, answers

MENUS = [("2x1", "4x1/2", "20x1/10"), ("3x1", "20x1/10", "5x1/2"), ("5x1", "50x1/50", "6x1/3")]


def allocations(people, seed=0, repeats=1, menus=BALANCED, depth=1):
    """Each of ``people``, a list of parameter sets, answers every menu ``repeats`` times in both domains."""
    alike = {}
    for number, theta in enumerate(people):
        alike.setdefault(tuple(theta.items()), []).append(number)
    tables = []
    for index, (theta, numbers) in enumerate(alike.items()):
        table = answers(menus, len(numbers) * repeats, [seed, index], "", depth, **dict(theta))
        tables.append(
            table.assign(participant=[f"p{numbers[int(p) // repeats]:03}" for p in table.participant])
        )
    return pd.concat(tables).sort_values("participant", kind="stable", ignore_index=True)


def lotteries(people, seed=0, trials=40, priced=False):
    """Everyone chooses between, or else prices, the same two-outcome gains."""
    rng, rows = np.random.default_rng(seed), []
    for _ in range(trials):
        high, p = float(rng.integers(40, 100)), round(rng.uniform(0.05, 0.95), 2)
        sure = round(high * p * rng.uniform(0.5, 1.4), 1)
        for number, theta in enumerate(people):
            row = {"participant": f"p{number:03}"}
            risky = Lottery((high, 0.0), (p, 1 - p))
            if priced:
                price = plain_model.lottery_value(risky, theta) ** (1 / theta["curvature"])
                stated = np.clip(rng.normal(price, theta["noise"] * high), 0, high)
                rows.append(row | {"high": high, "low": 0, "p_high": p, "ce": round(stated, 2)})
            else:
                trial = LotteryTrial((risky, Lottery((sure,), (1.0,))))
                first = rng.random() < math.exp(plain_model.log_probability(trial, (0,), theta))
                row |= {"a_outcomes": f"{high}|0", "a_probs": f"{p}|{1 - p:.2f}", "b_outcomes": str(sure)}
                rows.append(row | {"b_probs": "1", "choice": "a" if first else "b"})
    return pd.DataFrame(rows)


def log_normal(count, seed=0, **medians_and_spreads):
    """Return people whose parameters, given as (median, log sd), vary independently."""
    rng = np.random.default_rng([seed, 99])
    return [
        {
            name: median * math.exp(sd * rng.standard_normal())
            for name, (median, sd) in medians_and_spreads.items()
        }
        for _ in range(count)
    ]
