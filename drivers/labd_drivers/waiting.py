"""How long a driver waits, in real time, for an instrument to speak."""

import threading
import time
from collections.abc import Callable

from labd.clock import Clock

POLL_S = 0.05
HURRIED_S = 1.5


class HurriedClock:
    """A virtual clock that an emulator shares, so that whatever it will say, it says at once.

    Only the emulated bench makes one. A real meter therefore always gets its full time.

    `catch_up` has the emulated link deliver what it owes, and is true if it has no more to say.
    With it, silence takes no real time. Without it, silence is known only after `HURRIED_S`.
    """

    def __init__(self, clock: Clock, catch_up: Callable[[], bool] | None = None) -> None:
        self.catch_up = catch_up
        self._clock = clock

    def now(self) -> float:
        return self._clock.now()

    def sleep(self, seconds: float, wake: threading.Event | None = None) -> None:
        self._clock.sleep(seconds, wake)


class Patience:
    """The time allowed for one reply, used up by polls of at most `POLL_S` each."""

    def __init__(self, seconds: float, clock: Clock) -> None:
        self.seconds = seconds
        self._clock = clock
        guessing = isinstance(clock, HurriedClock) and clock.catch_up is None
        self._left = min(seconds, HURRIED_S) if guessing else seconds
        self._due = clock.now() + seconds
        self._polled = time.monotonic()

    def exhausted(self, silent: bool = False) -> bool:
        """Ask after each poll. `silent` is an emulated link's word that nothing more will come."""
        now = time.monotonic()
        # Time in which this process did not run, on a loaded machine, is not the meter's silence.
        self._left -= min(now - self._polled, 2 * POLL_S)
        self._polled = now
        if self._left > 0 and not silent:
            return False
        if isinstance(self._clock, HurriedClock):
            self._clock.sleep(self._due - self._clock.now())
        return True
