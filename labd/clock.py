"""The bench's one source of time, in seconds since 1970 UTC."""

import threading
import time
from typing import Protocol


class Clock(Protocol):
    def now(self) -> float: ...

    def sleep(self, seconds: float, wake: threading.Event | None = None) -> None:
        """Let `seconds` pass, or fewer if `wake` is set."""


class RealClock:
    """The system's time, but it never goes back by itself: that would stall a wait, and put a run's
    readings out of order. When the system's clock is set back, this one keeps its lead.
    """

    def __init__(self) -> None:
        self.set_to(time.time())

    def set_to(self, moment: float) -> None:
        self._offset = moment - time.monotonic()

    def now(self) -> float:
        steady = time.monotonic()
        self._offset = max(self._offset, time.time() - steady)  # it follows a leap, as in a suspend
        return steady + self._offset

    def sleep(self, seconds: float, wake: threading.Event | None = None) -> None:
        if seconds > 0:
            (wake or threading.Event()).wait(seconds)


class VirtualClock:
    """Time that passes only when someone sleeps, and then at once: a night takes seconds."""

    def __init__(self, start: float = 0.0) -> None:
        self._now = start
        self._lock = threading.Lock()

    def set_to(self, moment: float) -> None:
        """Only ever forwards."""
        self.sleep(moment - self._now)

    def now(self) -> float:
        return self._now

    def sleep(self, seconds: float, wake: threading.Event | None = None) -> None:
        with self._lock:
            self._now += max(seconds, 0.0)
