"""What happens in one run, written to the journal as events and columns.

A full disk makes a write wait, with the reading still in hand, until there is room again.
"""

import math
import time
from collections.abc import Callable
from datetime import datetime
from typing import Any, TypeVar

import msgspec
import structlog

from labd.choosing import Choice
from labd.daemon import rows
from labd.daemon.control import Control, Interrupted
from labd.daemon.edit import Edit
from labd.daemon.journal import CannotWrite, Journal
from labd.daemon.tally import Tally
from labd.finding import Finding
from labd.net import messages
from labd.reading import Reading
from labd.records import ENDED, BenchInfo, Prompt, RunInfo, State

T = TypeVar("T")
log = structlog.get_logger()

MAX_WARNINGS = 100
RETRY_S = 0.5
SIMULATED = "The choices in this run were made by a simulated observer, not by a person."


class Logbook:
    def __init__(self, journal: Journal, run: RunInfo, control: Control) -> None:
        self.waiting: str | None = None  # what is wrong with the bench
        self.unwritable: str | None = None  # what is wrong with the disk
        self.instruction: str | None = None  # what the observer is being asked
        self._journal, self._run, self._control = journal, run, control
        self._bench = run.bench
        self.tally = msgspec.json.decode(journal.row(run.id, "guards")[0], type=Tally)

    def start(self) -> bool:
        """False if the run was aborted just as its turn came."""

        def change(edit: Edit) -> bool:
            if edit["state"] != "queued":
                return False
            edit["state"], edit["started"] = "running", edit.now
            edit.event("started", protocol=self._run.protocol)
            return True

        try:
            return self._write(change)
        except Interrupted:
            return False

    def restart(self, cause: str, crashed: bool) -> int:
        """Returns the number of crashes since the run last got anywhere."""

        def change(edit: Edit) -> int:
            edit["crashes"] += crashed
            edit.event("restarted", text=cause)
            return int(edit["crashes"])

        return self._write(change)

    def shut_down(self) -> None:
        self._write(lambda edit: edit.event("interrupted", text="The daemon was shut down."))

    def measured_with(self, bench: BenchInfo) -> None:
        """Record the bench. If it is not the one that the run has had so far, flag the run."""
        before = self._bench
        if bench == before:
            return

        def change(edit: Edit) -> None:
            edit["bench"] = rows.to_json(bench)
            for difference in _differences(before, bench) if before else ():
                _warn(edit, f"The bench changed during the run: {difference}.")

        self._write(change)
        self._bench = bench

    def pause(self, paused: bool, reason: str = "") -> None:
        def change(edit: Edit) -> None:
            if (edit["state"] == "paused") != paused:
                edit["state"] = "paused" if paused else "running"
                edit.event("paused" if paused else "resumed", text=reason)

        self._write(change)

    def wait_for(self, trouble: str | None) -> None:
        """Say what holds the run up, or with None that nothing does any more."""
        if trouble != self.waiting:
            self.waiting = trouble
            kind = "waiting" if trouble else "recovered"
            self._write(lambda edit: edit.event(kind, text=trouble or "The bench works again."))

    def log(self, text: str) -> None:
        self._write(lambda edit: edit.event("log", text=text))

    def report(self, *findings: Finding) -> None:
        def change(edit: Edit) -> None:
            for finding in findings:
                edit.finding(finding)

        self._write(change)

    def save_tally(self) -> None:
        self._write(self._keep_tally)

    def void(self, step: int, reason: str) -> None:
        """Drop the steps from this one on, together with the tally that says why."""

        def change(edit: Edit) -> None:
            count = edit.rewind(step, reason)
            self._keep_tally(edit)
            edit.event("log", text=f"{reason} The last {count} readings will be taken again.")

        self._write(change)

    def warn(self, text: str) -> None:
        self._write(lambda edit: _warn(edit, text))

    def step(self, step: messages.Step, answer: object = None) -> datetime:
        """Record a step that takes no reading, and return its time."""

        def change(edit: Edit) -> datetime:
            match step:
                case messages.Expect(readings):
                    edit["expected"] = max(edit["expected"] or 0, edit["readings"] + readings)
                case messages.Note(text, warning=True):
                    _warn(edit, text)
                case messages.Note(text):
                    edit.event("log", text=text)
                case messages.Report(finding):
                    edit.finding(finding)
            edit.step(step, answer=answer)
            return rows.instant(edit.now)

        return self._write(change)

    def choosing(self, text: str) -> None:
        self.instruction = text
        self._write(lambda edit: edit.event("choosing", text=text))

    def choice(self, step: messages.Choose, choice: Choice) -> None:
        def change(edit: Edit) -> None:
            if choice.simulated and SIMULATED not in edit["warnings"]:
                _warn(edit, SIMULATED)
            edit.step(step, answer=choice)
            edit.event(
                "chosen",
                index=choice.index,
                rgb=choice.rgb,
                response_s=choice.response_s,
                simulated=choice.simulated,
            )

        self._write(change)

    def reading(self, reading: Reading, step: messages.Step | None = None) -> Reading:
        """An accepted reading and the step that it answers are committed together."""

        def change(edit: Edit) -> Reading:
            kept = edit.reading(reading)
            data = _in_brief(kept)
            if step is None:
                edit["rejected"] += kept.status == "rejected"
                edit.event(kept.status, **data, text=kept.reason)
            else:
                edit.step(step, kept)
                edit["readings"] += 1
                edit["last_reading_wall"] = time.time()
                progress = {"readings": edit["readings"], "expected": edit["expected"]}
                edit.event("reading", **data, below=kept.below, **progress)
            return kept

        return self._write(change)

    def correct(
        self, step: int, wrong: Reading, right: Reading, text: str, voided: bool = False
    ) -> None:
        def change(edit: Edit) -> None:
            kept = edit.correct(step, wrong, right, text if voided else None)
            edit.event("corrected", **_in_brief(kept), replaces=wrong.id, text=text)

        self._write(change)

    def rewind(self, step: int) -> None:
        self._write(lambda edit: edit.rewind(step))

    def prompt(self, text: str, opened: Callable[[Prompt], None]) -> None:
        """Calls `opened` before anyone hears of the prompt, since an answer can come at once."""

        def change(edit: Edit) -> None:
            edit.event("prompt", text=text)
            opened(Prompt(run=self._run.id, id=edit["events"], text=text))

        self._write(change)

    def close_prompt(self, prompt: Prompt, answer: str | None) -> None:
        kind = "withdrawn" if answer is None else "answered"
        self._write(lambda edit: edit.event(kind, prompt=prompt.id, text=answer or ""))

    def end(self, state: State, result: Any = None, error: str | None = None) -> None:
        self._write(lambda edit: end(edit, self._run, state, result, error))

    def _keep_tally(self, edit: Edit) -> None:
        edit["guards"] = rows.to_json(self.tally)

    def _write(self, change: Callable[[Edit], T]) -> T:
        while True:
            try:
                with self._journal.edit(self._run.id) as edit:
                    if edit["state"] in ENDED:  # taken off the queue while it was being prepared
                        raise Interrupted
                    if self.unwritable:  # the first chance to put it on record
                        edit.event("waiting", text=self.unwritable)
                        edit.event("recovered", text="The journal can be written again.")
                    outcome = change(edit)
                self.unwritable = None
                return outcome
            except CannotWrite as error:
                if not self.unwritable:
                    log.error("paused", run=self._run.id, text=str(error))
                self.unwritable = f"{error} The run goes on by itself once there is room."
                if self._control.wish == "stop":
                    raise Interrupted from None
                time.sleep(RETRY_S)


