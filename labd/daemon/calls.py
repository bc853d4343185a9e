"""Calls on a driver, each on a thread of its own and never waited on past a deadline."""

import queue
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Generic, TypeVar

import structlog

from labd.bench import Ask, Chore
from labd.daemon.control import POLL_S, Control
from labd.errors import InstrumentError, NoReply

T = TypeVar("T")
log = structlog.get_logger()


class Call(Generic[T]):
    """It can be abandoned, since Python cannot stop a thread that is stuck."""

    def __init__(self, action: Callable[[Ask], T], deadline_s: float) -> None:
        self._future: Future[T] = Future()
        self._chores: queue.SimpleQueue[tuple[Chore, str, Future[None]]] = queue.SimpleQueue()
        self._deadline_s, self._began = deadline_s, time.monotonic()
        threading.Thread(
            target=self._run, args=(action,), name="labd-instrument", daemon=True
        ).start()

    def result(self, control: Control, ask: Ask | None = None) -> T:
        """The driver's chores go to `ask` on this thread, and each restarts the deadline."""
        while not wait([self._future], POLL_S).done:
            if not self._chores.empty():
                self._relay(ask)
            elif time.monotonic() - self._began > self._deadline_s:
                raise NoReply("The instrument's driver did not return by its own deadline.")
            else:
                control.check()
        error = self._future.exception()
        if error is not None and not isinstance(error, InstrumentError):
            log.error("driver raised", exc_info=error)
            raise InstrumentError(f"The driver failed with {type(error).__name__}: {error}")
        return self._future.result()

    def _run(self, action: Callable[[Ask], T]) -> None:
        try:
            self._future.set_result(action(self._request))
        except BaseException as error:
            self._future.set_exception(error)

    def _request(self, chore: Chore, text: str) -> None:
        done: Future[None] = Future()
        self._chores.put((chore, text, done))
        done.result()

    def _relay(self, ask: Ask | None) -> None:
        chore, text, done = self._chores.get()
        try:
            if ask is not None:
                ask(chore, text)
                done.set_result(None)
        finally:
            self._began = time.monotonic()
            if not done.done():
                done.set_exception(InstrumentError("The preparation was called off."))
