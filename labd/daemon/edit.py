"""The changes that can be made to a run in the journal."""

import secrets
import sqlite3
from typing import Any

import msgspec

from labd.daemon import rows
from labd.finding import Finding
from labd.net import messages
from labd.reading import Reading
from labd.records import Event


class Edit:
    """One transaction on one run. Assigning to it sets a column of the run's row."""

    def __init__(self, db: sqlite3.Connection, run: str, now: float) -> None:
        self.now = now
        self.events: list[Event] = []
        self.changes: dict[str, Any] = {"touched": now}
        self._db = db
        self._row = db.execute(
            """SELECT number, id, state, steps, events, readings, rejected, expected, crashes,
            warnings FROM runs WHERE id = ?""",
            (run,),
        ).fetchone()

    def __getitem__(self, column: str) -> Any:
        return self.changes[column] if column in self.changes else self._row[column]

    def __setitem__(self, column: str, value: object) -> None:
        self.changes[column] = value

    def event(self, kind: str, /, **data: object) -> None:
        self["events"] += 1
        seq, time = self["events"], rows.instant(self.now)
        self._add("events", seq=seq, time=self.now, kind=kind, data=rows.to_json(data))
        self.events.append(Event(run=self["id"], seq=seq, time=time, kind=kind, data=data))

    def reading(self, reading: Reading, step: int | None = None) -> Reading:
        """Add it to a step, by default the one being taken, and give it its id."""
        step = self["steps"] if step is None else step
        number = self._add("readings", step=step, **rows.reading_columns(reading))
        return msgspec.structs.replace(reading, id=number)

    def finding(self, finding: Finding) -> None:
        """In place of any earlier one of its name."""
        name, verdict, text = finding.name, finding.verdict, finding.text
        self._db.execute(
            """INSERT INTO findings VALUES (?1, ?2, ?3, ?4, ?5)
            ON CONFLICT DO UPDATE SET verdict = ?3, text = ?4, plots = ?5""",
            (self["number"], name, verdict, text, rows.to_json(finding.plots)),
        )
        self.event("finding", name=name, verdict=verdict, text=text)

    def step(
        self, request: messages.Step, reading: Reading | None = None, answer: object = None
    ) -> None:
        columns = {"request": rows.to_json(request), "reading": reading and reading.id}
        self._add(
            "steps", number=self["steps"], time=self.now, answer=rows.to_json(answer), **columns
        )
        self["steps"] += 1
        self["crashes"], self["corrected_step"] = 0, None

    def correct(self, step: int, wrong: Reading, right: Reading, voided: str | None) -> Reading:
        """The step has another answer from now on. The wrong reading stays, marked."""
        right = self.reading(right, step)
        self._db.execute(
            "UPDATE readings SET status = ?, reason = ? WHERE id = ?",
            (*_mark(voided, f"The operator replaced it with reading {right.id}."), wrong.id),
        )
        self["rejected"] += voided is not None
        self._db.execute(
            "UPDATE steps SET reading = ? WHERE run = ? AND number = ?",
            (right.id, self["number"], step),
        )
        self["corrected_step"] = step
        return right

    def rewind(self, step: int, voided: str | None = None) -> int:
        """Forget this step and all after it. Their readings stay, marked; returns how many."""
        where = (self["number"], step)
        count = self._db.execute(
            """UPDATE readings SET status = ?, reason = ?
            WHERE run = ? AND step >= ? AND status = 'accepted'""",
            (*_mark(voided, "It followed from a wrong entry."), *where),
        ).rowcount
        self["readings"] -= count
        self["rejected"] += count if voided else 0
        dropped = self._db.execute(
            "SELECT request FROM steps WHERE run = ? AND number >= ?", where
        ).fetchall()
        steps = [msgspec.json.decode(row["request"], type=messages.Step) for row in dropped]
        void = {each.text for each in steps if isinstance(each, messages.Note) and each.warning}
        warnings = msgspec.json.decode(self["warnings"])
        self["warnings"] = rows.to_json([text for text in warnings if text not in void])
        self._db.execute("DELETE FROM steps WHERE run = ? AND number >= ?", where)
        self["steps"] = step
        for each in steps:
            if isinstance(each, messages.Report):
                self._db.execute(
                    "DELETE FROM findings WHERE run = ? AND name = ?",
                    (self["number"], each.finding.name),
                )
        return count

    def repeat(self, not_before_wall: float) -> None:
        """Queue the next run of this one's series."""
        self._db.execute(
            """INSERT INTO runs
                (id, submitted, not_before_wall, protocol, params, name, every_s, times)
            SELECT ?, ?, ?, protocol, params, name, every_s, times - 1 FROM runs WHERE id = ?""",
            (new := new_id(self._db, self.now), self.now, not_before_wall, self["id"]),
        )
        following = Edit(self._db, new, self.now)
        following.event("queued")
        following.flush()
        self.events += following.events

    def flush(self) -> None:
        columns = ", ".join(f"{column} = ?" for column in self.changes)
        values = (*self.changes.values(), self["number"])
        self._db.execute(f"UPDATE runs SET {columns} WHERE number = ?", values)

    def _add(self, table: str, **columns: object) -> int:
        return insert(self._db, table, run=self["number"], **columns)


def _mark(voided: str | None, otherwise: str) -> tuple[str, str]:
    """The status and reason of a reading that a guard has voided, or else an operator undone."""
    return ("rejected", voided) if voided else ("corrected", otherwise)


def insert(db: sqlite3.Connection, table: str, **columns: object) -> int:
    names, marks = ", ".join(columns), ", ".join("?" * len(columns))
    cursor = db.execute(f"INSERT INTO {table} ({names}) VALUES ({marks})", tuple(columns.values()))
    return cursor.lastrowid or 0


def new_id(db: sqlite3.Connection, now: float) -> str:
    while True:
        run = f"{rows.instant(now):%Y%m%d}-{secrets.token_hex(3)}"
        if not db.execute("SELECT 1 FROM runs WHERE id = ?", (run,)).fetchone():
            return run
