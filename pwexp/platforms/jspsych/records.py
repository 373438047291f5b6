"""Turn the records that the exported page writes, one for each page it showed, into runs."""

from collections.abc import Iterable, Iterator, Mapping

from pwexp.errors import InputError
from pwexp.platforms.base import Reply, Run
from pwexp.platforms.jspsych.fields import Fields

FORMAT_VERSION = 1
TRIAL_TYPE = "pwexp"


def is_ours(record: Fields) -> bool:
    """Say whether a pwexp page wrote a jsPsych record, and not a trial that the researcher added."""
    return record.text("trial_type") == TRIAL_TYPE


def runs_of(records: Iterable[Fields], source: str) -> Iterator[Run]:
    """Return one run for each run id among pwexp's records.

    After a reload the page sends its earlier records again, so a repeated record counts once.
    """
    runs: dict[str, dict[int, Fields]] = {}
    for page in filter(is_ours, records):
        page.require_format(FORMAT_VERSION)
        index = page.whole("trial_index")
        first = runs.setdefault(page.required("run"), {}).setdefault(index, page)
        if any(first.text(name) != page.text(name) for name in ("trial", "answer")):
            raise InputError(
                f"{page.place} and {first.place} give different answers for page {index} of "
                f"{page.text('run')}, which can have only one. Use the files as they were saved."
            )
    for run_id, pages in runs.items():
        yield _run(f"{source}, {run_id}", run_id, pages)


def _run(place: str, run_id: str, by_index: Mapping[int, Fields]) -> Run:
    pages = [by_index[index] for index in sorted(by_index)]
    first, last = pages[0], pages[-1]
    if sorted(by_index) != list(range(len(pages))):
        missing = min(set(range(len(pages))) - set(by_index))
        raise InputError(
            f"{place} has no record with trial_index {missing}, but a run keeps one for every page. "
            "Use the file as it was saved."
        )
    for page in pages:
        for name in ("fingerprint", "version", "prolific_pid"):
            page.require_same(name, first)

    replies: dict[str, Reply] = {}
    for page in pages:
        if page.text("page") == "question":
            page.add_reply(replies, position=len(replies) + 1)
    return Run(
        place=place,
        response_id=run_id,
        prolific_id=first.text("prolific_pid"),
        fingerprint=first.required("fingerprint"),
        version=first.whole("version"),
        kind="demo" if any(page.flag("test_run") for page in pages) else "real",
        consent=first.consent("answer"),
        finished=last.flag("last_page"),
        started=first.moment("started"),
        seconds=last.seconds("time_elapsed"),
        replies=replies,
    )
