"""The study definition: what a researcher writes in TOML, checked and with every default filled in."""

import os
from collections.abc import Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Annotated, Any, Literal, TypeAlias, cast, get_args

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    TypeAdapter,
    ValidationError,
    model_validator,
)

from pwexp.allocation.tiers import Domain
from pwexp.choice.answers import ANSWER_TYPES, answer_formats
from pwexp.errors import InputError, require_one_of
from pwexp.files import parse_toml, require_format_version
from pwexp.stimuli.wording.resolving import Wording, resolve_wording
from pwexp.stimuli.wording.scenarios import DEFAULT_SCENARIO, SCENARIOS
from pwexp.weighting.base import FAMILIES, Weighting

FORMAT_VERSION = 1
LETTERS = "abcdef"


def _askable(name: object) -> object:
    if name not in (known := answer_formats()):
        # Pydantic's own refusal of a literal, so that it is worded like any other.
        TypeAdapter(cast(Any, Literal)[tuple(known)]).validate_python(name)
    return name


AnswerFormat: TypeAlias = Annotated[str, BeforeValidator(_askable)]
OptionFamily: TypeAlias = Literal["certain", "even", "uniform", "two_tier", "optimum"]

_Count = Annotated[int, Field(strict=True, ge=0, le=200)]
_Size = Annotated[int, Field(strict=True, ge=2, le=len(LETTERS))]
_People = Annotated[int, Field(strict=True, ge=1, le=10**10)]


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class PairSettings(_Table):
    """How many trials of a block each participant gets. Each is a choice between two options."""

    trials: _Count


class BlockSettings(PairSettings):
    """A block whose trials may have more options, or ask for another kind of answer."""

    options: _Size = 2
    answer_format: AnswerFormat = "choice"


class Blocks(_Table):
    """The trials that pwexp makes. Those listed by hand come on top."""

    practice: PairSettings
    main: BlockSettings
    calibration: BlockSettings
    lottery: PairSettings
    policy: BlockSettings
    check: PairSettings


class Options(_Table):
    """Restrictions on the options that pwexp may offer."""

    families: tuple[OptionFamily, ...] = Field(
        default=("certain", "even", "uniform", "two_tier", "optimum"), min_length=1
    )
    min_probability: Annotated[float, Field(strict=True, ge=0, le=0.5)] = 0.0


