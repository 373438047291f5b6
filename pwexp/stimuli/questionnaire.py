"""From a study's trials and wording to the survey that participants meet."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from pwexp.allocation.tiers import Allocation
from pwexp.choice.answers import ANSWER_TYPES, Widget
from pwexp.choice.trials import AllocationTrial
from pwexp.errors import InputError
from pwexp.files.values import LETTERS
from pwexp.stimuli.example import example_rows
from pwexp.stimuli.items import Item
from pwexp.stimuli.pictures import GROUP_COLOURS, Panel, bar_table, icon_array, icon_panels, icon_table
from pwexp.stimuli.population import whole_population
from pwexp.stimuli.rows import aligned_rows
from pwexp.stimuli.survey import Option, Point, Question, Row, Section, Survey, paragraphs
from pwexp.stimuli.wording.direction import in_a_row, isolated, isolated_table
from pwexp.stimuli.wording.emphasis import Sentence
from pwexp.stimuli.wording.grammar import fill
from pwexp.stimuli.wording.groups import Group, GroupedPhrasebook
from pwexp.stimuli.wording.keys import Wording
from pwexp.stimuli.wording.numbers import number_text
from pwexp.stimuli.wording.phrases import Phrasebook, lottery_sentences, running_text

_LOTTERY = "lottery"


class _Story(NamedTuple):
    """How a domain's part opens, and its example of a picture, which is shown if that part comes first."""

    text: str
    example: tuple[Row, ...]


def build_survey(
    items: Sequence[Item],
    wording: Wording,
    *,
    population: int,
    domains: Sequence[str],
    versions: int,
    seed: int,
    fingerprint: str,
    groups: Mapping[str, Group] | None = None,
) -> Survey:
    """Word and draw every trial of a study, and lay out each version.

    A version has one part for each domain, and one for personal lotteries. A part tells its story, asks
    its practice trials and its comprehension check, and then its choices and its rankings. The blocks
    and the attention checks are mixed, so that participants cannot tell them apart. Successive versions
    rotate the parts, and swap choices and rankings.
    """
    wording = isolated(wording)
    groups = {
        name: isolated_table(g) if wording.direction == "rtl" else g for name, g in (groups or {}).items()
    }
    comprehension = _comprehension_checks(items)
    questions = {item.name: _question(item, wording, groups, item.name in comprehension) for item in items}
    asked = [[item for item in items if item.version in (None, version + 1)] for version in range(versions)]
    stories = {domain: _story(wording, domain, population, groups) for domain in domains}
    return Survey(
        title=wording.title,
        fingerprint=fingerprint,
        seed=seed,
        language=wording.language,
        direction=wording.direction,
        consent=wording.consent,
        instructions=fill(wording.instructions, {"population": number_text(population, wording)}),
        closing=wording.closing,
        debriefing=wording.debriefing.strip(),
        versions=tuple(
            tuple(_sections(asked[version], stories, wording, version, questions, comprehension))
            for version in range(versions)
        ),
        labels=wording.labels.model_dump(),
        shows_progress=wording.layout == "rows",
    )


def _comprehension_checks(items: Sequence[Item]) -> set[str]:
    """Pick each domain's first check whose right answer is the one with the best expected total."""
    checks = [item for item in items if item.correct]
    first: dict[str, str] = {}
    # The last of several checks is kept to test attention.
    for item in checks[:-1] or checks:
        if isinstance(item.trial, AllocationTrial):
            totals = [option.total for option in item.trial.options]
            best = min(totals) if item.trial.domain == "harm" else max(totals)
            if [LETTERS[i] for i, total in enumerate(totals) if total == best] == [item.correct]:
                first.setdefault(item.trial.domain, item.name)
    return set(first.values())


def _question(item: Item, wording: Wording, groups: Mapping[str, Group], is_comprehension: bool) -> Question:
    trial, key = item.trial, _widgets()[item.answer_format].prompt
    if isinstance(trial, AllocationTrial):
        book = Phrasebook(wording, trial.domain, trial.population)
        ask = getattr(book.text, "comprehension" if is_comprehension else key)
        prompt = _paragraphs(book.say(book.text.reminder), book.say(ask))
        named = trial.named or (False,) * len(trial.options)
        worded = [
            _grouped_option(LETTERS[i], option, GroupedPhrasebook(book, groups), trial.groups)
            if groups
            else _option(LETTERS[i], option, book, named[i])
            for i, option in enumerate(trial.options)
        ]
    else:
        prompt = getattr(wording.lottery, key)
        said = [lottery_sentences(option, wording) for option in trial.options]
        worded = [
            (Option(LETTERS[i], running_text(sentences)), sentences) for i, sentences in enumerate(said)
        ]
    options = [option for option, _ in worded]
    if wording.layout == "rows":
        rows = aligned_rows([sentences for _, sentences in worded], list(groups))
        options = [replace(option, rows=own) for option, own in zip(options, rows, strict=True)]
    _require_distinct(item.name, options)
    if values := _widgets()[item.answer_format].scale:
        return Question(item.name, item.block, "graded", prompt, tuple(options), "", *_scale(values, wording))
    return Question(item.name, item.block, item.answer_format, prompt, tuple(options), item.correct)


