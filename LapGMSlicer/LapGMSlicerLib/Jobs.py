"""Work on a thread that never touches the scene or Qt."""

from __future__ import annotations

import threading
from collections.abc import Callable
from typing import Any


class Job:
    """Runs ``work(job)`` at once. The work sets ``job.progress`` and asks ``job.isCancelled``."""

    def __init__(self, work: Callable[[Job], Any]) -> None:
        self.progress: Any = None
        self._cancelled = False
        self._value: Any = None
        self._error: BaseException | None = None
        self._thread = threading.Thread(target=self._run, args=(work,), name="LapGM", daemon=True)
        self._thread.start()

    def _run(self, work: Callable[[Job], Any]) -> None:
        try:
            self._value = work(self)
        except BaseException as error:  # raised again by `result`, on the main thread
            self._error = error

    def report(self, progress: Any) -> None:
        self.progress = progress

    def cancel(self) -> None:
        self._cancelled = True

    def isCancelled(self) -> bool:
        return self._cancelled

    def isDone(self) -> bool:
        return not self._thread.is_alive()

    def wait(self, seconds: float | None = None) -> None:
        self._thread.join(seconds)

    def result(self) -> Any:
        if self._error is not None:
            raise self._error
        return self._value
