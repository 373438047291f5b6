"""What every platform is given, and what it hands back."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Literal, Protocol, TypeAlias

from pwexp.stimuli.survey import Survey

if TYPE_CHECKING:
    from pwexp.files import Blob

SaveTarget: TypeAlias = Literal["download", "jatos", "datapipe", "url"]
RunKind: TypeAlias = Literal["real", "preview", "spam", "demo", "empty"]

# Put before a fingerprint in a table, where a spreadsheet would take 12e45678 for a number.
STUDY_PREFIX = "pwexp-"


@dataclass(frozen=True)
class Settings:
    """The choices of one export, already checked.

    Attributes:
        completion_url: Where a participant who consented and finished is sent, or empty.
        save_to: Where jsPsych saves. ``url`` uses ``save_url``, and ``datapipe`` uses ``datapipe_id``.
        jspsych_folder: A local npm install to copy jsPsych from, for labs without a network.
        copies: How many differently shuffled booklets to print.
        drag: Whether Qualtrics rankings are dragged into order, instead of given with radio buttons.
    """

    completion_url: str = ""
    save_to: SaveTarget = "download"
    save_url: str = ""
    datapipe_id: str = ""
    jspsych_folder: Path | None = None
    copies: int = 1
    drag: bool = False


@dataclass(frozen=True)
class Reply:
    """What one participant did on one trial.

    Attributes:
        picked: Option letters, best first, never screen positions. Empty if the trial was skipped.
        shown: Option letters in the order they were displayed, if recorded.
        position: The trial's place in this participant's order, from 1, if recorded.
        seconds: The time spent on it, if recorded.
        is_cut_short: Whether ranks were given after a gap, which ``picked`` leaves out.
    """

    picked: tuple[str, ...] = ()
    shown: tuple[str, ...] = ()
    position: int | None = None
    seconds: float | None = None
    is_cut_short: bool = False


@dataclass(frozen=True)
class Run:
    """One record of a platform's export: one visit by one person, in platform-neutral terms.

    Attributes:
        place: Where it stands, for messages, such as ``"data.csv, row 7"``.
        response_id: The platform's own id. Records that share one are downloads of the same visit.
        prolific_id: As recorded, or empty. An unfilled placeholder is dealt with later.
        fingerprint: The survey's fingerprint as recorded. Empty for a survey not made by pwexp, and for
            a visit that ended before anything was recorded.
        version: The questionnaire's version, from 1, if one was assigned.
        kind: Anything but ``real`` is left out. ``empty`` is a place or run that holds no data at all.
        consent: True if given, False if declined, None if never answered.
        started: When it began, which tells a person's first visit from a later one. Without a time zone.
        seconds: How long the whole visit took.
        replies: By trial id. A trial that was not reached may be absent.
        problems: What could not be read, in full sentences. They stop an import only if this record is
            needed, so that a preview or a withdrawn participant cannot block everyone else.
        extra: The record's other cells by column name, without anything that identifies a person.
    """

    place: str
    response_id: str
    prolific_id: str = ""
    fingerprint: str = ""
    version: int | None = None
    kind: RunKind = "real"
    consent: bool | None = None
    finished: bool = False
    started: datetime | None = None
    seconds: float | None = None
    replies: Mapping[str, Reply] = field(default_factory=dict)
    problems: tuple[str, ...] = ()
    extra: Mapping[str, str] = field(default_factory=dict)


class Platform(Protocol):
    """What the package of each platform provides."""

    def write(self, survey: Survey, settings: Settings) -> Mapping[str, str | bytes]:
        """Return the files of the export by relative name, a ``README.txt`` on deployment among them."""

    def recognise(self, blob: "Blob") -> bool:
        """Say whether a file comes from this platform, whatever study it holds. Never raises."""

    def read(self, blobs: Sequence["Blob"]) -> Iterable[Run]:
        """Return one run for each record of all the recognised files, which may depend on each other."""
