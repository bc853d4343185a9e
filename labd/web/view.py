"""What the page shows. The daemon is asked only while a page is open, and for each reading once."""

import threading
import time

from msgspec import Struct
from msgspec.structs import replace

from labd.errors import LabdError
from labd.finding import Plot
from labd.net import messages
from labd.net.connection import Connection
from labd.reading import Reading
from labd.records import ENDED, BenchInfo, RunInfo, Status
from labd.web.curves import Curves

FRESH_S = 0.5  # pages that ask within this time share one answer
CATCH_UP_S = 0.5  # a long run is loaded in slices, so that the page is live meanwhile
LISTED = 50


class View(Struct, frozen=True, kw_only=True):
    """With `trouble`, the rest is what was last known. `behind` counts readings yet to load."""

    address: str
    trouble: str | None = None
    bench: BenchInfo | None = None
    run: RunInfo | None = None
    waiting: str | None = None
    prompt: str | None = None
    seconds_left: float | None = None
    last_luminance: str | None = None
    plots: list[Plot] = []
    behind: int = 0
    queue: list[RunInfo] = []
    queued: int = 0
    past: list[RunInfo] = []


class Viewer:
    """Follows the run with the id `pinned`, or else whichever is under way or started last."""

    def __init__(self, link: Connection, pinned: str | None) -> None:
        self._link, self._pinned = link, pinned
        self._lock = threading.Lock()
        self._view, self._stale_at = View(address=str(link.address)), 0.0
        self._curves, self._curves_of = Curves(), ""
        self._events = 0

    def view(self) -> View:
        with self._lock:
            if time.monotonic() >= self._stale_at:
                try:
                    self._view = self._ask()
                except LabdError as error:
                    self._view = replace(self._view, trouble=str(error), behind=0)
                self._stale_at = time.monotonic() + (0 if self._view.behind else FRESH_S)
            return self._view

    def _ask(self) -> View:
        status = self._link.call(messages.GetStatus(), Status)
        runs = self._link.call(messages.ListRuns(LISTED + len(status.queue) + 1), list[RunInfo])
        past = [run for run in reversed(runs) if run.state in ENDED]
        past.sort(key=lambda run: run.ended or run.submitted, reverse=True)
        if self._pinned is None:
            run = status.run or next((run for run in past if run.started), None)
        else:
            run = next((run for run in runs if run.id == self._pinned), None)
            run = run or self._link.call(messages.GetRun(self._pinned), RunInfo)
        behind = self._catch_up(run)
        current = run is not None and status.run is not None and run.id == status.run.id
        return View(
            address=self._view.address,
            bench=status.bench,
            run=run and _brief(run, with_checks=True),
            waiting=status.waiting,
            prompt=status.prompt.text if status.prompt else None,
            seconds_left=status.seconds_left if current else None,
            last_luminance=None if behind else _luminance(self._curves.last),
            plots=self._curves.plots(),
            behind=behind,
            queue=[_brief(each) for each in status.queue[:LISTED]],
            queued=len(status.queue),
            past=[_brief(each) for each in past[:LISTED]],
        )

    def _catch_up(self, run: RunInfo | None) -> int:
        """Load new readings, and return how many there was no time for."""
        if run is None:
            self._curves, self._curves_of = Curves(), ""
            return 0
        identity = f"{run.id} {run.submitted}"  # the daemon can come back with another journal
        if identity != self._curves_of or self._retracted(run):
            self._curves, self._curves_of = Curves(), identity
        curves, give_up = self._curves, time.monotonic() + CATCH_UP_S
        while curves.count < run.readings:
            if time.monotonic() > give_up:
                return run.readings - curves.count
            request = messages.GetReadings(run.id, curves.last.id if curves.last else 0)
            page = self._link.call(request, list[Reading])
            if not page:
                break
            for reading in page[: run.readings - curves.count]:
                curves.add(reading)
        return 0

    def _retracted(self, run: RunInfo) -> bool:
        """Whether readings already drawn have since been taken back, or corrected."""
        seen, self._events = self._events, run.events
        if self._curves.last is None or seen == run.events:
            return False
        newer = self._link.call(messages.GetReadings(run.id, self._curves.last.id), list[Reading])
        if (total := self._curves.count + len(newer)) <= run.readings:
            return False
        # Counted again, since a reading taken in the last instant would also explain it.
        return total > self._link.call(messages.GetRun(run.id), RunInfo).readings


def _brief(run: RunInfo, *, with_checks: bool = False) -> RunInfo:
    findings = [replace(f, plots=[], text=f.text if with_checks else "") for f in run.findings]
    run = replace(run, params={}, result=None, bench=None, findings=findings)
    return run if with_checks else replace(run, warnings=[], error=None)


def _luminance(reading: Reading | None) -> str | None:
    if reading is None:
        return None
    return f"{reading.Y:.4g}" if reading.below is None else f"< {reading.below:.2g}"