def _scale(values: Sequence[int], wording: Wording) -> tuple[tuple[Point, ...], tuple[str, ...]]:
    """Word each point of a scale, and the headings by which they name the options."""
    headings = tuple(fill(wording.option_heading, {"number": number}) for number in "12")
    unbroken = [
        heading.replace(" ", "\u00a0") for heading in headings
    ]  # A narrow column would strand the number.
    slightly, strongly = wording.prefer_slightly, wording.prefer_strongly
    degrees = {
        1: [wording.prefer],
        2: [slightly, strongly],
        3: [slightly, wording.prefer_moderately, strongly],
    }
    points = tuple(
        Point(
            value,
            fill(degrees[values[0]][abs(value) - 1], {"option": unbroken[value < 0]})
            if value
            else wording.no_preference,
        )
        for value in values
    )
    texts = [" ".join(point.text.split()) for point in points]
    if twice := [text for text in texts if texts.count(text) > 1]:
        raise InputError(
            f"Two points of the scale both read {twice[0]!r}, but participants must be able to tell them apart. "
            "Change wording.prefer_slightly, prefer_moderately, prefer_strongly or no_preference."
        )
    return points, headings


def _option(
    letter: str, allocation: Allocation, book: Phrasebook, named: bool
) -> tuple[Option, list[Sentence]]:
    sentences = book.sentences(allocation, named=named)
    text = running_text(sentences)
    if not book.wording.pictures:
        return Option(letter, text), sentences
    svg = icon_array(allocation, book.population, thousands_separator=book.wording.thousands_separator)
    return Option(letter, text, svg, icon_table(allocation, book.population)), sentences


def _grouped_option(
    letter: str, allocation: Allocation, grouped: GroupedPhrasebook, shown: set[str]
) -> tuple[Option, list[Sentence]]:
    """Every option of a trial draws the same groups: those to which any of them gives a chance."""
    book, lines = grouped.book, grouped.option(allocation)
    text = "\n\n".join(line.text for line in lines)
    sentences = [sentence for line in lines for sentence in line.sentences]
    if not book.wording.pictures:
        return Option(letter, text), sentences
    colours = dict(zip(grouped.groups, GROUP_COLOURS, strict=False))
    panels = [
        Panel(group.label, colours[name], whole_population(allocation.within(name), group.size))
        for name, group in grouped.groups.items()
        if name in shown
    ]
    svg = icon_panels(panels, book.population, thousands_separator=book.wording.thousands_separator)
    tables = [bar_table(line.tiers, book.population, colours.get(line.group, "")) for line in lines]
    return Option(letter, text, svg, line_pictures=tuple(tables)), sentences


def _require_distinct(trial: str, options: list[Option]) -> None:
    seen: dict[str, str] = {}
    for option in options:
        earlier = seen.setdefault(" ".join(option.text.split()), option.letter)
        if earlier != option.letter:
            raise InputError(
                f"Options {earlier} and {option.letter} of trial {trial} both read {option.text!r}, but "
                "participants must be able to tell them apart. Change one of them, or the wording."
            )


def _sections(
    items: Sequence[Item],
    stories: dict[str, _Story],
    wording: Wording,
    version: int,
    questions: dict[str, Question],
    comprehension: set[str],
) -> Iterator[Section]:
    parts: dict[str, list[Question]] = {name: [] for name in (*stories, _LOTTERY)}
    for item in items:
        part = item.trial.domain if isinstance(item.trial, AllocationTrial) else _LOTTERY
        parts.setdefault(part, []).append(questions[item.name])
    order = [name for name in parts if parts[name]]
    if not order:
        return
    cycle, shift = divmod(version, len(order))
    # Over 2 * len(order) versions, every rotation meets both orders of choices and rankings.
    reverse = (shift + cycle) % 2 == 1
    is_explained = not wording.pictures
    for name in order[shift:] + order[:shift]:
        story = wording.lottery.introduction if name == _LOTTERY else stories[name].text
        example: tuple[Row, ...] = ()
        if name != _LOTTERY and not is_explained:
            example, is_explained = stories[name].example, True
            story = _paragraphs(story, wording.picture_key, wording.picture_example if example else "")
        for kind, lead, members in _stages(parts[name], comprehension, wording, reverse):
            if members:
                section = Section(f"{name}_{kind}", _paragraphs(story, lead), members, kind != "practice")
                yield (
                    replace(section, example=example, example_after=len(paragraphs(story)))
                    if example
                    else section
                )
                story, example = "", ()


def _stages(
    questions: list[Question], comprehension: set[str], wording: Wording, reverse: bool
) -> list[tuple[str, str, tuple[Question, ...]]]:
    """Split a part into its opening questions, and a run for each kind of answer."""
    opening = [question for question in questions if question.block == "practice"]
    opening += [question for question in questions if question.trial in comprehension]
    rest = [question for question in questions if question not in opening]
    stages = [
        (kind, getattr(wording, widget.introduction), tuple(q for q in rest if q.answer_format == kind))
        for kind, widget in _widgets().items()
    ]
    return [
        ("practice", wording.practice_introduction, tuple(opening)),
        *stages[:: -1 if reverse else 1],
    ]


def _widgets() -> dict[str, Widget]:
    return {name: kind.widget for name, kind in ANSWER_TYPES.items() if kind.widget}


def _story(wording: Wording, domain: str, population: int, groups: Mapping[str, Group]) -> _Story:
    book = Phrasebook(wording, "harm" if domain == "harm" else "benefit", population)
    draw = book.text.draw_exact if wording.draw == "exact" else book.text.draw_separate
    chance = in_a_row([book.say(book.text.told), book.say(draw)])
    who = GroupedPhrasebook(book, groups).introduction()
    text = _paragraphs(book.say(book.text.story), who, book.say(wording.equal), chance)
    has_example = wording.pictures and wording.layout == "rows" and wording.picture_example.strip()
    return _Story(text, example_rows(book) if has_example else ())


def _paragraphs(*texts: str) -> str:
    return "\n\n".join(text.strip() for text in texts if text.strip())
