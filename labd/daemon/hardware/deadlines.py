"""Calls on a driver, made on a thread of its own and never waited on past a deadline."""

import queue
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from typing import Any

import structlog

from labd.bench import Ask, Chore
from labd.daemon.interrupts import POLL_S, Interrupt
from labd.errors import InstrumentError, NoReply

log = structlog.get_logger()


class DriverThread:
    """One connection's calls, in order. Python cannot stop a thread that is stuck, so this can be
    abandoned; and whatever it does after that reaches nobody.
    """

    def __init__(self) -> None:
        self.busy = False  # with a call whose result has not been taken
        self._calls: queue.SimpleQueue[Callable[[Ask], object] | None] = queue.SimpleQueue()
        # Its results, and the chores that it wants done.
        self._replies: queue.SimpleQueue[Callable[[Ask | None], Any]] = queue.SimpleQueue()
        self._deadline_s = self._began = 0.0
        threading.Thread(target=self._work, name="labd-instrument", daemon=True).start()

    def start(self, action: Callable[[Ask], object], deadline_s: float) -> None:
        self.busy, self._deadline_s, self._began = True, deadline_s, time.monotonic()
        self._calls.put(action)

    def result(self, interrupt: Interrupt, ask: Ask | None = None) -> Any:
        """The driver's chores go to `ask` on this thread, and each restarts the deadline."""
        while True:
            try:
                reply = self._replies.get(timeout=POLL_S)
            except queue.Empty:
                if time.monotonic() - self._began > self._deadline_s:
                    raise NoReply(
                        "The instrument's driver did not return by its own deadline."
                    ) from None
                interrupt.check()
                continue
            outcome = reply(ask)
            if not self.busy:
                return outcome

    def abandon(self, last: Callable[[], object]) -> None:
        """It ends with this, as soon as any call that it is stuck in has returned."""
        self._calls.put(lambda _: last())
        self._calls.put(None)

    def _work(self) -> None:
        while action := self._calls.get():
            try:
                self._replies.put(partial(self._finish, action(self._request), None))
            except BaseException as error:
                self._replies.put(partial(self._finish, None, error))

    def _finish(self, value: object, error: BaseException | None, _: Ask | None) -> object:
        self.busy = False
        if error is None:
            return value
        if isinstance(error, InstrumentError):
            raise error
        log.error("driver raised", exc_info=error)
        raise InstrumentError(f"The driver failed with {type(error).__name__}: {error}")

    def _request(self, chore: Chore, text: str) -> None:
        done: Future[None] = Future()
        self._replies.put(partial(self._relay, chore, text, done))
        done.result()

    def _relay(self, chore: Chore, text: str, done: Future[None], ask: Ask | None) -> None:
        try:
            if ask is not None:
                ask(chore, text)
                done.set_result(None)
        finally:
            self._began = time.monotonic()
            if not done.done():
                done.set_exception(InstrumentError("The preparation was called off."))
