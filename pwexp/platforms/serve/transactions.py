"""Group commit: one thread uses the database, and all the requests that are waiting share one flush."""

import sqlite3
import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from queue import SimpleQueue
from typing import Any, TypeAlias, TypeVar

from pwexp.platforms.serve.database import close_after_serving

T = TypeVar("T")
_Job: TypeAlias = tuple[Callable[[sqlite3.Connection], Any], Future[Any]]


class Transactions:
    """Runs functions on a database one after another, each wholly or not at all.

    Attributes:
        failure: Why the latest write failed, or empty if it succeeded.
    """

    def __init__(self, connection: sqlite3.Connection) -> None:
        self.failure = ""
        self._connection = connection
        self._waiting: SimpleQueue[_Job | None] = SimpleQueue()
        self._lock, self._is_closed = threading.Lock(), False
        self._thread = threading.Thread(target=self._work, name="pwexp-database", daemon=True)
        self._thread.start()

    def run(self, job: Callable[[sqlite3.Connection], T]) -> T:
        """Return a function's result once its changes are on the disk. Raises ``sqlite3.Error`` if they are not."""
        future: Future[T] = Future()
        with self._lock:
            if self._is_closed:
                raise sqlite3.OperationalError("the server has stopped")
            self._waiting.put((job, future))
        return future.result()

    def close(self) -> None:
        """Finish what is waiting, and close the database."""
        with self._lock:
            self._is_closed = True
            self._waiting.put(None)
        self._thread.join()

    def _work(self) -> None:
        while True:
            batch = [self._waiting.get()]
            batch += [self._waiting.get() for _ in range(self._waiting.qsize())]
            self._commit([job for job in batch if job])
            if None in batch:
                break
        with suppress(sqlite3.Error):
            close_after_serving(self._connection)

    def _commit(self, batch: list[_Job]) -> None:
        connection, changes = self._connection, self._connection.total_changes
        try:
            connection.execute("BEGIN IMMEDIATE")
            outcomes = [self._attempt(job) for job, _ in batch]
            connection.execute("COMMIT")
        except sqlite3.Error as error:
            with suppress(sqlite3.Error):
                connection.rollback()
            self.failure = str(error)
            outcomes = [sqlite3.OperationalError(self.failure) for _ in batch]
        else:
            if connection.total_changes > changes:
                self.failure = ""
        for (_, future), outcome in zip(batch, outcomes, strict=True):
            if isinstance(outcome, Exception):
                future.set_exception(outcome)
            else:
                future.set_result(outcome)

    def _attempt(self, job: Callable[[sqlite3.Connection], Any]) -> Any:
        """Return a job's result or its own error, which must not undo the others."""
        self._connection.execute("SAVEPOINT job")
        try:
            outcome = job(self._connection)
        except sqlite3.Error:
            raise
        except Exception as error:
            self._connection.execute("ROLLBACK TO job")
            outcome = error
        self._connection.execute("RELEASE job")
        return outcome
