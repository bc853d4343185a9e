"""The daemon's own readings of white and black, which show a room light or a knocked meter."""

import math

from msgspec.structs import replace

from labd.daemon.bench import Bench
from labd.daemon.path import ReadingPath
from labd.daemon.person import Person
from labd.daemon.tally import Levels, Tally
from labd.net import messages
from labd.stimulus import Patch

SHARE = 0.04  # of the bench's time, for the checks between the first and the last
SOONEST_S = 60.0
SETTLE_S = 0.5  # at least
POLL_S = 30.0  # while waiting for a jump to go away
MAX_RELAPSES = 5
MAX_CHECKS = 500

STEADY = 0.015  # how far white may move for no reason
DRIFT_PER_S = 0.03 / 3600
WARM_UP_S, WARM_UP_RISE, WARM_UP_FALL = 600.0, 0.30, 0.10  # the most that is put down to it
DARK_CD_M2 = 0.03
GREYISH = 1 / 300  # of white: a black above this may hold stray light


def leeway(before: float, after: float, rising: bool, tally: Tally) -> float:
    """The share by which the display may move between two times, if the run switched it on."""
    began = before if tally.began is None else tally.began
    early, late = (math.exp(-max(time - began, 0) / WARM_UP_S) for time in (before, after))
    warm_up = (WARM_UP_RISE if rising else WARM_UP_FALL) * (early - late)
    return STEADY + 4 * tally.noise + warm_up + DRIFT_PER_S * (after - before)


def jump(before: Levels, now: Levels, tally: Tally) -> str | None:
    change, stray = now.white / max(before.white, 1e-9) - 1, now.dark - before.dark
    allowed = leeway(before.time, now.time, change > 0, tally)
    # A black that was already deep has no light to lose, so a fall means a bad reading before.
    beyond = abs(stray) > DARK_CD_M2 + 1e-4 * before.white + (0.1 + allowed) * before.dark
    if beyond and stray > 0:
        return f"Black rose from {before.dark:.3g} to {now.dark:.3g} cd/m². Is a light on?"
    if abs(change) > allowed:
        return f"White moved by {change:+.1%}. Was the meter knocked, or the display adjusted?"
    if beyond and before.dark > GREYISH * before.white:
        return f"Black fell from {before.dark:.3g} to {now.dark:.3g} cd/m². Was a light on before?"
    return None


class References:
    def __init__(self, bench: Bench, path: ReadingPath, person: Person, wait_s: float) -> None:
        self._bench, self._path, self._wait_s = bench, path, wait_s
        self._book, self._control, self._tally = person.book, person.control, person.book.tally

    @property
    def due(self) -> bool:
        good, rest_s = self._tally.good, max(SOONEST_S, self._tally.cost_s / SHARE)
        return good is not None and self._bench.clock.now() - good.time >= rest_s

    def begin(self) -> Levels:
        """Everything is held against these, so one bad reading must not get in."""
        first = self._read()
        white, self._tally.noise = self._repeated(1.0, first.white)
        dark = first.dark
        if not 0 < dark < GREYISH * white:
            dark, _ = self._repeated(0.0, dark)
        if self._tally.began is None:
            self._tally.began = first.time
        self._tally.checks[-1] = levels = Levels(first.time, white, dark)
        return levels

    def check(self) -> Levels | None:
        """Levels that fit the last good ones, waiting for them if need be. None if they never come.

        If there was a jump, the tally says so until the caller has made it good.
        """
        tally, good = self._tally, self._tally.good
        assert good is not None
        now = self._read()
        if jump(good, now, tally):  # once may be the meter's slip, or a slow display
            now = self._read(patience=4)
        if (text := jump(good, now, tally)) is None:
            return now
        tally.jump = text
        tally.relapses += 1
        self._book.save_tally()
        self._book.wait_for(text)
        seen = now.time
        while tally.relapses <= MAX_RELAPSES and (left := seen + self._wait_s - now.time) > 0:
            self._bench.blank()
            self._bench.wait_until(self._bench.clock.now() + min(POLL_S, left), self._control)
            before, now = now, self._read(patience=4)
            # The leeway grows with the wait, and that alone must not pass for a recovery.
            back = not jump(good, replace(now, time=seen), tally)
            if back or (jump(before, now, tally) and not jump(good, now, tally)):
                self._book.wait_for(None)
                return now
        self._book.waiting = None
        return None

    def _read(self, patience: float = 1) -> Levels:
        began = self._bench.clock.now()
        dark, white = self._luminance(0.0, patience), self._luminance(1.0, patience)
        levels = Levels(self._bench.clock.now(), white, dark)
        if patience == 1:
            self._tally.cost_s = min(levels.time - began, 2 * self._tally.cost_s or math.inf)
        self._tally.checks = [*self._tally.checks[1 - MAX_CHECKS :], levels]
        return levels

    def _repeated(self, drive: float, last: float) -> tuple[float, float]:
        """Read until two in a row are close. Gives the second, and the share between them."""
        for _ in range(5):
            before, last = last, self._luminance(drive)
            apart = abs(last - before) / max(last, before, DARK_CD_M2)
            if apart < 0.05:
                break
        return last, min(apart, 0.05)

    def _luminance(self, drive: float, patience: float = 1) -> float:
        settle_s = patience * max(SETTLE_S, self._path.settle_s or self._bench.settle_s)
        step = messages.Measure(settle_s=settle_s, judge=False)
        reading = self._path.believable(Patch((drive, drive, drive)), step)
        self._book.reading(replace(reading, status="reference", reason="A routine check."))
        return max(reading.Y, reading.below or 0.0)
