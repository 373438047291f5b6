"""The trials that need no search: those listed by hand, the classic ranking, and checks."""

from collections.abc import Iterator
from fractions import Fraction

from pwexp.allocation.tiers import Allocation, Domain
from pwexp.choice.trials import AllocationTrial, exactly_equal_totals
from pwexp.designs.definition import Definition
from pwexp.designs.items import check_item
from pwexp.designs.naming import classic_options
from pwexp.errors import InputError
from pwexp.stimuli.items import Item


def listed_items(definition: Definition) -> list[Item]:
    """Return the definition's own trials, with their options in the order written."""
    items: list[Item] = []
    seen: dict[object, str] = {}
    for number, listed in enumerate(definition.trials, 1):
        key = f"trials[{number}]"
        try:
            # People at 0 need no mention, and one spelling for each policy lets repeats be seen.
            written = [Allocation.parse(text) for text in listed.options]
        except InputError as error:
            raise InputError(f"{key}.options: {error}") from None
        options = tuple(
            option if option.people > definition.population else _without_zeros(option) for option in written
        )
        block = listed.block or ("main" if exactly_equal_totals(options) else "calibration")
        for domain in [listed.domain] if listed.domain else definition.domains:
            item = Item("", block, definition.trial(domain, options), listed.answer_format)
            check_item(item, definition, key)
            if (earlier := seen.setdefault((domain, frozenset(options)), key)) != key:
                raise InputError(
                    f"{key} has the same options as {earlier}. Remove one: no trial is repeated."
                )
            items.append(item)
    return items


def classic_trials(definition: Definition) -> list[AllocationTrial]:
    """Return the classic ranking in each domain."""
    options = classic_options(definition)
    if len(options) < 2:
        raise InputError(
            "classic_ranking is true, but [options] allows fewer than two of its options. "
            "Set it to false, or allow the families certain, even and uniform."
        )
    return [AllocationTrial(domain, options, definition.population) for domain in definition.domains]


def check_trials(definition: Definition, domain: Domain) -> Iterator[AllocationTrial]:
    """Yield pairs in which one option is far better than the other for anyone, the plainest first."""
    n = definition.population
    for k in dict.fromkeys(min(k, n) for k in (10, 20, 5, 8, 4, 50, 6, 100, 3, 2)):
        few, many = Allocation([(k, Fraction(1, k))]), Allocation([(k, Fraction(max(k - 1, 2), k))])
        yield AllocationTrial(domain, (few, many), n)
        # Every story says that not everyone can be hit. Two people leave no other pair, though.
        if k < n or n == 2:
            yield AllocationTrial(domain, (Allocation([(1, Fraction(1))]), Allocation([(k, Fraction(1))])), n)


def _without_zeros(option: Allocation) -> Allocation:
    return Allocation(tier for tier in option.tiers if tier.probability)
