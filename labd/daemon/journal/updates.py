"""The changes that one transaction can make to a run."""

import re
import secrets
import sqlite3
import time
from collections import Counter
from functools import cache
from typing import Any, NamedTuple

import msgspec
from msgspec import Struct

from labd.daemon.journal import rows
from labd.finding import Finding
from labd.net import messages
from labd.net.wire import Refusal
from labd.reading import Reading
from labd.records import Event, State
from labd.series import next_due

MAX_WARNINGS = 100
MORE_WARNINGS = "There were more warnings; the run's events list them all."


class Progress(Struct):
    """The columns of a run that change as it goes, and those needed to go on with it."""

    number: int
    id: str
    token: str | None
    file: str | None
    state: State
    error: str | None
    touched: float
    last_reading_wall: float | None
    steps: int
    events: int
    readings: int
    rejected: int
    expected: int | None
    crashes: int
    interruptions: int
    corrected_step: int | None


PROGRESS = ", ".join(Progress.__struct_fields__)
_FIXED = 6  # the fields before `touched` are set by name, if at all
_FLUSH = "UPDATE runs SET {} WHERE number = ?".format(
    ", ".join(f"{name} = ?" for name in Progress.__struct_fields__[_FIXED:])
)


class NewRun(NamedTuple):
    protocol: str
    name: str
    params: str = "{}"
    token: str | None = None
    not_before_wall: float | None = None
    every_s: float | None = None
    times: int | None = None
    first_wall: float | None = None
    file: str | None = None
    sources: dict[str, str] | None = None


def add_run(
    db: sqlite3.Connection, request: str | None, run: NewRun, now: float, events: list[Event]
) -> str:
    name = ""
    while not name or db.execute("SELECT 1 FROM runs WHERE id = ?", (name,)).fetchone():
        name = f"{rows.instant(now):%Y%m%d}-{secrets.token_hex(3)}"
    columns = run._asdict()
    sources = columns.pop("sources")
    _insert(db, "runs", id=name, request=request, submitted=now, **columns)
    update = Update(db, name, now, events)
    update.keep_source(run.file, sources or {})
    update.event("queued")
    update.flush()
    return name


