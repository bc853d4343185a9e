"""Have a commit's own daemon write a journal, and keep it as a fixture for test_stored.py.

    python tests/daemon/journal/write_journal.py COMMIT night|characterize OUT.sql.gz

Add a `night` whenever the journal's version goes up. Never write a released one again.
"""

import gzip
import json
import signal
import socket
import sqlite3
import sys
from contextlib import closing
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory

sys.path.insert(0, str(Path(__file__).parents[2]))
from daemons import PR670, Daemon
from support import release

METERS = {"instrument": {"driver": "k10", "port": "emulator"}, "reference": PR670}
# Version 1 kept no source, so its cut-off run is resumed from this one: do not change its steps.
SWEEP = """
@protocol
def sweep(lab, decided: bool = False):
    lab.expect(200)
    if decided:
        try:
            lab.measure()
        except Exception:
            lab.attach("choice", lab.decide(lambda: lab.rng.uniform()))
    return [lab.measure((code / 255, 0.5, 0.2)).id for code in lab.rng.permutation(200)]
"""


def kill_after(daemon, run, count, tag):
    readings = (event for event in run.events() if event.kind == "reading")
    next(islice((event for event in readings if event.data["tag"] == tag), count, None))
    daemon.stop(signal.SIGKILL)
    assert daemon.query("SELECT state FROM runs WHERE id = ?", run.id) == [("running",)]


def night(daemon, client):
    """Two runs done, one cut off between two checks of its references, and one queued."""
    for name in ("calibrate", "match-meters"):
        client.schedule(name, name=name).result()
    daemon.add_protocols(SWEEP)
    decided = daemon.query("PRAGMA user_version") != [(1,)]
    with client.lab("holder"):  # so that both are in the queue before either starts
        run = client.schedule("sweep", {"decided": decided}, name="cut-off")
        client.schedule("ramps", {"levels": 4, "repeats": 1}, name="queued")
    kill_after(daemon, run, 100, "")


def characterize(daemon, client):
    """Cut off among the colours that it chose."""
    kill_after(daemon, client.schedule("characterize", name="cut-off"), 10, "chosen")


def dump(daemon):
    with closing(sqlite3.connect(daemon.journal)) as db:
        lines = list(db.iterdump())
        for name in ("application_id", "user_version"):
            lines.append(f"PRAGMA {name} = {db.execute(f'PRAGMA {name}').fetchone()[0]};")
    text = "\n".join(lines).replace(str(daemon.folder), "/lab")
    return text.replace(json.dumps(socket.gethostname()), '"bench"')


def main(commit, story, out):
    with TemporaryDirectory() as folder:
        env = release(commit, Path(folder, "code"))
        with Daemon(Path(folder, "lab"), env, **METERS) as daemon, daemon.connect() as client:
            {"night": night, "characterize": characterize}[story](daemon, client)
        Path(out).write_bytes(gzip.compress(dump(daemon).encode(), mtime=0))


if __name__ == "__main__":
    main(*sys.argv[1:])
