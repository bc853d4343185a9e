"""Clients that vanish, stall, join late or outlive their daemon."""

import json
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime

import numpy as np
import pytest
import zmq

import labd
from daemons import Daemon, until
from labd.net import messages
from labd.net.connection import Connection
from labd.records import Rehearsal

WHITE = (1, 1, 1)
BORROWER = """
import sys, labd
with labd.connect(sys.argv[1]).lab(name=sys.argv[2]) as lab:
    lab.log("mine")
    lab.sleep(1000)
"""


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    sections = {
        "daemon": {"borrow_timeout_s": 2},
        "emulator": {"clock": "real"},
        "screen": {"settle_s": 0},
    }
    with Daemon(tmp_path_factory.mktemp("bench"), **sections) as running:
        running.add_protocols("@protocol\ndef nothing(lab): return 1")
        yield running


@pytest.mark.slow
def test_the_bench_comes_back_from_clients_killed_mid_sleep_and_in_the_queue(daemon, client):
    scripts = []
    try:
        for name in ("asleep", "queued"):
            scripts.append(subprocess.Popen([sys.executable, "-c", BORROWER, daemon.address, name]))
            until(lambda name=name: name in [run.name for run in client.runs()])
        next(e for e in client.run("asleep").events() if e.data.get("text") == "mine")
        waiting = client.submit("nothing")
        assert [run.name for run in client.status().queue] == ["queued", ""]
    finally:
        for script in scripts:
            script.kill()
            script.wait()
    assert waiting.result() == 1
    for name in ("asleep", "queued"):
        info = client.run(name).info()
        assert (info.state, "not heard" in info.error) == ("aborted", True)


def test_a_borrowed_bench_takes_no_step_from_anyone_else(daemon, client):
    with client.lab() as lab, Connection(daemon.address) as other:
        step = messages.TakeStep(lab.run_id, "x" * 32, 0, messages.Note("not mine"))
        with pytest.raises(labd.RunFailed, match="not yours"):
            other.call(step, type(None))
        lab.log("mine")
    texts = [e.data["text"] for e in client.run(lab.run_id).events() if e.kind == "log"]
    assert [text for text in texts if "mine" in text] == ["mine"]


@pytest.mark.slow
def test_a_loan_and_its_watchers_ride_out_restarts_and_a_resent_submit_is_one_run(tmp_path):
    request = {"protocol": "ramps", "at": "2999-01-01T00:00:00Z"}
    frame = json.dumps({"v": 1, "id": "once", "method": "submit", "params": request}).encode()

    def submit():
        with zmq.Context.instance().socket(zmq.REQ) as socket:
            socket.connect(daemon.address)
            socket.send(frame)
            return socket.recv_json()["result"]["id"]

    with Daemon(tmp_path) as daemon, daemon.connect() as client, ThreadPoolExecutor() as pool:
        submitted, watchers, taken = {submit()}, [], []
        with client.lab() as lab:
            run = client.run(lab.run_id)
            for how in (signal.SIGKILL, signal.SIGTERM):
                watchers.append(pool.submit(list, run.events()))
                taken += [lab.measure(WHITE).id for _ in range(3)]
                daemon.stop(how)
                across = pool.submit(lab.measure, WHITE)
                if how == signal.SIGKILL:
                    with pytest.raises(labd.DaemonUnreachable):
                        client.schedule("ramps", name="timed out")
                daemon.start()
                taken.append(across.result().id)
            submitted.add(submit())
        assert [reading.id for reading in run.readings()] == taken
        journalled = daemon.query(
            "SELECT seq, kind FROM events JOIN runs ON run = number WHERE id = ? ORDER BY seq",
            run.id,
        )
        for events in (*(watcher.result() for watcher in watchers), run.events()):
            assert [(event.seq, event.kind) for event in events] == journalled
        assert [event.seq for event in run.events(after=4)] == [seq for seq, _ in journalled[4:]]
        assert [info.id for info in client.runs()] == [*submitted, run.id]


