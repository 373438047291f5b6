"""From a study to the files that run it on a survey platform."""

import re
from pathlib import Path
from urllib.parse import urlsplit

from pwexp.designs import load_study
from pwexp.designs.present import present
from pwexp.designs.study import Study
from pwexp.errors import InputError, require_count, require_one_of
from pwexp.files import write_folder
from pwexp.files.sources import PathLike
from pwexp.platforms.base import SaveTarget, Settings
from pwexp.platforms.registry import PLATFORMS
from pwexp.stimuli.preview import warn_of_untranslated

_PROLIFIC = "https://app.prolific.com/submissions/complete?cc="
_MOST_COPIES = 1000
_ONLINE = ("qualtrics", "jspsych", "otree")
_USED_BY = {
    "completion_url": _ONLINE,
    "prolific_code": _ONLINE,
    "drag": ("qualtrics",),
    "save_to": ("jspsych",),
    "datapipe_id": ("jspsych",),
    "jspsych_folder": ("jspsych",),
    "copies": ("print",),
}


def export(
    study: Study | PathLike,
    *,
    to: str,
    out: PathLike | None = None,
    completion_url: str | None = None,
    prolific_code: str | None = None,
    drag: bool = False,
    save_to: str | None = None,
    datapipe_id: str | None = None,
    jspsych_folder: PathLike | None = None,
    copies: int | None = None,
    overwrite: bool = False,
) -> dict[str, str | bytes]:
    """Make the files that run a study, with a ``README.txt`` on how to deploy them.

    Args:
        study: A study, or its folder.
        to: ``qualtrics``, ``jspsych``, ``otree`` or ``print``.
        out: The folder to write into. Without it, nothing is written.
        completion_url: Where to send participants who finish.
        prolific_code: A Prolific completion code, which stands for its completion address.
        drag: For Qualtrics, rank by dragging instead of with radio buttons.
        save_to: For jsPsych, ``download`` (the default), ``jatos``, ``datapipe``, or the address of a server.
        datapipe_id: The DataPipe experiment id.
        jspsych_folder: A local npm install of jsPsych to copy, so that the study runs without a network.
        copies: For print, how many differently shuffled booklets. The default is one of each version.
        overwrite: Whether existing files may be replaced.

    Returns:
        The content of each file, by its name within the folder.
    """
    require_one_of("The platform", to, PLATFORMS)
    _require_used(
        to,
        completion_url=completion_url,
        prolific_code=prolific_code,
        drag=drag or None,
        save_to=save_to,
        datapipe_id=datapipe_id,
        jspsych_folder=jspsych_folder,
        copies=copies,
    )
    loaded = load_study(study)
    survey = present(loaded)
    warn_of_untranslated(loaded.definition.wording, loaded.definition.scenario, loaded.items)
    target, save_url = _save_target(save_to, datapipe_id)
    settings = Settings(
        completion_url=_completion_url(completion_url, prolific_code),
        save_to=target,
        save_url=save_url,
        datapipe_id=datapipe_id or "",
        jspsych_folder=None if jspsych_folder is None else Path(jspsych_folder),
        copies=len(survey.versions) if copies is None else _copies(copies),
        drag=drag,
    )
    files = dict(PLATFORMS[to].write(survey, settings))
    if out is not None:
        write_folder(out, files, overwrite=overwrite)
    return files


def _require_used(to: str, **given: object) -> None:
    for name, value in given.items():
        if value is not None and to not in _USED_BY[name]:
            raise InputError(
                f"--{name.replace('_', '-')} applies to {', '.join(_USED_BY[name])}, but the export is to "
                f"{to}. Leave it out."
            )


def _completion_url(url: str | None, code: str | None) -> str:
    if code is None:
        return "" if url is None else _web_address("The completion address", url)
    if url is not None:
        raise InputError("Give either a completion address or a Prolific code, not both.")
    if not re.fullmatch(r"[A-Za-z0-9_-]+", code):
        raise InputError(
            f"The Prolific code is {code!r}, but must be letters and digits, such as C1A2B3C4. Give a whole "
            "address with --completion-url."
        )
    return _PROLIFIC + code


def _save_target(save_to: str | None, datapipe_id: str | None) -> tuple[SaveTarget, str]:
    if save_to is None:
        save_to = "download" if datapipe_id is None else "datapipe"
    if save_to == "datapipe" and not re.fullmatch(r"[A-Za-z0-9_-]+", datapipe_id or ""):
        raise InputError(
            f"The DataPipe experiment id is {datapipe_id or 'missing'!r}, but must be letters and digits. "
            "Copy it from the experiment's page at DataPipe, and give it with --datapipe-id."
        )
    if save_to != "datapipe" and datapipe_id is not None:
        raise InputError(f"A DataPipe id was given, but answers are to be saved to {save_to!r}. Choose one.")
    if "/" in save_to:
        return "url", _web_address("The address to save to", save_to)
    targets: dict[str, SaveTarget] = {"download": "download", "jatos": "jatos", "datapipe": "datapipe"}
    require_one_of("The place to save to", save_to, [*targets, "an https:// address"])
    return targets[save_to], ""


def _web_address(what: str, url: str) -> str:
    try:
        parts = urlsplit(url)
        is_address = parts.scheme in ("http", "https") and bool(parts.hostname) and parts.port != 0
    except ValueError:
        is_address = False
    if not is_address or not url.isprintable() or re.search(r'[\s"<>\\]', url):
        raise InputError(
            f"{what} is {url!r}, but must begin with https:// or http:// and hold no spaces, quotation "
            "marks or angle brackets. Copy it from a browser's address bar."
        )
    return url


def _copies(copies: int) -> int:
    copies = require_count("The number of copies", copies)
    if copies > _MOST_COPIES:
        raise InputError(
            f"The number of copies is {copies:,}, but one export holds at most {_MOST_COPIES:,}. Print "
            "copies more than once, and give each person a name of their own on the entry sheet."
        )
    return copies
