"""The question in each row. Each distinct cell is parsed once, and equal options share one object."""

import math
import re
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from pwexp.allocation.tiers import DOMAINS
from pwexp.choice.trials import AllocationTrial, CertaintyTrial, LotteryTrial, Trial
from pwexp.errors import InputError
from pwexp.files.columns import Codes, Column, combine
from pwexp.responses import cells
from pwexp.responses.headers import Kinds
from pwexp.responses.sheet import Mask, Objects, Sheet, objects
from pwexp.responses.table import BLOCKS
from pwexp.responses.values import BadValue, parse_count, plain_probability, show, to_float

_ROUNDED_TIER = re.compile(r"([0-9]+)\s*[xX×*]\s*0?[.,](0*[1-9][0-9]+)(?![0-9eE])")


@dataclass
class Questions:
    """What the rows ask.

    Attributes:
        trials: The distinct trials.
        codes: For each row, its position in ``trials``, or -1 where an error leaves it without one.
        offered: For each row, a bit for each letter that has an option.
        priced: For each row, whether it asks for a certainty equivalent.
        columns: The standard columns that describe the questions.
    """

    trials: list[Trial]
    codes: Codes
    offered: Codes
    priced: Mask
    columns: dict[str, Any]


def read_questions(sheet: Sheet, kinds: Kinds) -> Questions:
    """Return the trial of each row, and report what is wrong with any."""
    allocations = _offered(sheet, kinds.allocations, ["{}"])
    lotteries = _offered(sheet, kinds.lotteries, ["{}_outcomes", "{}_probs"])
    priced = np.zeros(len(sheet), dtype=bool)
    for name in ("high", "low", "p_high") if kinds.certainty else ():
        priced |= sheet.text(name).where()
    offered = allocations | lotteries
    n_kinds = (allocations > 0).astype(int) + (lotteries > 0) + priced
    sheet.flag(n_kinds == 0, "options", "The row has no options. Fill them in, or delete the row.")
    message = "The row has the options of two kinds of question. Leave the cells of the other kind empty."
    sheet.flag(n_kinds > 1, "options", message)
    lone = (n_kinds == 1) & ~priced & (offered & (offered - 1) == 0)
    sheet.flag(lone, "options", "The row has only one option, but a choice needs two. Fill in the other.")
    sound = (n_kinds == 1) & ~lone

    questions = Questions([], np.full(len(sheet), -1), offered, priced, {})
    blocks = sheet.text("block").map(str.lower)
    sheet.parse("block", _parse_block)
    questions.columns["block"] = blocks.array()
    if "domain" in sheet.columns:
        questions.columns["domain"] = sheet.text("domain").map(str.lower).array()
    if kinds.allocations:
        _read_allocations(sheet, kinds.allocations, blocks, sound & (allocations > 0), questions)
    else:
        sheet.used.discard("population")
    if kinds.lotteries:
        _read_lotteries(sheet, kinds.lotteries, sound & (lotteries > 0), questions)
    if kinds.certainty:
        _read_certainty(sheet, sound & priced, questions)
    return questions


def _offered(sheet: Sheet, letters: tuple[str, ...], patterns: list[str]) -> Codes:
    bits = np.zeros(len(sheet), dtype=np.intp)
    for letter in letters:
        for pattern in patterns:
            bits[sheet.text(pattern.format(letter)).where()] |= 1 << cells.LETTERS.index(letter)
    return bits


def _parse_block(text: str) -> None:
    if text.lower() not in BLOCKS:
        raise BadValue(
            "block",
            f"{show(text)} is not a block. Write one of {', '.join(BLOCKS)}, or nothing. If the column means "
            "something else, keep it as a covariate (--column block=).",
        )


def _parse_domain(text: str) -> int:
    if text.lower() not in DOMAINS:
        raise BadValue("domain", f"{show(text)} is not a domain. Write harm or benefit.")
    return DOMAINS.index(text.lower())


