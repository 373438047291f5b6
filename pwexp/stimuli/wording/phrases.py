"""An option in words."""

import math
from collections import defaultdict
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction

from pwexp.allocation.tiers import Allocation, Domain
from pwexp.choice.trials import Lottery
from pwexp.errors import InputError
from pwexp.stimuli.wording.direction import in_a_row
from pwexp.stimuli.wording.grammar import fill, pick_form
from pwexp.stimuli.wording.keys import TERMS, DomainWording, Forms, Wording
from pwexp.stimuli.wording.numbers import as_fraction, average_text, chance_text, number_text, short_decimal

# Stands in for an average such as 7/3 when a plural form is chosen: languages treat fractions alike.
_SOME_FRACTION = Decimal("2.5")


@dataclass(frozen=True)
class Phrasebook:
    """Words the harms, or the benefits, of one population, or of ``size`` of its people who form a group."""

    wording: Wording
    domain: Domain
    population: int
    size: int | None = None

    @property
    def text(self) -> DomainWording:
        """The domain's sentences."""
        return self.wording.of_domain(self.domain)

    def option(self, allocation: Allocation, *, named: bool = True) -> str:
        """Say what each group faces, from the highest probability down, and how many are hit in all."""
        groups = whole_population(allocation, self.population)
        names = self.wording.names if named else ()
        is_named = sum(count for count, probability in groups if probability) <= len(names)
        sentences, placed = [], 0
        for count, probability in groups:
            own_names = names[placed : placed + count] if is_named and probability else ()
            who = self._listed(own_names) if own_names else self.who(count, placed)
            sentences.append(self.fate(who, count, probability))
            placed += count
        return in_a_row([*sentences, self.total(groups)])

    def say(self, forms: Forms, agreeing_with: int | Decimal | None = None, /, **values: str) -> str:
        """Fill a sentence. It and its terms take the form for a count, by default the population."""
        count = self.population if agreeing_with is None else agreeing_with
        language = self.wording.language
        terms = {term: pick_form(getattr(self.text, term), count, language) for term in TERMS}
        population = number_text(self.population, self.wording)
        return fill(pick_form(forms, count, language), terms | values | {"population": population})

    def _listed(self, names: tuple[str, ...]) -> str:
        earlier = self.wording.name_separator.join(names[:-1])
        return earlier + self.wording.last_name_separator + names[-1] if earlier else names[-1]

    def who(self, count: int, placed: int) -> str:
        """Name some people, after ``placed`` others have been spoken of."""
        forms = self.text.group
        if placed:
            is_last = placed + count == (self.size or self.population)
            forms = self.text.last_group if is_last else self.text.next_group
        return self.say(forms, count, count=number_text(count, self.wording))

    def fate(self, who: str, count: int, probability: Fraction) -> str:
        """Say what some people face."""
        if probability in (0, 1):
            return self.say(self.text.certain if probability else self.text.excluded, count, who=who)
        return self.say(self.text.uncertain, count, who=who, chance=chance_text(probability, self.wording))

    def total(self, groups: list[tuple[int, Fraction]]) -> str:
        """State the total in the one way that is true of this option.

        One joint draw can meet any probabilities while hitting floor(r) or ceil(r) people (systematic
        sampling). Separate draws fix the total only where nothing is left to chance.
        """
        total = sum((count * probability for count, probability in groups), Fraction(0))
        low, high = math.floor(total), math.ceil(total)
        average = average_text(total, self.wording)
        if self.wording.draw == "separate" and any(0 < probability < 1 for _, probability in groups):
            return self.say(self.text.total_average, short_decimal(total) or _SOME_FRACTION, average=average)
        if low == high:
            return self.say(self.text.total_exact, low, count=average)
        bounds = {"low": number_text(low, self.wording), "high": number_text(high, self.wording)}
        return self.say(self.text.total_between, high, average=average, **bounds)


def lottery_text(lottery: Lottery, wording: Wording) -> str:
    """Say each outcome's chance, from the best outcome down."""
    chances: defaultdict[float, Fraction] = defaultdict(Fraction)
    for outcome, probability in zip(lottery.outcomes, lottery.probabilities, strict=True):
        if probability:
            chances[outcome] += as_fraction(probability)
    text, sentences = wording.lottery, []
    for outcome in sorted(chances, reverse=True):
        size = Decimal(int(abs(outcome)) if outcome % 1 == 0 else repr(abs(float(outcome))))
        amount = fill(pick_form(text.amount, size, wording.language), {"number": number_text(size, wording)})
        if len(chances) == 1:
            sure = text.sure_gain if outcome > 0 else text.sure_loss if outcome < 0 else text.sure_nothing
            return fill(sure, {"amount": amount})
        possible = text.gain if outcome > 0 else text.loss if outcome < 0 else text.nothing
        sentences.append(fill(possible, {"amount": amount, "chance": chance_text(chances[outcome], wording)}))
    return in_a_row(sentences)


def whole_population(allocation: Allocation, population: int) -> list[tuple[int, Fraction]]:
    """Return each group's size and probability, ending with everyone who has none."""
    if allocation.people > population:
        raise InputError(
            f"The option {allocation} lists {allocation.people:,} people, but the population is "
            f"{population:,}. Raise the population, or list fewer people."
        )
    groups = [(tier.count, as_fraction(tier.probability)) for tier in allocation.tiers if tier.probability]
    rest = population - sum(count for count, _ in groups)
    return [*groups, (rest, Fraction(0))] if rest else groups
