"""How long a run has left, in real time, going by its pace since it was last held up."""

import time


class Eta:
    def __init__(self) -> None:
        self._seconds_per_reading: float | None = None
        self._since: tuple[float, int] | None = None

    def note(self, readings: int) -> None:
        """After each new step."""
        began, had = self._since = self._since or (time.monotonic(), readings)
        if readings > had:
            self._seconds_per_reading = (time.monotonic() - began) / (readings - had)

    def start_over(self) -> None:
        self._since = None

    def seconds_left(self, readings: int, expected: int | None) -> float | None:
        if self._seconds_per_reading and expected and expected >= readings:
            return self._seconds_per_reading * (expected - readings)
        return None
