"""The daemon's overhead, memory and replay time: python benchmarks/daemon.py [READINGS]. Linux.

The journal goes in the current folder, so run it on the disk that you care about.
"""

import contextlib
import io
import multiprocessing
import re
import sqlite3
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import zmq

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from daemons import Daemon

SPECTRUM = bytes(201 * 8)

# It kills itself once, at the end, so that the whole run is replayed.
PROTOCOL = """
    import json, os, statistics, time
    from pathlib import Path

    @protocol
    def long_run(lab, count: int):
        seconds = []
        for index in range(count):
            rgb = lab.rng.uniform(0.2, 1, 3)
            began = time.perf_counter()
            reading = lab.measure(rgb)
            seconds.append(time.perf_counter() - began)
            assert reading.spectrum is not None
        live = Path("live.json")
        if not live.exists():
            live.write_text(json.dumps(statistics.median(seconds)))
            os.kill(os.getpid(), 9)
        replayed = {count // part: sum(seconds[: count // part]) for part in (10, 4, 2, 1)}
        return {"median_s": json.loads(live.read_text()), "replayed_s": replayed}
"""


def median_s(action: Callable[[], object], times: int) -> float:
    seconds = []
    for _ in range(times):
        began = time.perf_counter()
        action()
        seconds.append(time.perf_counter() - began)
    return statistics.median(seconds)


def bare_server(port: int, path: Path) -> None:
    db = sqlite3.connect(path)
    db.executescript("PRAGMA journal_mode=WAL; PRAGMA synchronous=FULL; CREATE TABLE t (s BLOB)")
    socket = zmq.Context().socket(zmq.REP)
    socket.connect(f"tcp://127.0.0.1:{port}")
    while socket.recv():
        with db:
            db.execute("INSERT INTO t VALUES (?)", (SPECTRUM,))
        socket.send(SPECTRUM)


def floor_s(folder: Path) -> float:
    """A ZeroMQ round trip to another process, which makes one durable commit."""
    with zmq.Context() as context, context.socket(zmq.REQ) as socket:
        port = socket.bind_to_random_port("tcp://127.0.0.1")
        spawn = multiprocessing.get_context("spawn")
        server = spawn.Process(target=bare_server, args=(port, folder / "floor.sqlite"))
        server.start()
        median = median_s(lambda: (socket.send(b"measure"), socket.recv()), 3000)
        socket.send(b"")
        server.join()
    return median


def megabytes(pid: int, field: str) -> float:
    return int(re.search(rf"{field}:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())[1]) / 1e3


def measure(folder: Path, count: int) -> list[str]:
    floor = floor_s(folder)
    with Daemon(folder) as daemon, daemon.connect() as client:
        daemon.add_protocols(PROTOCOL)
        run = client.submit("long_run", count=count)
        memory = []
        while (info := run.info()).ended is None:
            if info.readings >= count // 10:
                memory.append(megabytes(daemon.process.pid, "VmRSS"))
            time.sleep(0.5)
        result, peak = run.result(), megabytes(daemon.process.pid, "VmHWM")
        assert info.readings == count

        def process(*command: object) -> float:
            return median_s(lambda: subprocess.run(command, capture_output=True, check=True), 21)

        status = process(
            Path(sys.executable).with_name("labd"), "status", "--address", daemon.address
        )
        bare = process(sys.executable, "-c", "import msgspec, typer, zmq")
    return [
        f"per reading, median   {result['median_s'] * 1e3:.2f} ms; floor {floor * 1e3:.2f} ms",
        f"memory                {memory[0]:.0f} MB after {count // 10} readings, then at most "
        f"{max(memory):.0f} MB ({max(memory) / memory[0] - 1:+.1%}); peak {peak:.0f} MB",
        *(
            f"replay of {steps:>7}     {seconds:.1f} s, {seconds / int(steps) * 1e3:.3f} ms each"
            for steps, seconds in result["replayed_s"].items()
        ),
        f"labd status, median   {status:.3f} s; Python importing its libraries takes {bare:.3f} s",
    ]


def main(count: int = 100_000) -> None:
    with tempfile.TemporaryDirectory(dir=".") as folder, contextlib.redirect_stdout(io.StringIO()):
        lines = measure(Path(folder).absolute(), count)
    print("\n".join(lines))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
