"""Turn the records that the exported page writes, one for each page it showed, into runs."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from pwexp.errors import InputError
from pwexp.platforms.base import Reply, Run
from pwexp.platforms.web.fields import Fields

FORMAT_VERSION = 1
TRIAL_TYPE = "pwexp"


def is_ours(record: Fields) -> bool:
    """Say whether a pwexp page wrote a jsPsych record, and not a trial that the researcher added."""
    return record.text("trial_type") == TRIAL_TYPE


def runs_of(records: Iterable[Fields], source: str) -> Iterator[Run]:
    """Return one run for each run id among pwexp's records.

    After a reload the page sends its earlier records again, so a repeated record counts once.
    """
    runs: dict[str, list[Fields]] = {}
    for page in filter(is_ours, records):
        page.require_format(FORMAT_VERSION)
        runs.setdefault(page.required("run"), []).append(page)
    for run_id, pages in runs.items():
        run = Run(
            place=f"{source}, {run_id}",
            response_id=run_id,
            prolific_id=pages[0].text("prolific_pid"),
            fingerprint=pages[0].required("fingerprint"),
            kind="demo" if pages[0].flag("test_run") else "real",
        )
        try:
            run = _with_answers(run, _in_order(pages, run.place))
        except InputError as error:
            run = replace(run, problems=(str(error),))
        yield run


def _in_order(pages: Sequence[Fields], place: str) -> list[Fields]:
    by_index: dict[int, Fields] = {}
    for page in pages:
        for name in ("fingerprint", "version", "prolific_pid"):
            page.require_same(name, pages[0])
        index = page.whole("trial_index")
        first = by_index.setdefault(index, page)
        if any(first.text(name) != page.text(name) for name in ("trial", "answer")):
            raise InputError(
                f"{page.place} and {first.place} give different answers for page {index} of "
                f"{page.text('run')}, which can have only one. Use the files as they were saved."
            )
    if missing := set(range(len(by_index))) - set(by_index):
        raise InputError(
            f"{place} has no pwexp record with trial_index {min(missing)}, but a run keeps one for every "
            "page. Use the file as it was saved."
        )
    return [by_index[index] for index in sorted(by_index)]


def _with_answers(run: Run, pages: Sequence[Fields]) -> Run:
    first, last = pages[0], pages[-1]
    first.required("answer")
    replies: dict[str, Reply] = {}
    for page in pages:
        if page.required("page") == "question":
            page.add_reply(replies, position=len(replies) + 1)
    return replace(
        run,
        version=first.whole("version"),
        consent=first.consent("answer"),
        finished=last.flag("last_page"),
        started=first.moment("started"),
        seconds=last.seconds("time_elapsed"),
        replies=replies,
    )
