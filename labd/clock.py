"""The bench's one source of time, in seconds since 1970 UTC."""

import threading
import time
from typing import Protocol


class Clock(Protocol):
    def now(self) -> float: ...

    def sleep(self, seconds: float, wake: threading.Event | None = None) -> None:
        """Let `seconds` pass, or fewer if `wake` is set."""


class RealClock:
    def now(self) -> float:
        return time.time()

    def sleep(self, seconds: float, wake: threading.Event | None = None) -> None:
        if seconds > 0:
            (wake or threading.Event()).wait(seconds)


class VirtualClock:
    """Time that passes only when someone sleeps, and then at once: a night takes seconds."""

    def __init__(self, start: float = 0.0) -> None:
        self._now = start
        self._lock = threading.Lock()

    def now(self) -> float:
        return self._now

    def sleep(self, seconds: float, wake: threading.Event | None = None) -> None:
        with self._lock:
            self._now += max(seconds, 0.0)
