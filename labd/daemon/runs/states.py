"""Every state that a run can be in, and every way from one to another."""

import threading
from typing import Literal

from labd import records
from labd.daemon.interrupts import Interrupt, Interrupted

State = Literal[
    "queued",
    "running",
    "paused",
    "blocked",  # the journal cannot be written
    "blocked and paused",
    "finishing",  # these three are decided, but not yet in the journal
    "failing",
    "aborting",
    "stopping",  # the daemon is; the next one takes the run up from what the journal says
    "done",
    "failed",
    "aborted",
]
Request = Literal["pause", "resume", "abort", "shut down"]
Trigger = Request | Literal["start", "finish", "fail", "write fails", "write works", "recorded"]

_WAYS_OUT: dict[Trigger, State] = {
    "finish": "finishing",
    "fail": "failing",
    "abort": "aborting",
    "shut down": "stopping",
}
# A trigger that is not listed for a state changes nothing.
TRANSITIONS: dict[State, dict[Trigger, State]] = {
    "queued": {"start": "running", "abort": "aborting"},
    "running": {"pause": "paused", "write fails": "blocked", **_WAYS_OUT},
    "paused": {"resume": "running", "write fails": "blocked and paused", **_WAYS_OUT},
    "blocked": {"pause": "blocked and paused", "write works": "running", **_WAYS_OUT},
    "blocked and paused": {"resume": "blocked", "write works": "paused", **_WAYS_OUT},
    "finishing": {"recorded": "done", "shut down": "stopping"},
    "failing": {"recorded": "failed", "shut down": "stopping"},
    "aborting": {"recorded": "aborted", "shut down": "stopping"},
    "stopping": {},
    "done": {},
    "failed": {},
    "aborted": {},
}
WORKING: tuple[State, ...] = ("running", "blocked")
PAUSED: tuple[State, ...] = ("paused", "blocked and paused")
# What the journal says once each request has been carried out.
GOALS: dict[Request, records.State] = {"pause": "paused", "resume": "running", "abort": "aborted"}


class RunState:
    """Of the run under way. Any thread may apply a trigger; the queue's thread acts on the state.

    `interrupt` is set exactly when work on the bench must stop.
    """

    def __init__(self, journalled: records.State) -> None:
        self.state: State = journalled
        self.reason = ""  # for the pause or the end
        self.unwritable: str | None = None  # why the last write failed
        self.interrupt = Interrupt()
        self._step: int | None = None  # the one being taken
        self._withdrawn = -1
        self._changed = threading.Condition()
        self.apply("start")

    def apply(self, trigger: Trigger, reason: str | None = None) -> State:
        with self._changed:
            if trigger in TRANSITIONS[self.state]:
                self.state = TRANSITIONS[self.state][trigger]
                self.reason = self.reason if reason is None else reason
            self._signal()
            return self.state

    def note_write(self, trouble: str | None) -> None:
        """For `RunLog`. Only a shutdown ends the wait for a journal that cannot be written."""
        self.unwritable = trouble
        if self.apply("write fails" if trouble else "write works") == "stopping" and trouble:
            raise Interrupted

    def wait_while_paused(self) -> None:
        with self._changed:
            self._changed.wait_for(lambda: self.state not in PAUSED)

    def take_step(self, index: int | None) -> bool:
        """Note which step is in hand. False if its sender has withdrawn it."""
        with self._changed:
            changes, self._step = self._withdrawn in (self._step, index), index
            if changes:
                self._signal()
            return index != self._withdrawn

    def withdraw(self, index: int) -> None:
        """Interrupt that step, and no other."""
        with self._changed:
            self._withdrawn = index
            self._signal()

    def _signal(self) -> None:
        working = self.state in WORKING and self._step != self._withdrawn
        (self.interrupt.clear if working else self.interrupt.set)()
        self._changed.notify_all()
