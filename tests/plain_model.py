"""The model written a second time, person by person and without arrays, to test the real one against."""

import math
from statistics import NormalDist

from pwexp.choice.trials import AllocationTrial, CertaintyTrial


def w(p, theta, domain):
    if p <= 0 or p > 1 - 1e-14:
        return round(p)
    alpha = theta.get(f"alpha_{domain}", theta.get("alpha"))
    beta = theta.get(f"beta_{domain}", theta.get("beta"))
    return math.exp(-beta * (-math.log(p)) ** alpha)


def allocation_utility(option, trial, theta):
    p = [float(tier.probability) for tier in option.tiers for _ in range(tier.count)]
    t = [theta.get(f"priority_{tier.group}", 1) for tier in option.tiers for _ in range(tier.count)]
    total = sum(own * w(q, theta, trial.domain) for own, q in zip(t, p, strict=True))
    utility = theta["sensitivity"] * math.log(total) * (-1 if trial.domain == "harm" else 1)
    if "eta" in theta:
        p += [0.0] * (trial.population - len(p))
        utility -= theta["eta"] * sum(abs(a - b) for a in p for b in p) / (2 * len(p) * sum(p))
    return utility


def exponent(x, theta):
    return theta.get("curvature_loss", theta["curvature"]) if x < 0 else theta["curvature"]


def v(x, theta):
    return abs(x) ** exponent(x, theta) * (1 if x > 0 else -theta.get("loss_aversion", 1))


def lottery_value(lottery, theta):
    pairs = list(zip(lottery.outcomes, lottery.probabilities, strict=True))
    value = 0.0
    for x in set(lottery.outcomes):
        side, domain = (1, "benefit") if x > 0 else (-1, "harm")
        at_least = sum(p for y, p in pairs if side * y >= side * x)
        beyond = sum(p for y, p in pairs if side * y > side * x)
        value += v(x, theta) * (w(at_least, theta, domain) - w(beyond, theta, domain))
    return value


def chosen(utility, rivals, link):
    """The chance that an option beats its rivals. The probit's is summed over a fine grid of its own error."""
    if link == "logit":
        return math.exp(utility) / sum(map(math.exp, [utility, *rivals]))
    error = NormalDist(0, math.sqrt(0.5))
    grid = [step / 10 for step in range(-120, 121)]
    return sum(error.pdf(e) * math.prod(math.erfc(r - utility - e) / 2 for r in rivals) for e in grid) / 10


def log_probability(trial, answer, theta, link="logit", contextual=False):
    lapse = theta.get("lapse", 0)
    if isinstance(trial, CertaintyTrial):
        value = lottery_value(trial.options[0], theta)
        scale = 1 if value >= 0 else -theta.get("loss_aversion", 1)
        sure = math.copysign((value / scale) ** (1 / exponent(value, theta)), value)
        span = trial.high - trial.low
        sd = theta["noise"] * span
        density = math.exp(-(((answer - sure) / sd) ** 2) / 2) / (sd * math.sqrt(2 * math.pi))
        return math.log((1 - lapse) * density + lapse * (trial.low <= answer <= trial.high) / span)
    if isinstance(trial, AllocationTrial):
        utilities = [allocation_utility(option, trial, theta) for option in trial.options]
    else:
        sensitivity = theta.get("sensitivity_lottery", theta.get("sensitivity"))
        if contextual:
            pairs = [pair for o in trial.options for pair in zip(o.outcomes, o.probabilities, strict=True)]
            values = [v(x, theta) for x, p in pairs if p]
            sensitivity /= max(values) - min(values) or 1
        utilities = [sensitivity * lottery_value(option, theta) for option in trial.options]
    left, probability, chance = list(range(len(utilities))), 1.0, 1.0
    for option in answer:
        probability *= chosen(utilities[option], [utilities[i] for i in left if i != option], link)
        chance /= len(left)
        left.remove(option)
    return math.log((1 - lapse) * probability + lapse * chance)
