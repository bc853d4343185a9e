"""How fast a run is going, in real time, for the estimate of what is left."""

import time
from collections.abc import Callable

from labd.reading import Reading


class Pace:
    def __init__(self) -> None:
        self.seconds_per_reading: float | None = None
        self._began, self._count = 0.0, 0  # of the present stretch of work

    def timed(self, take: Callable[[], Reading]) -> Reading:
        if not self._count:
            self._began = time.monotonic()
        reading = take()
        self._count += 1
        self.seconds_per_reading = (time.monotonic() - self._began) / self._count
        return reading

    def start_over(self) -> None:
        self._count = 0
