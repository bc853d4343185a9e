"""Ended runs' reports, each rendered once, in a process of its own so that the page stays live."""

import threading
from concurrent.futures import Future, ThreadPoolExecutor
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory

import msgspec

from labd import children
from labd.errors import InputError, LabdError
from labd.records import ENDED, RunInfo

DEADLINE_S = 1800.0


class Reports:
    def __init__(self, address: str) -> None:
        self._address = address
        self._lock, self._closing = threading.Lock(), threading.Event()
        self._one_at_a_time = ThreadPoolExecutor(1)  # this may be the machine that is measuring
        self._pages: dict[tuple[str, datetime], Future[bytes]] = {}

    def page(self, run: RunInfo) -> bytes | None:
        """None while it is being rendered. A failure is raised once, and then tried afresh."""
        if run.state not in ENDED:
            raise InputError(f"Run {run.id} is still {run.state}; it has a report once it ends.")
        key = run.id, run.submitted
        with self._lock:
            if key not in self._pages:
                self._pages[key] = self._one_at_a_time.submit(self._render, run.id)
            page = self._pages[key]
            if not page.done():
                return None
            if page.exception():
                del self._pages[key]
            return page.result()

    def close(self) -> None:
        self._closing.set()
        self._one_at_a_time.shutdown(cancel_futures=True)

    def _render(self, run: str) -> bytes:
        with TemporaryDirectory(prefix="labd-report-") as folder:
            child = children.spawn("labd.web.rendering")
            children.send(child, msgspec.json.encode([self._address, run, folder]))
            answer = children.await_line(child, DEADLINE_S, self._closing)
            if not answer:
                raise LabdError(f"The report was not finished; try `labd fetch {run} --out DIR`.")
            if trouble := msgspec.json.decode(answer, type=str):
                raise LabdError(trouble)
            return (Path(folder) / "report.html").read_bytes()