class Update:
    """One transaction on one run. Changes to `run`'s counts are written at its end."""

    def __init__(self, db: sqlite3.Connection, run: str, now: float, events: list[Event]) -> None:
        self.run = Progress(
            *db.execute(f"SELECT {PROGRESS} FROM runs WHERE id = ?", (run,)).fetchone()
        )
        self.run.touched = self.now = now
        self._db, self._events = db, events

    def flush(self) -> None:
        self._db.execute(_FLUSH, (*msgspec.structs.astuple(self.run)[_FIXED:], self.run.number))

    def set(self, **columns: Any) -> None:
        changes = ", ".join(f"{column} = ?" for column in columns)
        query = f"UPDATE runs SET {changes} WHERE number = ?"
        self._db.execute(query, (*columns.values(), self.run.number))
        self.run.state = columns.get("state", self.run.state)

    def event(self, kind: str, /, **data: object) -> None:
        self.run.events += 1
        seq, when = self.run.events, rows.instant(self.now)
        self._add("events", seq=seq, time=self.now, kind=kind, data=rows.to_json(data))
        self._events.append(Event(run=self.run.id, seq=seq, time=when, kind=kind, data=data))

    def keep_source(self, file: str | None, sources: dict[str, str]) -> None:
        self.set(file=file)
        self.run.file = file
        for path, text in sources.items():
            self._add("sources", path=path, text=text)

    def reading(self, reading: Reading, step: int | None = None) -> Reading:
        """Add it to a step, by default the one being taken, and give it its id."""
        step = self.run.steps if step is None else step
        number = self._add("readings", step=step, **rows.reading_columns(reading))
        return msgspec.structs.replace(reading, id=number)

    def finding(self, finding: Finding) -> None:
        """In place of any earlier one of its name."""
        name, verdict, text = finding.name, finding.verdict, finding.text
        self._db.execute(
            """INSERT INTO findings VALUES (?1, ?2, ?3, ?4, ?5)
            ON CONFLICT DO UPDATE SET verdict = ?3, text = ?4, plots = ?5""",
            (self.run.number, name, verdict, text, rows.to_json(finding.plots)),
        )
        self.event("finding", name=name, verdict=verdict, text=text)

    def warn(self, text: str, once: bool = False) -> None:
        """A full list gives up one of its commonest kind, so a flood cannot hide the others."""
        listed = [each for each in self._warnings() if each != MORE_WARNINGS]
        if not (once and text in listed):
            self.event("warning", text=text)
        if text in listed:
            return
        listed.append(text)
        if len(listed) > MAX_WARNINGS:
            kinds = [re.sub(r"[-+]?[\d.]+", "#", each) for each in listed]
            counts = Counter(kinds)
            del listed[max(range(len(kinds)), key=lambda at: (counts[kinds[at]], at))]
            listed.append(MORE_WARNINGS)
        self.set(warnings=rows.to_json(listed))

    def attach(self, name: str, value: object) -> None:
        self._add("attachments", step=self.run.steps, name=name, value=rows.to_json(value))

    def guard_state(self, name: str, state: Struct) -> None:
        values = self.run.number, name, rows.to_json(state)
        self._db.execute("REPLACE INTO guards VALUES (?, ?, ?)", values)

    def step(
        self, request: messages.Step, reading: Reading | None = None, answer: object = None
    ) -> None:
        columns = {"request": rows.to_json(request), "reading": reading and reading.id}
        self._add(
            "steps", number=self.run.steps, time=self.now, answer=rows.to_json(answer), **columns
        )
        self.run.steps += 1
        self.run.crashes, self.run.corrected_step = 0, None

    def refusal(self, request: messages.Step, refusal: Refusal) -> None:
        texts = {"request": rows.to_json(request), "refusal": rows.to_json(refusal)}
        self._add("refusals", step=self.run.steps, **texts)

    def correct(self, step: int, wrong: Reading, right: Reading, voided: str | None) -> Reading:
        """The step has another answer from now on. The wrong reading stays, marked."""
        right = self.reading(right, step)
        self._db.execute(
            "UPDATE readings SET status = ?, reason = ? WHERE id = ?",
            (*_mark(voided, f"The operator replaced it with reading {right.id}."), wrong.id),
        )
        self.run.rejected += voided is not None
        self._db.execute(
            "UPDATE steps SET reading = ? WHERE run = ? AND number = ?",
            (right.id, self.run.number, step),
        )
        self.run.corrected_step = step
        return right

    def rewind(self, step: int, voided: str | None = None) -> int:
        """Forget this step and all after it, and all that they did.

        Their readings stay, marked; returns how many.
        """
        where = (self.run.number, step)
        count = self._db.execute(
            """UPDATE readings SET status = ?, reason = ?
            WHERE run = ? AND step >= ? AND status = 'accepted'""",
            (*_mark(voided, "It followed from a wrong entry."), *where),
        ).rowcount
        self.run.readings -= count
        self.run.rejected += count if voided else 0
        found = self._db.execute("SELECT request FROM steps WHERE run = ? AND number >= ?", where)
        for dropped in [rows.step(request) for (request,) in found]:
            if isinstance(dropped, messages.Note) and dropped.warning:
                self.set(warnings=rows.to_json([w for w in self._warnings() if w != dropped.text]))
            if isinstance(dropped, messages.Report):
                named = self.run.number, dropped.finding.name
                self._db.execute("DELETE FROM findings WHERE run = ? AND name = ?", named)
        self._db.execute("DELETE FROM steps WHERE run = ? AND number >= ?", where)
        self._db.execute("DELETE FROM attachments WHERE run = ? AND step >= ?", where)
        self._db.execute("DELETE FROM refusals WHERE run = ? AND step > ?", where)
        self.run.steps = step
        return count

    def end(self, state: State, result: object, error: str | None) -> None:
        """End the run, and queue the next of its series unless it was aborted."""
        self.set(result=rows.to_json(result), error=error, hook_due=self.run.state != "queued")
        self.set(state=state, ended=self.now)
        self.event("ended", state=state, error=error)
        columns = ", ".join(NewRun._fields[:-1])
        number = (self.run.number,)
        run = NewRun(
            *self._db.execute(f"SELECT {columns} FROM runs WHERE number = ?", number).fetchone()
        )
        if run.every_s and run.not_before_wall and run.times != 1 and state != "aborted":
            first = run.first_wall or run.not_before_wall
            following = run._replace(
                not_before_wall=next_due(first, run.every_s, max(time.time(), run.not_before_wall)),
                first_wall=first,
                times=run.times and run.times - 1,
                sources=dict(
                    self._db.execute("SELECT path, text FROM sources WHERE run = ?", number)
                ),
            )
            add_run(self._db, None, following, self.now, self._events)

    def _warnings(self) -> list[str]:
        found = self._db.execute("SELECT warnings FROM runs WHERE number = ?", (self.run.number,))
        return msgspec.json.decode(found.fetchone()[0], type=list[str])

    def _add(self, table: str, **columns: object) -> int:
        return _insert(self._db, table, run=self.run.number, **columns)


def _mark(voided: str | None, otherwise: str) -> tuple[str, str]:
    """The status and reason of a reading that a guard has voided, or else an operator undone."""
    return ("rejected", voided) if voided else ("corrected", otherwise)


def _insert(db: sqlite3.Connection, table: str, **columns: object) -> int:
    return db.execute(_inserting(table, *columns), tuple(columns.values())).lastrowid or 0


@cache
def _inserting(table: str, *columns: str) -> str:
    return f"INSERT INTO {table} ({', '.join(columns)}) VALUES ({', '.join('?' * len(columns))})"
