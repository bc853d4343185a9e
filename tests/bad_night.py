"""A night in which everything goes wrong, shared by the tests and `benchmarks/chaos.py`."""

import os
import random
import signal
import threading
import time
from collections import Counter
from contextlib import suppress

from daemons import Daemon, is_alive, until, xvfb

FAULTS = ("timeout", "garbage", "half_reply", "unplug", "zeros", "spike", "saturate")

# Its stimuli depend on chance, on the time and on earlier readings, so any slip in replay shows.
PROTOCOL = """
    from pathlib import Path

    @protocol
    def wander(lab, count: int):
        asked, Y = [], 0.0
        while len(asked) < count or not asked_to_end(lab):
            code = 90 + (int(lab.rng.integers(160)) + int(Y * 1000) + lab.now().second) % 160
            lab.show([code / 255] * 3)
            lab.sleep(7)
            reading = lab.measure(label=str(len(asked)))
            asked.append([code, Y := reading.Y])
        return asked

    def asked_to_end(lab):
        # The file names a step count that no run has reached yet, so replay sees the same answers.
        return Path("end").exists() and lab._steps >= int(Path("end").read_text())
"""


def survive(folder, kills, seed, fault_chance, least_readings):
    """Kill the daemon, worker and window in turn, at random moments. Returns what was met."""
    rng = random.Random(seed)
    bench = {
        "instrument": {"driver": "pr670", "port": "emulator"},
        "screen": {"backend": "window"},
        "emulator": {"seed": seed},
        "emulator.faults": dict.fromkeys(FAULTS, fault_chance),
    }
    with xvfb() as env, Daemon(folder, env, **bench) as daemon, daemon.connect() as client:
        daemon.add_protocols(PROTOCOL)
        run, queued = (client.submit("wander", count=count) for count in (least_readings, 2))
        heard = []
        listener = threading.Thread(target=lambda: heard.extend(run.events()), daemon=True)
        listener.start()

        victims = ["daemon", "worker", "window"] * kills
        for done, victim in enumerate(victims[:kills]):
            # Every third kill waits for progress, or the run would rightly be given up.
            if done % 3 == 0:
                before = run.info().readings
                until(lambda before=before: run.info().readings > before)
            time.sleep(rng.uniform(0, 0.6))
            _kill(daemon, victim)

        run.pause()
        until(lambda: run.info().state == "paused")
        (folder / "end").write_text(str(daemon.query("SELECT steps + 9 FROM runs")[0][0]))
        run.resume()
        asked = run.result()
        readings = run.readings()
        listener.join()

        assert [[each.codes[0], each.Y] for each in readings] == asked
        assert [each.label for each in readings] == [str(i) for i in range(len(asked))]
        assert [event.seq for event in heard] == list(range(1, run.info().events + 1))
        told = [event.data["id"] for event in heard if event.kind == "reading"]
        assert told == [each.id for each in readings]
        assert all(each.Y > 0 for each in readings)
        assert daemon.query("PRAGMA integrity_check") == [("ok",)]
        until(lambda: queued.info().state != "queued")
        met = Counter(f"{event.kind}: {event.data.get('text', '')}" for event in heard)
        return readings, met


def _kill(daemon, victim):
    if victim != "daemon":
        for pid in until(lambda: daemon.children(victim)):
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)
        return
    children = daemon.children("labd")
    daemon.stop(signal.SIGKILL)
    until(lambda: not any(map(is_alive, children)))
    daemon.start()
