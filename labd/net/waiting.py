"""Saying what a client is waiting for, so that no wait is both long and silent.

It goes to the logger "labd", which prints on stderr unless the program has set logging up.
"""

import logging
import time

from labd.records import Status

EXPLAIN_EVERY_S = 3.0


class Wait:
    """One wait. It gives each reason once, and again only after another."""

    def __init__(self) -> None:
        self._reason: str | None = None
        self._looked = time.monotonic()

    def is_due(self) -> bool:
        """Whether it has gone on long enough to look for a reason, or to look again."""
        if due := time.monotonic() - self._looked >= EXPLAIN_EVERY_S:
            self._looked = time.monotonic()
        return due

    def say(self, reason: str | None) -> None:
        if reason and reason != self._reason:
            # Parts of it are other people's text, with codes that a terminal might act on.
            printable = "".join(c if c.isprintable() else " " for c in reason)
            logging.getLogger("labd").warning("labd: %s", printable)
        self._reason = reason


def holdup(status: Status, run: str) -> str | None:
    """What keeps a run from getting on. None if it is measuring, or resting as it was told to."""
    if status.prompt:
        return f"Run {run} is waiting for `labd answer` to: {status.prompt.text}"
    current = status.run
    if current and current.id != run:
        return f"Run {run} is waiting for its turn, after run {current.id} ({current.state})."
    if status.waiting:
        return f"Run {run} is waiting: {status.waiting}"
    if current:
        paused = current.state == "paused"
        return f"Run {run} is paused, and waiting for `labd resume`." if paused else None
    if queued := next((each for each in status.queue if each.id == run), None):
        at = queued.not_before
        until = f", not before {at.astimezone():%Y-%m-%d %H:%M}" if at else ""
        return f"Run {run} is waiting in the queue{until}."
    return None