def end(edit: Edit, run: RunInfo, state: State, result: Any, error: str | None) -> None:
    """End a run, and queue the next of its series unless it was aborted."""
    edit["result"], edit["error"] = rows.to_json(result), error
    edit["hook_due"] = edit["state"] != "queued"
    edit["state"], edit["ended"] = state, edit.now
    edit.event("ended", state=state, error=error)
    if run.every_s and run.not_before and run.times != 1 and state != "aborted":
        # Keep to the series' own beat, and skip the turns that have been missed.
        due = run.not_before.timestamp()
        edit.repeat(due + run.every_s * max(math.ceil((time.time() - due) / run.every_s), 1))


def _in_brief(reading: Reading) -> dict[str, object]:
    names = ("id", "rgb", "XYZ", "tag", "label", "instrument")
    return {name: getattr(reading, name) for name in names}


def _differences(before: BenchInfo, after: BenchInfo) -> list[str]:
    if None in (before.reference, after.reference):  # a run may do without it, or find it late
        after = msgspec.structs.replace(after, reference=before.reference)

    def flat(value: object, path: str) -> dict[str, object]:
        if not isinstance(value, dict):
            return {path.strip(): value}
        return {k: v for key in value for k, v in flat(value[key], f"{path} {key}").items()}

    old, new = (flat(msgspec.to_builtins(bench), "") for bench in (before, after))
    return [
        f"{key} was {old.get(key)!r}, and became {new.get(key)!r}"
        for key in old | new
        if old.get(key) != new.get(key)
        and key.split()[-1] not in ("version", "prepared", "measures")
    ]


def _warn(edit: Edit, text: str) -> None:
    warnings = msgspec.json.decode(edit["warnings"])
    if text not in warnings and len(warnings) <= MAX_WARNINGS:
        last = "There were more warnings; the run's events list them all."
        edit["warnings"] = rows.to_json([*warnings, text if len(warnings) < MAX_WARNINGS else last])
    edit.event("warning", text=text)
