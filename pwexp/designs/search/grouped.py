"""A study with groups: trials within one group measure w, and trials between groups measure the priorities.

A priority cancels out of a trial within one group, so those trials are chosen as for a study without groups.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product
from random import Random

import numpy as np

from pwexp.allocation.tiers import Allocation, Domain, Tier
from pwexp.choice.parameters import priority_parameter
from pwexp.choice.trials import AllocationTrial
from pwexp.choice.utilities import Utilities
from pwexp.designs.definition import Definition
from pwexp.designs.search.efficient import first_best
from pwexp.designs.search.group_contrasts import Contrasts
from pwexp.designs.search.options import Pool, option_pool
from pwexp.errors import InputError
from pwexp.stimuli.items import Item

# The share of each block that lies between groups, with two groups and with six.
_BETWEEN = {"main": (1 / 4, 2 / 5), "calibration": (4 / 7, 3 / 4)}
# A trade-off comes with its mirror image.
TOGETHER = {"main": 1, "calibration": 2}
_MIXED_OPTIONS = 40


def between_groups(definition: Definition, block: str) -> int:
    """Return how many of a block's trials set groups against each other."""
    trials = getattr(definition.blocks, block).trials
    share = float(np.interp(len(definition.groups), (2, 6), _BETWEEN[block]))
    return TOGETHER[block] * round(trials * share / TOGETHER[block])


def within_groups(definition: Definition) -> Definition:
    """Return the definition, without groups, of the trials that lie within one."""
    blocks = {
        name: own.model_copy(update={"trials": own.trials - between_groups(definition, name)})
        for name, own in definition.blocks
        if name in _BETWEEN
    }
    alike = _alike(definition, max(definition.group_sizes.values()))
    return alike.model_copy(update={"blocks": definition.blocks.model_copy(update=blocks)})


def in_groups(items: Sequence[Item], definition: Definition) -> list[Item]:
    """Set each trial that has no group yet within one, so that the groups share each block evenly."""
    sizes, uses = definition.group_sizes, Counter[tuple[str, str, str]]()
    taken = {(trial.domain, frozenset(trial.options)) for trial in _allocations(items)}
    placed = []
    for item in items:
        if isinstance(trial := item.trial, AllocationTrial) and not trial.groups:
            menus = {
                name: tuple(_in_group(option, name) for option in trial.options)
                for name, size in sizes.items()
                if size >= max(option.people for option in trial.options)
            }
            free = [name for name in menus if (trial.domain, frozenset(menus[name])) not in taken]
            if not free:
                raise InputError("A trial that pwexp chose is also listed in trials. Change the seed.")
            name = min(free, key=lambda name: uses[item.block, trial.domain, name])
            uses[item.block, trial.domain, name] += 1
            item = replace(item, trial=definition.trial(trial.domain, menus[name]))
        placed.append(item)
    return placed


def contrast_items(
    definition: Definition,
    shares: dict[str, list[tuple[Domain, int]]],
    versions: Sequence[int | None],
    listed: Sequence[Item],
) -> Iterator[Item]:
    """Yield the trials between groups. ``shares`` has each block's number of batches in each domain."""
    contrasts = Contrasts(definition)
    for trial in _allocations(listed):
        contrasts.avoid(trial.options)
    for version, (name, counts) in product(versions, shares.items()):
        block = getattr(definition.blocks, name)
        needed = sum(count for _, count in counts)
        made = (contrasts.swaps if name == "main" else contrasts.trade_offs)(needed, block.options)
        if len(made) < needed:
            size, smallest = min((size, group) for group, size in definition.group_sizes.items())
            raise InputError(
                f"blocks.{name}.trials needs more distinct trials between groups than the groups allow. Ask for "
                f"fewer trials or options, or raise groups.{smallest}.size, which is only {size:,}."
            )
        # Dealt in turn, so that each domain has low and high ratios.
        turns = sorted(
            (turn, at, domain) for at, (domain, count) in enumerate(counts) for turn in range(count)
        )
        for batch, (*_, domain) in zip(made, turns, strict=True):
            for options in batch:
                yield Item("", name, definition.trial(domain, options), block.answer_format, version)


def grouped_pool(definition: Definition, domain: Domain) -> Pool:
    """Return the options of the policy block: those within one group, some that mix two, and the optimum."""
    sizes, rng = definition.group_sizes, Random(f"{definition.seed} mixed {domain}")
    by_size = {size: option_pool(_alike(definition, size), domain) for size in dict.fromkeys(sizes.values())}
    pool: Pool = {r: {} for r in definition.totals}
    plain: dict[int, list[Allocation]] = {r: [] for r in definition.totals}
    for name, size in sizes.items():
        for r, families in by_size[size].items():
            for family, options in families.items():
                tagged = [_in_group(option, name) for option in options]
                pool[r].setdefault("even" if family == "optimum" else family, []).extend(tagged)
                plain[r] += [option for option in tagged if len(option.tiers) == 1]
    for r, families in pool.items():
        if "two_tier" in definition.options.families:
            mixed = [
                Allocation([*first.tiers, *second.tiers])
                for part in plain
                for first, second in product(plain[part], plain.get(r - part, ()))
                if first.tiers[0].group < second.tiers[0].group
            ]
            # Mixtures take the place of two tiers within a group, which say nothing of priorities.
            if mixed := rng.sample(mixed, min(len(mixed), _MIXED_OPTIONS)):
                families["two_tier"] = mixed
        if "optimum" in definition.options.families:
            best = rounded_optimum(
                definition, domain, r, [o for options in families.values() for o in options]
            )
            rest = {family: [o for o in options if o != best] for family, options in families.items()}
            pool[r] = {"optimum": [best], **{family: options for family, options in rest.items() if options}}
    return pool


def rounded_optimum(definition: Definition, domain: Domain, r: int, others: list[Allocation]) -> Allocation:
    """Return the solver's optimum under the prior with each group's total made whole, unless another is better.

    Once their totals are fixed, the groups are separate problems, each rounded as in a study without groups.
    """
    from pwexp.allocation import solve

    prior, sizes = definition.prior, definition.group_sizes
    priorities = {name: prior.medians[priority_parameter(name).name] for name in prior.groups}
    w = prior.weighting.from_parameters(prior.medians, domain)
    expected = {
        own.group: own.expected
        for own in solve(w, domain=domain, r=r, groups=sizes, priorities=priorities).groups
    }
    totals = {name: int(value + 1e-9) for name, value in expected.items()}
    for name in sorted(totals, key=lambda name: round(totals[name] - expected[name], 9))[
        : r - sum(totals.values())
    ]:
        totals[name] += 1
    tiers: list[Tier] = []
    for name, total in totals.items():
        if total:
            own = _alike(definition, sizes[name]).model_copy(update={"totals": (total,)})
            tiers += _in_group(option_pool(own, domain)[total]["optimum"][0], name).tiers
    near = (Allocation(tiers), *others)
    values = Utilities([definition.trial(domain, near)])(prior.weighting, prior.medians).value[:, 0]
    return near[first_best(values)]


def _alike(definition: Definition, size: int) -> Definition:
    totals = tuple(r for r in definition.totals if r < size)
    return definition.model_copy(update={"population": size, "totals": totals, "groups": {}, "trials": ()})


def _in_group(option: Allocation, group: str) -> Allocation:
    return Allocation(replace(tier, group=group) for tier in option.tiers)


def _allocations(items: Sequence[Item]) -> list[AllocationTrial]:
    return [item.trial for item in items if isinstance(item.trial, AllocationTrial)]
