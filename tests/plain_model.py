"""The model written a second time, person by person and without arrays, to test the real one against."""

import math

from pwexp.choice.trials import AllocationTrial, CertaintyTrial


def w(p, theta, domain):
    if p <= 0 or p > 1 - 1e-14:
        return round(p)
    alpha = theta.get(f"alpha_{domain}", theta.get("alpha"))
    beta = theta.get(f"beta_{domain}", theta.get("beta"))
    return math.exp(-beta * (-math.log(p)) ** alpha)


def allocation_utility(option, trial, theta):
    p = [float(tier.probability) for tier in option.tiers for _ in range(tier.count)]
    total = sum(w(q, theta, trial.domain) for q in p)
    utility = theta["sensitivity"] * math.log(total) * (-1 if trial.domain == "harm" else 1)
    if "eta" in theta:
        p += [0.0] * (trial.population - len(p))
        utility -= theta["eta"] * sum(abs(a - b) for a in p for b in p) / (2 * len(p) * sum(p))
    return utility


def lottery_value(lottery, theta):
    pairs = list(zip(lottery.outcomes, lottery.probabilities, strict=True))
    value = 0.0
    for x in set(lottery.outcomes):
        side, domain = (1, "benefit") if x > 0 else (-1, "harm")
        at_least = sum(p for y, p in pairs if side * y >= side * x)
        beyond = sum(p for y, p in pairs if side * y > side * x)
        v = abs(x) ** theta["curvature"] * (1 if x > 0 else -theta.get("loss_aversion", 1))
        value += v * (w(at_least, theta, domain) - w(beyond, theta, domain))
    return value


def log_probability(trial, answer, theta):
    lapse = theta.get("lapse", 0)
    if isinstance(trial, CertaintyTrial):
        value = lottery_value(trial.options[0], theta)
        scale = 1 if value >= 0 else -theta.get("loss_aversion", 1)
        sure = math.copysign((value / scale) ** (1 / theta["curvature"]), value)
        span = trial.high - trial.low
        sd = theta["noise"] * span
        density = math.exp(-(((answer - sure) / sd) ** 2) / 2) / (sd * math.sqrt(2 * math.pi))
        return math.log((1 - lapse) * density + lapse * (trial.low <= answer <= trial.high) / span)
    if isinstance(trial, AllocationTrial):
        utilities = [allocation_utility(option, trial, theta) for option in trial.options]
    else:
        sensitivity = theta.get("sensitivity_lottery", theta.get("sensitivity"))
        utilities = [sensitivity * lottery_value(option, theta) for option in trial.options]
    left, probability, chance = list(range(len(utilities))), 1.0, 1.0
    for option in answer:
        probability *= math.exp(utilities[option]) / sum(math.exp(utilities[i]) for i in left)
        chance /= len(left)
        left.remove(option)
    return math.log((1 - lapse) * probability + lapse * chance)
