"""Progress reports and cancellation, passed down as one callback."""

from __future__ import annotations

from collections.abc import Callable

from ._errors import Cancelled

Progress = Callable[[float], None]
Cancel = Callable[[], bool]


def ticker(progress: Progress | None, cancel: Cancel | None) -> Progress:
    """A callback that reports a fraction, never a lower one than before, and stops the work on request."""
    highest = 0.0

    def tick(fraction: float) -> None:
        nonlocal highest
        if cancel is not None and cancel():
            raise Cancelled("The correction was cancelled.")
        highest = max(highest, fraction)
        if progress is not None:
            progress(highest)

    return tick


def stage(tick: Progress, start: float, end: float) -> Progress:
    """The callback for a part of the work that runs from one fraction of the whole to another."""
    return lambda fraction: tick(start + (end - start) * fraction)