class _Options:
    """The distinct options of one kind, and which of them each row has under each letter."""

    def __init__(self, sheet: Sheet, letters: tuple[str, ...]) -> None:
        self.items: list[Any] = []
        self.index = np.full((len(letters), len(sheet)), -1)
        self.whole = np.ones(len(sheet), dtype=bool)
        self._positions: dict[Any, int] = {None: -1}

    def add(self, place: int, codes: Codes, filled: Mask, keys: list[Any], options: Any) -> None:
        """Record one letter's options. Options with equal keys are the same; None is no option."""
        positions, items = self._positions, self.items
        for key, option in zip(keys, options, strict=True):
            if key not in positions:
                positions[key] = len(items)
                items.append(option)
        self.index[place] = np.array([positions[key] for key in keys], dtype=np.intp)[codes]
        self.whole &= (self.index[place] >= 0) | ~filled

    def of(self, rows: Codes) -> list[tuple[Any, ...]]:
        """Return the options of these rows."""
        index = self.index[:, rows]
        menus = zip(*objects([*self.items, None])[index].tolist(), strict=True)
        if (index >= 0).all():
            return list(menus)
        return [tuple([option for option in menu if option is not None]) for menu in menus]


def _number_trials(questions: Questions, rows: Mask, keys: list[Any]) -> Codes:
    """Give the rows their trial codes, and return the first row of each new trial."""
    positions = np.flatnonzero(rows)
    codes, first = combine([key[positions] for key in keys])
    questions.codes[positions] = codes + len(questions.trials)
    return positions[first]


def _read_allocations(
    sheet: Sheet, letters: tuple[str, ...], blocks: Column, rows: Mask, questions: Questions
) -> None:
    options = _Options(sheet, letters)
    known: dict[str, Any] = {}

    def parse(text: str) -> Any:
        if text not in known:
            known[text] = cells.parse_allocation(text)
        return known[text]

    for place, letter in enumerate(letters):
        column, parsed = sheet.text(letter), sheet.parse(letter, parse)
        options.add(place, column.codes, column.where(), list(parsed), parsed)
        questions.columns[letter] = column.array()
    people = np.array([option.people for option in options.items] + [0])[options.index]
    totals = np.array([float(option.total) for option in options.items] + [math.nan])[options.index]

    given = sheet.text("domain")
    domain = sheet.numbers("domain", _parse_domain, rows)
    if sheet.layout.domain:
        domain[~given.where()] = _parse_domain(sheet.layout.domain)
        questions.columns["domain"] = np.where(
            rows & ~given.where(), sheet.layout.domain, given.map(str.lower).array()
        )
    else:
        sheet.flag(rows & ~given.where(), "domain", "The domain is empty. Write harm or benefit.", "domain")
    population = sheet.numbers("population", parse_count, rows)
    population[~sheet.text("population").where()] = sheet.layout.population or max(people.max(initial=1), 1)
    _check_population(sheet, rows, population, people.max(axis=0))
    population[~rows] = math.nan
    questions.columns["population"] = population if np.isnan(population).any() else population.astype(int)

    rows = rows & options.whole
    _check_totals(sheet, letters, rows, blocks, totals, options.index)
    rows = rows & ~np.isnan(domain) & ~np.isnan(population)
    domains, sizes = np.nan_to_num(domain).astype(int), np.nan_to_num(population).astype(int)
    first = _number_trials(questions, rows, [domains, combine([sizes])[0], *options.index])
    names = [DOMAINS[code] for code in domains[first].tolist()]
    questions.trials += map(AllocationTrial, names, options.of(first), sizes[first].tolist())


def _check_population(sheet: Sheet, rows: Mask, population: Any, listed: Any) -> None:
    small = rows & (population < np.maximum(listed, 1))
    if small.any():
        codes, first = combine(
            [combine([np.where(small, values, 0).astype(int)])[0] for values in (population, listed)]
        )
        faults = {
            code: BadValue(
                "population",
                f"The population is {population[row]:.0f}, but an option lists {listed[row]} people. "
                "The population must be at least 1, and hold everyone listed. Correct one of the two.",
            )
            for code, row in enumerate(first.tolist())
            if small[row]
        }
        sheet.flag_each(codes, faults, "population" * ("population" in sheet.columns), small)