class Prior(_Table):
    """Guesses at the answer: medians, and standard deviations on the log scale.

    The family's own parameters are further keys, such as ``alpha`` and ``alpha_log_sd``.
    """

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, Annotated[float, Field(strict=True)]] = Field(init=False)

    family: str = "prelec"
    sensitivity: Annotated[float, Field(strict=True, ge=0.01, le=100)] = 4.0
    sensitivity_log_sd: Annotated[float, Field(strict=True, ge=0, le=1)] = 0.5
    curvature: Annotated[float, Field(strict=True, ge=0.1, le=2)] = 0.85
    sensitivity_lottery: Annotated[float, Field(strict=True, ge=0.001, le=100)] = 0.3

    @property
    def weighting(self) -> type[Weighting]:
        """The weighting family."""
        return FAMILIES[self.family]

    @property
    def medians(self) -> dict[str, float]:
        """The best guess at each parameter."""
        names = (*self.weighting.bounds, "sensitivity", "curvature", "sensitivity_lottery")
        return {name: getattr(self, name) for name in names}

    @model_validator(mode="before")
    @classmethod
    def _with_family_guesses(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        name = given.get("family", "prelec")
        require_one_of("prior.family", name, [name for name, family in FAMILIES.items() if family.bounds])
        table: dict[str, float] = {}
        ranges: dict[str, tuple[float, float]] = {}
        for place, (parameter, (low, high)) in enumerate(FAMILIES[name].bounds.items()):
            # A family is linear at 1, and its first parameter is the one that bends it.
            median, spread = (1.0, 0.25) if place else (0.65, 0.35)
            table |= {parameter: min(max(median, low), high), f"{parameter}_log_sd": spread}
            ranges |= {parameter: (low, high), f"{parameter}_log_sd": (0.0, 1.0)}
        for key, value in given.items():
            if key not in cls.model_fields and key not in ranges:
                raise InputError(_unknown_key(f"prior.{key}", [*ranges, *cls.model_fields]))
            if key in ranges and not (
                isinstance(value, int | float) and ranges[key][0] <= value <= ranges[key][1]
            ):
                low, high = ranges[key]
                raise InputError(
                    f"prior.{key} is {value!r:.80}, but must be a number from {low:g} to {high:g}."
                )
        return table | dict(given)


class ListedTrial(_Table):
    """An allocation trial written by hand.

    Without a ``domain`` it is asked in each of the study's. Without a ``block`` it is ``main`` if its
    options have equal totals, and ``calibration`` if not.
    """

    options: tuple[str, ...] = Field(min_length=2, max_length=len(LETTERS))
    domain: Domain | None = None
    block: Literal["practice", "main", "calibration", "policy", "check"] | None = None
    answer_format: AnswerFormat = "choice"


class Definition(_Table):
    """Everything that decides a study.

    Attributes:
        totals: The expected numbers of people hit, r, that options may have. The first is the
            scenario's own, which the classic ranking uses.
        versions: How many versions of the questionnaire there are. They differ in the order of parts.
        vary_trials: Whether each version also has fitted trials of its own.
        classic_ranking: Whether the policy block opens, in each domain, with the ranking of certain
            victims, pools twice and three times as large, and the uniform lottery.
    """

    format_version: Annotated[int, Field(strict=True, ge=1)] = FORMAT_VERSION
    scenario: str
    population: Annotated[int, Field(strict=True, ge=2, le=10**10)]
    domains: tuple[Domain, ...] = Field(min_length=1)
    totals: tuple[_People, ...] = Field(min_length=1, max_length=30)
    seed: Annotated[int, Field(strict=True, ge=0, lt=2**63)] = 1
    versions: Annotated[int, Field(strict=True, ge=1, le=24)] = 2
    vary_trials: Annotated[bool, Field(strict=True)] = False
    classic_ranking: Annotated[bool, Field(strict=True)] = True
    blocks: Blocks
    options: Options = Options()
    prior: Prior = Prior()
    trials: tuple[ListedTrial, ...] = ()
    wording: Wording


DefinitionSource: TypeAlias = Definition | Mapping[str, Any] | str | os.PathLike[str] | None

_RULES = {
    "int_type": "be a whole number, without quotes",
    "float_type": "be a number, without quotes",
    "finite_number": "be a finite number",
    "bool_type": "be true or false, without quotes",
    "string_type": "be text in quotes",
    "tuple_type": "be a list in square brackets",
    "model_type": "be a table of keys, as `pwexp init` writes it",
    "greater_than_equal": "be at least {ge}",
    "less_than_equal": "be at most {le}",
    "less_than": "be below {lt}",
    "too_short": "list at least {min_length}",
    "too_long": "list at most {max_length}",
    "literal_error": "be {expected}",
}


def _unknown_key(key: str, known: list[str]) -> str:
    """Return the refusal of a key, such as ``prior.alfa``, that its table does not have."""
    name = key.rpartition(".")[2]
    if near := get_close_matches(name, known, n=1):
        remedy = f"Did you mean {near[0]}?"
    elif name in Definition.model_fields:
        remedy = "Move it above the first line in square brackets."
    else:
        remedy = "Remove it."
    return f"{key} is not a key that pwexp knows. The keys there are {', '.join(known)}. {remedy}"


def resolve_definition(source: DefinitionSource = None, *, seed: int | None = None) -> Definition:
    """Fill in a definition's defaults from its scenario, and check it. ``seed`` replaces its own."""
    if isinstance(source, str | os.PathLike):
        table = parse_toml(source)
        try:
            return resolve_definition(table, seed=seed)
        except InputError as error:
            raise InputError(f"{Path(source)}: {error}") from None
    if isinstance(source, Definition):
        source = source.model_dump(mode="json", exclude_none=True)
    if source is not None and not isinstance(source, Mapping):
        raise InputError(f"The definition is {source!r:.60}, but must be a TOML file or a mapping.")
    given = {**(source or {}), **({} if seed is None else {"seed": seed})}
    if "format_version" in given:
        require_format_version(given, name="The definition", supported=FORMAT_VERSION)
    try:
        definition = Definition.model_validate(_with_defaults(given))
    except ValidationError as error:
        raise InputError("\n".join(_describe(problem) for problem in _causes(error))) from None
    _check_together(definition)
    return definition


def _with_defaults(given: dict[str, Any]) -> dict[str, Any]:
    name = given.get("scenario", DEFAULT_SCENARIO)
    require_one_of("scenario", name, SCENARIOS)
    scenario = SCENARIOS[name]
    table = {"scenario": name, "population": scenario.population, "domains": scenario.domains, **given}
    population, domains = table["population"], table["domains"]
    fitting = [r for r in scenario.totals if not isinstance(population, int) or r < population]
    table.setdefault("totals", fitting or range(1, max(2, min(population, 6))))

    # Whoever lists trials by hand gets only the blocks that they ask for.
    automatic = not given.get("trials")
    table.setdefault("classic_ranking", automatic)
    n_domains = len(domains) if isinstance(domains, list | tuple) else 1
    counts = {"practice": n_domains, "main": 20, "calibration": 10, "lottery": 0, "policy": 6, "check": 2}
    blocks = given.get("blocks", {})
    if isinstance(blocks, Mapping):
        table["blocks"] = dict(blocks)
        for block, count in counts.items():
            own = blocks.get(block, {})
            if isinstance(own, Mapping):
                size = {"options": 3} if block == "policy" else {}
                table["blocks"][block] = {
                    "trials": count if automatic or block in blocks else 0,
                    **size,
                    **own,
                }
    return table | {"wording": resolve_wording(name, given.get("wording"))}


def _causes(error: ValidationError) -> list[Any]:
    """Leave out "too short" for a list that is short only because an entry was refused."""
    problems = error.errors()
    parents = {problem["loc"][:depth] for problem in problems for depth in range(len(problem["loc"]))}
    return [problem for problem in problems if problem["loc"] not in parents]


def _describe(problem: Mapping[str, Any]) -> str:
    path = problem["loc"]
    key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in path).lstrip(".")
    if problem["type"] == "missing":
        return f"{key} is missing. Add it."
    if problem["type"] == "extra_forbidden":
        return _unknown_key(key, _keys_beside(path))
    if problem["type"] == "value_error":
        return str(problem["ctx"]["error"])
    template = _RULES.get(problem["type"])
    rule = template.format(**problem.get("ctx", {})) if template else f"change ({problem['msg']})"
    return f"{key} is {problem['input']!r:.80}, but must {rule}."


def _keys_beside(path: tuple[Any, ...]) -> list[str]:
    model: Any = Definition
    for part in path[:-1]:
        model = get_args(model)[0] if isinstance(part, int) else model.model_fields[part].annotation
    return list(model.model_fields)


def _check_together(definition: Definition) -> None:
    lists = {
        "domains": definition.domains,
        "totals": definition.totals,
        "options.families": definition.options.families,
    }
    for key, values in lists.items():
        if twice := [value for value in values if values.count(value) > 1]:
            raise InputError(f"{key} lists {twice[0]!r} twice. List it once.")
    for total in definition.totals:
        if total >= definition.population:
            raise InputError(
                f"totals lists {total}, but must stay below the population of {definition.population}, "
                "or there is nothing to share out. Lower the total or raise the population."
            )
    for name, block in definition.blocks:
        if isinstance(block, BlockSettings) and block.options > (
            most := ANSWER_TYPES[block.answer_format].most_options
        ):
            raise InputError(
                f"blocks.{name}.options is {block.options}, but answer_format {block.answer_format} takes "
                f"{most} at most. Change one of the two."
            )
    for domain in definition.domains:
        definition.wording.of_domain(domain)