@pytest.mark.slow
def test_peers_that_never_read_hold_nothing_up(daemon, client):
    host, _, port = daemon.address.rpartition(":")
    context = zmq.Context.instance()
    with context.socket(zmq.SUB) as sub, context.socket(zmq.DEALER) as dealer:
        for socket, offset in ((dealer, 0), (sub, 1)):
            socket.linger, socket.rcvhwm, socket.rcvbuf = 0, 1, 1024
            socket.connect(f"{host}:{int(port) + offset}")
        sub.subscribe(b"")
        with client.lab() as lab:
            slow = client.run(lab.run_id).events()
            first = next(slow)
            for number in range(1500):  # 12 MB: past the queues of ZeroMQ and the kernel
                lab.log("🌈" * 2000)
                if number % 10 == 0:
                    params = {"run": lab.run_id, "after": max(number - 20, 0)}
                    dealer.send_json({"v": 1, "id": number, "method": "events", "params": params})
        assert sub.poll(0) and dealer.poll(0)
    events = [first, *slow]
    assert [event.seq for event in events] == list(range(1, len(events) + 1))
    assert sum(event.data.get("text", "").startswith("🌈") for event in events) == 1500


@pytest.mark.slow
def test_rehearsals_leave_room_for_submits(tmp_path):
    with Daemon(tmp_path) as daemon, daemon.connect() as client:
        daemon.add_protocols("""
            @protocol
            def quick(lab): return len([lab.measure((1, 1, 1))])

            @protocol
            def slow(lab): __import__("time").sleep(100)
        """)
        with Connection(daemon.address) as link:
            assert link.call(messages.Rehearse("quick"), Rehearsal).readings == 1
        with zmq.Context.instance().socket(zmq.DEALER) as dealer:
            dealer.connect(daemon.address)
            for number in range(8):
                params = {"protocol": "slow"}
                dealer.send_json({"v": 1, "id": number, "method": "rehearse", "params": params})
            for _ in range(6):
                assert "limit of 2 dry runs" in dealer.recv_json()["error"]["message"]
            assert client.submit("quick").result() == 1
        assert daemon.stop() == 0


@pytest.mark.parametrize(
    "mistake",
    [
        lambda lab, _: lab.measure(WHITE, tag=np.str_("grey")),
        lambda lab, _: lab.measure(WHITE, label=5),
        lambda lab, _: lab.measure(WHITE, label=b"bytes"),
        lambda lab, _: lab.measure(WHITE, label=np.arange(3)),
        lambda lab, _: lab.measure(WHITE, label="\ud800"),
        lambda lab, _: lab.measure((10**400, 0, 0)),
        lambda lab, _: lab.show(None),
        lambda lab, _: lab.sleep("1"),
        lambda lab, _: lab.sleep(float("nan")),
        lambda lab, _: lab.sleep(10**400),
        lambda lab, _: lab.expect(float("inf")),
        lambda lab, _: lab.expect(None),
        lambda _, client: client.run(object()),
        lambda _, client: client.runs(limit=10**30),
        lambda _, client: client.submit(print),
        lambda _, client: client.submit("nothing", x=object()),
        lambda _, client: client.schedule("nothing", [1]),
        lambda _, client: client.schedule("nothing", at="22:00"),
        lambda _, client: client.schedule("nothing", at=datetime.fromisoformat("0001-01-01")),
        lambda _, client: client.schedule("nothing", every=60),
        lambda _, client: client.lab(name=None).__enter__(),
        lambda lab, client: next(client.run(lab.run_id).events(after="1")),
        lambda *_: labd.connect(5757),
        lambda *_: labd.connect(key=1),
        lambda *_: labd.connect(patience_s="long"),
    ],
)
def test_a_mistaken_argument_is_an_input_error_and_the_loan_goes_on(client, mistake):
    with client.lab() as lab:
        with pytest.raises(labd.InputError):
            mistake(lab, client)
        lab.log("\udcff")
    assert client.run(lab.run_id).info().state == "done"