def _check_totals(
    sheet: Sheet, letters: tuple[str, ...], rows: Mask, blocks: Column, totals: Any, index: Codes
) -> None:
    modelled = rows & ~blocks.where(lambda block: block in ("check", "practice"))
    message = (
        "The option gives nobody any chance. The model compares the logarithms of perceived totals, and 0 has "
        "none. Label the row's block check, or delete the row."
    )
    for letter, total in zip(letters, totals, strict=True):
        sheet.flag(modelled & (total == 0), "options", message, letter)
    least, most = np.fmin.reduce(totals), np.fmax.reduce(totals)
    unequal = rows & blocks.where(lambda block: block in ("main", "policy")) & (most - least > 1e-9 * most)
    if not unequal.any():
        return
    codes, first = combine([unequal, blocks.codes, *(sheet.text(letter).codes for letter in letters)])
    faults = {}
    for code, row in enumerate(first.tolist()):
        if not unequal[row]:
            continue
        menu = [
            (x, totals[i, row], _rounding(sheet.text(x)[row]))
            for i, x in enumerate(letters)
            if index[i, row] >= 0
        ]
        overlap = max(total - slack for _, total, slack in menu) <= min(
            total + slack for _, total, slack in menu
        )
        if not overlap or most[row] - least[row] > 0.0101 * most[row]:
            listed = ", ".join(f"{letter} = {total:.7g}" for letter, total, _ in menu)
            faults[code] = BadValue(
                "expectation",
                f"The options of a {blocks[row]} trial must have equal expectation, but the expected numbers "
                f"of people are {listed}. Correct the options, or label the block calibration.",
            )
    sheet.flag_each(codes, faults)


def _rounding(text: str) -> float:
    """Return how far rounding can have moved an option's total. 3x0.33 may be rounded; 20x0.1 is not."""
    return sum(
        float(people) * 0.5001 * 10.0 ** -len(digits) for people, digits in _ROUNDED_TIER.findall(text)
    )


def _read_lotteries(sheet: Sheet, letters: tuple[str, ...], rows: Mask, questions: Questions) -> None:
    options = _Options(sheet, letters)
    for place, letter in enumerate(letters):
        names = f"{letter}_outcomes", f"{letter}_probs"
        outcomes, chances = map(sheet.text, names)
        amounts = sheet.parse(names[0], partial(cells.parse_outcomes, notation=sheet.notation(names[0])))
        probabilities = sheet.parse(names[1], cells.parse_probabilities)
        codes, first = combine([outcomes.codes, chances.codes])
        pairs = zip(
            _or_empty(amounts, outcomes)[outcomes.codes[first]].tolist(),
            _or_empty(probabilities, chances)[chances.codes[first]].tolist(),
            strict=True,
        )
        keys: list[Any] = []
        made: list[Any] = []
        faults = {}
        for code, pair in enumerate(pairs):
            lottery = None
            if None not in pair and pair != ((), ()):
                try:
                    lottery = cells.make_lottery(*pair)
                except InputError as error:
                    faults[code] = error
            keys.append(lottery and pair)
            made.append(lottery)
        sheet.flag_each(codes, faults, names[1])
        options.add(place, codes, outcomes.where() | chances.where(), keys, made)
        questions.columns.update(zip(names, (outcomes.array(), chances.array()), strict=True))
    first = _number_trials(questions, rows & options.whole, list(options.index))
    questions.trials += map(LotteryTrial, options.of(first))


def _or_empty(parsed: Objects, column: Column) -> Objects:
    """Tell an empty list, which is (), from a faulty one, which stays None."""
    if "" in column.values:
        parsed[column.values.index("")] = ()
    return parsed


def _read_certainty(sheet: Sheet, rows: Mask, questions: Questions) -> None:
    high, low = sheet.numbers("high"), sheet.numbers("low")
    p_high = sheet.numbers("p_high", lambda text: to_float(plain_probability(text)))
    for name in ("high", "low", "p_high"):
        message = "The cell is empty, but a certainty equivalent needs high, low and p_high. Fill it in."
        sheet.flag(rows & ~sheet.text(name).where(), "options", message, name)
    message = "high equals low, so the amount is certain and says nothing about weighting. Correct or delete the row."
    sheet.flag(rows & (high == low), "options", message, "high")
    message = "high is below low, but must be the larger (for losses, the smaller loss). Swap them, and use 1 - p_high."
    sheet.flag(rows & (high < low), "options", message, "high")
    questions.columns.update(high=high, low=low, p_high=p_high)
    keys = [np.unique(values, return_inverse=True)[1] for values in (high, low, p_high)]
    first = _number_trials(questions, rows & (high > low) & ~np.isnan(p_high), keys)
    questions.trials += map(CertaintyTrial, *(values[first].tolist() for values in (high, low, p_high)))
