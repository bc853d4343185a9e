"""What a release has stored must open, whole, in every later one."""

import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from daemons import bench
from labd.clock import RealClock
from labd.daemon.journal.store import Journal
from labd.errors import InputError


def restore(folder, script):
    with closing(sqlite3.connect(folder / "journal.sqlite")) as db:
        db.executescript(script)


def test_version_1_opens_whole_and_takes_new_runs(tmp_path):
    restore(tmp_path, Path(__file__).with_name("journal-v1.sql").read_text())
    with bench(tmp_path, daemon={"data_dir": "."}) as (client, _):
        run = client.run("kept")
        info, (reading,) = run.info(), run.readings()
        assert (info.state, info.warnings) == ("done", ["The door was open."])
        assert info.bench.instrument.model == "PR-655"
        assert "Window" in [finding.name for finding in info.findings]
        assert (reading.codes, reading.label, reading.Y) == ((255, 128, 0), "orange", 65.59)
        assert reading.spectrum.values[58] == 0.004297
        assert [event.seq for event in run.events()] == list(range(1, info.events + 1))
        with client.lab() as lab:
            assert lab.measure((1, 1, 1)).id > reading.id


@pytest.mark.parametrize(
    ("script", "message"),
    [("PRAGMA user_version = 99", "newer labd"), ("CREATE TABLE notes (a)", "not a labd journal")],
)
def test_a_newer_or_foreign_file_is_refused(tmp_path, script, message):
    restore(tmp_path, script)
    with pytest.raises(InputError, match=message):
        Journal(tmp_path, RealClock(), print)
