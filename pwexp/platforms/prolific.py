"""Prolific's participant ids and its demographics file."""

import re
from collections.abc import Iterable

import pandas as pd

from pwexp.errors import InputError
from pwexp.files import Blob, gather, read_table
from pwexp.files.grids import header_key
from pwexp.files.sources import PathLike
from pwexp.platforms.cells import has_header

# Older files have session_id where newer ones have Submission id.
_HEADER = ("participant_id", "submission_id", "session_id", "status", "time_taken", "completion_code")
_BOOKKEEPING = re.compile(r"submission_id|session_id|time_taken|(completion|entered)_code|.*_(at|date_?time)")
_WITHHELD = ("CONSENT_REVOKED", "CONSENT REVOKED", "DATA_EXPIRED", "DATA EXPIRED")
STATUS = "prolific_status"


def is_placeholder(text: str) -> bool:
    """Say whether Prolific left the id in a study link unfilled, as its preview may."""
    return "PROLIFIC_PID" in text.upper()


def clean_id(text: str) -> str:
    """Return an id as Prolific writes it, or nothing for a placeholder."""
    if match := re.fullmatch(r"([0-9a-f]{24})(@email\.prolific\.com?)?", text.strip().casefold()):
        return match[1]
    return "" if is_placeholder(text) else text.strip()


def recognise(blob: Blob) -> bool:
    """Say whether a file is Prolific's demographic export."""
    return has_header(blob, _HEADER, at_least=4, mark="Submission id")


def read_demographics(paths: Iterable[PathLike | Blob]) -> pd.DataFrame:
    """Return demographics by participant id, as text, without Prolific's bookkeeping.

    Withheld values are empty. Someone who stands in several rows, as in an earlier and a later download,
    gets the last of them.
    """
    frames = []
    for blob in gather(paths):
        frame = read_table(blob, expect=_HEADER).frame.map(str.strip)
        if "participant_id" not in frame:
            raise InputError(
                f"{blob.name} has no column 'Participant id'. Give the demographic export as Prolific wrote it."
            )
        frame = frame.rename(columns=header_key).rename(columns={"status": STATUS})
        kept = [not _BOOKKEEPING.fullmatch(name) for name in frame.columns] & ~frame.columns.duplicated()
        frames.append(frame.loc[:, kept])
    if not frames:
        raise InputError("The demographics folder or archive is empty. Give Prolific's demographic export.")
    joined = pd.concat(frames).fillna("")
    joined = joined.mask(joined.isin(_WITHHELD), "")
    joined["participant_id"] = joined["participant_id"].map(clean_id)
    return joined.drop_duplicates("participant_id", keep="last").set_index("participant_id")
