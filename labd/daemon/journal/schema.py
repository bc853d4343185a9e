"""The journal's tables, and how an older journal is brought up to date.

`PRAGMA user_version` counts the migrations applied. A released one is never edited: add another.
"""

import sqlite3
from pathlib import Path

from labd.errors import InputError

APPLICATION_ID = int.from_bytes(b"labd")

# Times are seconds since 1970 UTC, on the bench's clock unless their names say "wall".
MIGRATIONS = (
    """
    CREATE TABLE runs (
        number INTEGER PRIMARY KEY,    -- the order of submission, and the seed of lab.rng
        id TEXT NOT NULL UNIQUE,
        request TEXT UNIQUE,           -- a digest of the request, so that a repeat adds no run
        token TEXT,                    -- set if a client borrows the bench
        state TEXT NOT NULL DEFAULT 'queued',
        protocol TEXT NOT NULL,
        params TEXT NOT NULL,
        name TEXT NOT NULL,
        submitted REAL NOT NULL,
        not_before_wall REAL,
        every_s REAL,
        times INTEGER,
        started REAL,
        ended REAL,
        touched REAL,
        last_reading_wall REAL,
        steps INTEGER NOT NULL DEFAULT 0,
        events INTEGER NOT NULL DEFAULT 0,
        readings INTEGER NOT NULL DEFAULT 0,
        rejected INTEGER NOT NULL DEFAULT 0,
        expected INTEGER,
        crashes INTEGER NOT NULL DEFAULT 0,  -- since the last step
        corrected_step INTEGER,        -- until the next new step: those after it may be redone
        hook_due INTEGER NOT NULL DEFAULT 0, -- it has ended, and on_end is yet to be started
        warnings TEXT NOT NULL DEFAULT '[]',
        guards TEXT NOT NULL DEFAULT '{}',   -- JSON: what the guards have met so far
        bench TEXT,
        error TEXT,
        result TEXT
    );
    CREATE INDEX runs_by_state ON runs (state);
    CREATE INDEX runs_with_hook_due ON runs (number) WHERE hook_due;

    CREATE TABLE readings (
        id INTEGER PRIMARY KEY,
        run INTEGER NOT NULL REFERENCES runs,
        step INTEGER NOT NULL,
        status TEXT NOT NULL,
        reason TEXT NOT NULL,
        time REAL NOT NULL,
        instrument TEXT NOT NULL,      -- main or reference
        tag TEXT NOT NULL,
        label TEXT NOT NULL,
        stimulus TEXT NOT NULL,
        code_r INTEGER NOT NULL,
        code_g INTEGER NOT NULL,
        code_b INTEGER NOT NULL,
        bits INTEGER NOT NULL,
        X REAL,
        Y REAL NOT NULL,
        Z REAL,
        raw_XYZ TEXT NOT NULL,         -- JSON: null, unless X, Y and Z are corrected by a matrix
        below REAL,
        exposure_s REAL,
        start_nm REAL,
        step_nm REAL,
        spectrum BLOB                  -- little-endian 64-bit floats, W/(sr m² nm)
    );
    CREATE INDEX readings_by_run ON readings (run);
    CREATE TRIGGER readings_are_raw BEFORE UPDATE OF
        id, run, step, time, stimulus, code_r, code_g, code_b, bits, X, Y, Z, below, exposure_s,
        start_nm, step_nm, spectrum, instrument, raw_XYZ
    ON readings BEGIN SELECT RAISE(ABORT, 'raw readings are never changed'); END;

    CREATE TABLE steps (
        run INTEGER NOT NULL REFERENCES runs,
        number INTEGER NOT NULL,
        request TEXT NOT NULL,
        time REAL NOT NULL,
        reading INTEGER REFERENCES readings,
        answer TEXT NOT NULL,          -- JSON, for a step answered with neither reading nor time
        PRIMARY KEY (run, number)
    ) WITHOUT ROWID;

    CREATE TABLE preparations (
        instrument TEXT PRIMARY KEY,   -- its model, serial number and settings
        kept TEXT NOT NULL,            -- what its driver needs to spare a person next time
        time REAL NOT NULL
    );

    CREATE TABLE findings (
        run INTEGER NOT NULL REFERENCES runs,
        name TEXT NOT NULL,
        verdict TEXT NOT NULL,
        text TEXT NOT NULL,
        plots TEXT NOT NULL,
        UNIQUE (run, name)
    );

    CREATE TABLE events (
        run INTEGER NOT NULL REFERENCES runs,
        seq INTEGER NOT NULL,
        time REAL NOT NULL,
        kind TEXT NOT NULL,
        data TEXT NOT NULL,
        PRIMARY KEY (run, seq)
    ) WITHOUT ROWID;
    """,
    """
    ALTER TABLE runs ADD COLUMN file TEXT;  -- of the protocol; '' if installed, null if not known
    ALTER TABLE runs ADD COLUMN first_wall REAL;  -- when the first run of its series was due
    ALTER TABLE runs ADD COLUMN interruptions INTEGER NOT NULL DEFAULT 0;

    CREATE TABLE sources (             -- a user's protocol and what it imports, as submitted
        run INTEGER NOT NULL REFERENCES runs,
        path TEXT NOT NULL,
        text TEXT NOT NULL,
        PRIMARY KEY (run, path)
    );

    CREATE TABLE refusals (            -- steps that raised an error, and so used up no number
        run INTEGER NOT NULL REFERENCES runs,
        step INTEGER NOT NULL,
        request TEXT NOT NULL,
        refusal TEXT NOT NULL
    );
    CREATE INDEX refusals_by_run ON refusals (run);

    CREATE TABLE attachments (         -- of each name, the latest counts
        run INTEGER NOT NULL REFERENCES runs,
        step INTEGER NOT NULL,
        name TEXT NOT NULL,
        value TEXT NOT NULL,
        PRIMARY KEY (run, step)
    );
    -- Version 1 kept what these two built-ins made only in their results.
    INSERT INTO attachments SELECT number, steps, 'calibration', json_extract(result, '$.curves')
    FROM runs WHERE protocol = 'calibrate' AND json_type(result, '$.curves') = 'array';
    INSERT INTO attachments SELECT number, steps, 'correction', json_extract(result, '$.matrix')
    FROM runs WHERE protocol = 'match-meters' AND json_type(result, '$.matrix') = 'array';

    CREATE TABLE guards (              -- in place of runs.guards, which all of them shared
        run INTEGER NOT NULL REFERENCES runs,
        name TEXT NOT NULL,
        state TEXT NOT NULL,
        PRIMARY KEY (run, name)
    );
    INSERT INTO guards SELECT number, column1, guards
    FROM runs, (VALUES ('Video LUT'), ('Window'), ('References')) WHERE guards != '{}';
    UPDATE runs SET guards = '{}'
    """,
)


def migrate(db: sqlite3.Connection, path: Path) -> None:
    (version,) = db.execute("PRAGMA user_version").fetchone()
    (owner,) = db.execute("PRAGMA application_id").fetchone()
    if owner != APPLICATION_ID and db.execute("SELECT 1 FROM sqlite_master").fetchone():
        raise InputError(f"{path} is not a labd journal; choose another daemon.data_dir.")
    if version > len(MIGRATIONS):
        raise InputError(f"{path} was written by a newer labd; upgrade labd to open it.")
    db.execute("PRAGMA journal_mode = WAL")
    db.execute("PRAGMA synchronous = FULL")
    for number, script in enumerate(MIGRATIONS[version:], version + 1):
        db.executescript(
            f"BEGIN; {script}; PRAGMA application_id = {APPLICATION_ID}; "
            f"PRAGMA user_version = {number}; COMMIT;"
        )
