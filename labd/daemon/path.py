"""The one path of every reading: show, settle, measure, judge, retry, journal, publish."""

import math
import time
from collections import defaultdict
from collections.abc import Callable
from typing import TypeVar

import numpy as np
from msgspec.structs import asdict, replace

from labd.config import DaemonConfig
from labd.daemon import rows
from labd.daemon.bench import Bench
from labd.daemon.control import Failed, Interrupted
from labd.daemon.entries import Entries, spelt
from labd.daemon.framing import frame_of
from labd.daemon.judge import Judge, agree
from labd.daemon.lookout import unspoilt
from labd.daemon.person import Person
from labd.errors import (
    Disconnected,
    Dismissed,
    InstrumentError,
    Saturated,
    ScreenError,
    Unsupported,
)
from labd.net import messages
from labd.reading import Reading
from labd.records import Correction, InstrumentInfo, Role
from labd.stimulus import Patch, Pattern

T = TypeVar("T")

TRIES = 5  # before an error counts as lasting
LONGEST_REST_S = 10.0
CHANGED_Y, CHANGED_XY = 0.02, 0.003  # a reference that has moved more than this flags the run


class Implausible(InstrumentError):
    """A well-formed reading that cannot be right."""


class ReadingPath:
    def __init__(self, bench: Bench, person: Person, config: DaemonConfig) -> None:
        self.entries = Entries(person)
        self._bench, self._person, self._config = bench, person, config
        self._book, self._control = person.book, person.control
        self._judges: defaultdict[Role, Judge] = defaultdict(Judge)
        self._last_lit: dict[Role, Reading] = {}
        self._reference: Reading | None = None  # the main instrument's brightest so far
        self.settle_s: float | None = None  # the protocol's, for the daemon's own readings
        self._recheck_because: str | None = None

    def take(self, patch: Patch | Pattern, step: messages.Measure) -> Reading:
        reading = self._book.reading(self.believable(patch, step), step)
        self.learn(reading, step)
        return reading

    def admit(self, pattern: Pattern) -> None:
        """Refuse it now, if at all, so that what was being shown stays the run's stimulus."""
        assert self._bench.info is not None
        frame_of(self._bench.complete(pattern), self._bench.info.screen)
        if share := pattern.out_of_gamut:
            self._book.warn(f"{100 * share:.3g}% of a pattern's pixels were out of gamut.")

    def wait(self, until: float) -> None:
        """A moving pattern plays in real time, even on an emulated bench."""
        if self._bench.is_playing:
            self._bench.rest(max(until - self._bench.clock.now(), 0), self._control)
        self._bench.wait_until(until, self._control)

    def report_dropped(self) -> None:
        if self._bench.is_playing:
            self.insist(self._bench.inspect)
        if dropped := self._bench.dropped:
            self._book.warn(
                f"The window dropped {dropped} of a moving pattern's frames; make the pattern "
                "smaller, or its rate_hz no more than the monitor's."
            )
            self._bench.dropped = 0

    def retake(self, number: int, wrong: Reading) -> None:
        """Have the operator type the reading of an earlier step again."""
        self.entries.last = None
        self.entries.remark = f"Back to the entry {spelt(wrong)}."
        step = messages.Measure(None, wrong.tag, wrong.label, wrong.instrument)
        right = self.believable(wrong.stimulus, step)
        self._book.correct(number, wrong, right, f"{spelt(wrong)} is now {spelt(right)}.")

    def identify(self, role: Role) -> InstrumentInfo:
        meter = self._bench.meter(role)
        if meter.info is None:
            self.insist(lambda: meter.ready(self._person))
        assert meter.info is not None
        # A restarted daemon has a new driver, which has not seen what was typed.
        if meter.typed and (last := self._last_lit.get(role)):
            return replace(meter.info, measures="Y" if last.X is None else "XYZ")
        return meter.info

    def learn(self, reading: Reading, step: messages.Measure) -> None:
        """From each accepted reading, new or replayed."""
        role = reading.instrument
        if (meter := self._bench.meters.get(role)) and meter.typed:
            # The journal has no pixels from which to show a pattern again.
            self.entries.last = reading if isinstance(reading.stimulus, Patch) else None
        if reading.below is None:
            self._last_lit[role] = reading
        if step.judge and self.is_usual(reading.stimulus):
            self.settle_s = step.settle_s
            self._judges[role].learn(reading)
            best = self._reference
            if role == "main" and (not best or reading.Y > best.Y or reading.codes == best.codes):
                self._reference = reading

    def forget(self) -> None:
        """All that was learnt, since some of it was wrong."""
        self._judges.clear()
        self._last_lit.clear()
        self._reference = self.entries.last = None

    def note_gap(self, seconds: float) -> None:
        """The run was held up for this long, and the display may have changed meanwhile."""
        if seconds >= self._config.recheck_after_s:
            self._recheck_because = f"a gap of {_duration(seconds)}"

    def recheck(self) -> None:
        """If there is cause to, read the reference again, and flag the run if it has moved."""
        cause, before = self._recheck_because, self._reference
        if cause is not None and before is not None:
            if before.below is not None or before.Y <= 0:
                self._book.warn(f"After {cause}, no reading was bright enough to check against.")
            else:
                now = self.believable(before.stimulus, messages.Measure(settle_s=self.settle_s))
                self._book.reading(replace(now, status="reference", reason=f"After {cause}."))
                if change := _change(before, now):
                    self._book.warn(
                        f"The display or the meter changed during {cause}: the reference moved by "
                        f"{change}, so readings before and after it do not belong together."
                    )
        self._recheck_because = None

    def insist(self, action: Callable[[], T]) -> T:
        """Repeat a bench action until it works, resting longer each time, for `bench_wait_s`."""
        began, failures, lasting = time.monotonic(), 0, 0
        while True:
            self._control.check()
            try:
                outcome = unspoilt(action, self._bench, self._person, self._config.bench_wait_s)
            except Dismissed as error:
                self._control.ask("pause", f"{error} `labd resume` opens it again.")
                raise Interrupted from None
            except (InstrumentError, ScreenError) as error:
                failures += 1
                lasting += isinstance(error, Saturated | Unsupported)
                waited_s = time.monotonic() - began
                if lasting >= TRIES:
                    raise Failed(f"{error} It did so {TRIES} times.") from None
                if failures >= TRIES and waited_s >= self._config.bench_wait_s:
                    raise Failed(
                        f"{error} That was still so after {_duration(waited_s)}; "
                        "daemon.bench_wait_s sets how long to wait."
                    ) from None
                if isinstance(error, Disconnected):
                    self._recheck_because = "the instrument's absence"
                self._book.wait_for(str(error))
                if isinstance(error, Implausible) and self._bench.knock_is_emulated:
                    rest_began = time.monotonic()
                    self._bench.rest(LONGEST_REST_S, self._control)
                    began -= LONGEST_REST_S - (time.monotonic() - rest_began)
                else:
                    self._back_off(failures, self._config.bench_wait_s - waited_s)
            else:
                if failures:
                    self.note_gap(time.monotonic() - began)
                self._book.wait_for(None)
                return outcome

    def _back_off(self, failures: int, left_s: float) -> None:
        rest_s = min(0.025 * 2 ** min(failures, 20), LONGEST_REST_S)
        if rest_s > 2:
            self._bench.blank()  # an hour of one patch would burn into an OLED
        self._control.rest(min(rest_s, max(left_s, 0.05)))

    def believable(self, patch: Patch | Pattern, step: messages.Measure) -> Reading:
        """A reading that fits the others, or that two in a row agree on. The rest are rejected.

        An operator is queried once, and then believed.
        """
        suspect: Reading | None = None

        def attempt() -> Reading | None:
            nonlocal suspect
            reading = self._read(patch, step)
            judge, typed = self._judges[step.instrument], self._bench.meter(step.instrument).typed
            judged = step.judge and self.is_usual(reading.stimulus)
            doubt = judge.doubt(reading) if judged else None
            if doubt is None:
                return reading
            if suspect and (typed or (not doubt.impossible and agree(suspect, reading))):
                return reading
            self._book.reading(replace(reading, status="rejected", reason=doubt.reason))
            if typed:
                self.entries.remark = (
                    f"Is {spelt(reading)} right? {doubt.reason} Your next entry will stand."
                )
            elif doubt.impossible:
                raise Implausible(
                    f"The meter cannot be right. {doubt.reason} Is it capped or aimed elsewhere, "
                    "or is the display asleep?"
                )
            suspect = reading
            return None

        for _ in range(2 * TRIES):
            if reading := self.insist(attempt):
                return reading
        assert isinstance(patch, Patch)  # nothing else is judged
        raise Failed(
            f"No two of {2 * TRIES} readings of {patch.rgb} agreed; the light is unsteady."
        )

    def _read(self, patch: Patch | Pattern, step: messages.Measure) -> Reading:
        frame, measurement, spoilt = self._bench.measure(patch, step, self._person, self.entries)
        self._book.measured_with(self._bench.describe())
        tag = step.tag
        if isinstance(patch, Pattern) and not tag.startswith("probe"):
            tag = f"probe-{tag or 'pattern'}"  # which keeps it out of fits, even by way of a file
        reading = Reading(
            **asdict(measurement),
            id=0,
            time=rows.instant(self._bench.clock.now()),
            stimulus=self._bench.complete(patch),
            codes=frame.codes,
            bits=frame.bits,
            tag=tag,
            label=step.label,
            instrument=step.instrument,
        )
        info = self._bench.meter(step.instrument).info
        if info and info.correction:
            reading = _corrected(reading, info.correction)
        if spoilt:
            spoilt.reading = reading
            raise spoilt
        return reading

    def is_usual(self, patch: Patch | Pattern) -> bool:
        """Of the configured size, position and surround. Of others, no one can say what to expect:
        the meter may not even be facing them.
        """
        if isinstance(patch, Pattern):
            return False
        return patch.center == self._bench.home and patch == self._bench.complete(Patch(patch.rgb))


def _corrected(raw: Reading, correction: Correction) -> Reading:
    if raw.X is None or raw.Z is None:
        return raw
    X, Y, Z = (np.array(correction.matrix) @ raw.XYZ).tolist()
    return replace(raw, X=X, Y=Y, Z=Z, raw_XYZ=raw.XYZ)


def _change(before: Reading, now: Reading) -> str | None:
    in_Y, in_xy = now.Y / before.Y - 1, math.dist(before.xy, now.xy)
    if abs(in_Y) <= CHANGED_Y and not in_xy > CHANGED_XY:
        return None
    return f"{in_Y:+.1%} in luminance" + ("" if math.isnan(in_xy) else f" and {in_xy:.4f} in xy")


def _duration(seconds: float) -> str:
    return f"{seconds:.0f} s" if seconds < 120 else f"{seconds / 60:.0f} min"
