"""Enrolling, revoking and read-only keys, against a daemon that demands keys on loopback."""

import json
import os
import shlex
import stat
from contextlib import contextmanager

import pytest
import zmq
from typer.testing import CliRunner

import labd
from daemons import Daemon, until
from labd.cli.app import app
from labd.config import Config
from labd.daemon.service import temporary_daemon
from support import labd_command

STATUS = b'{"v": 1, "id": 1, "method": "status"}'


def keys(*arguments, user, cwd=None):
    """`labd keys` as the user whose home is the folder `user`."""
    user.mkdir(exist_ok=True)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CONFIG_HOME", str(user))
        patch.chdir(cwd or user)
        return CliRunner().invoke(app, ["keys", *map(str, arguments)], catch_exceptions=False)


def enrol(bench, name, *options):
    keys("add", name, *options, "--config", bench.config, user=bench.folder / "owner")
    return bench.folder / "owner" / f"{name}.key"


def revoke(bench, name):
    keys("revoke", name, "--config", bench.config, user=bench.folder / "owner")


def keyed(folder):
    bench = Daemon(folder, daemon={"require_keys": True})
    bench.write_config()
    bench.key = enrol(bench, "laptop")
    return bench


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    with keyed(tmp_path_factory.mktemp("keyed")) as running:
        yield running


@pytest.fixture(autouse=True)
def stranger(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path))
    monkeypatch.delenv("LABD_KEY", raising=False)


@contextmanager
def sockets(address, key=None):
    """A DEALER and a SUB made from docs/wire.md alone."""
    host, _, port = address.rpartition(":")
    context = zmq.Context.instance()
    with context.socket(zmq.DEALER) as dealer, context.socket(zmq.SUB) as sub:
        for offset, socket in enumerate((dealer, sub)):
            socket.linger = 0
            if key:
                socket.curve_serverkey = key["daemon"].encode()
                socket.curve_publickey = key["public"].encode()
                socket.curve_secretkey = key["secret"].encode()
            socket.connect(f"{host}:{int(port) + offset}")
        sub.subscribe(b"")
        yield dealer, sub


def ask(dealer, frame):
    if dealer.poll(0, zmq.POLLOUT):  # ZeroMQ gives up on a peer that has refused it
        dealer.send(frame)


def drain(socket):
    return [socket.recv_multipart() for _ in iter(lambda: socket.poll(100), 0)]


@pytest.mark.slow
@pytest.mark.parametrize("daemon", [{"address": "tcp://192.0.2.1:5757"}, {"require_keys": True}])
def test_without_keys_serve_gives_the_command_that_makes_them(tmp_path, daemon):
    bench = Daemon(tmp_path / "my lab", daemon=daemon)
    bench.write_config()
    said = labd_command("serve", "--config", bench.config, expect=2).stderr
    keys(*shlex.split(said.split("`")[1])[2:], user=tmp_path)
    listed = json.loads(keys("--json", "--config", bench.config, user=tmp_path).stdout)
    assert [client["name"] for client in listed["clients"]] == ["laptop", "local"]


@pytest.mark.slow
def test_two_commands_enrol_a_laptop_at_each_of_two_benches(bench, tmp_path):
    with keyed(tmp_path / "other") as other:
        assert "keys" in bench.command("status", expect=1).stderr
        keys("use", bench.key, user=tmp_path)
        with pytest.raises(labd.DaemonUnreachable, match="keys"):
            other.connect()
        keys("use", other.key, user=tmp_path)
        assert bench.json("status")["version"] == labd.__version__
        with bench.connect() as first, other.connect() as second, first.lab() as lab:
            assert (first.status().run.id, second.status().run) == (lab.run_id, None)


def test_the_owner_is_not_locked_out_and_a_file_can_be_named(bench, monkeypatch):
    for name, value in (("XDG_CONFIG_HOME", bench.folder / "owner"), ("LABD_KEY", bench.key)):
        with monkeypatch.context() as patch:
            patch.setenv(name, str(value))
            with bench.connect() as client:
                assert client.status().version == labd.__version__


def test_secrets_are_private_whatever_the_umask(tmp_path):
    before = os.umask(0)
    try:
        bench = keyed(tmp_path)
    finally:
        os.umask(before)
    folders = [tmp_path / "lab-data/keys", tmp_path / "owner/labd/keys"]
    paths = [bench.key, *folders, *(path for each in folders for path in each.rglob("*"))]
    assert len(paths) == 8
    for path in paths:
        assert stat.S_IMODE(path.stat().st_mode) == (0o700 if path.is_dir() else 0o600)
    secret = json.loads(bench.key.read_text())["secret"]
    assert [path for path in paths if path.is_file() and secret in path.read_text()] == [bench.key]


@pytest.mark.parametrize("name", ["../x", "a/b", "..", "", "a\n", "a\0", "x" * 65, "laptop"])
def test_a_bad_or_taken_name_writes_nothing(tmp_path, name):
    bench = keyed(tmp_path)
    before = sorted(tmp_path.rglob("*"))
    with pytest.raises(labd.InputError):
        enrol(bench, name)
    with pytest.raises(labd.InputError, match="no key"):
        revoke(bench, f"../{name}")
    assert sorted(tmp_path.rglob("*")) == before


@pytest.mark.parametrize(
    "change", [{"secret": "0" * 40}, {"daemon": "#" * 40}, {"daemon": "é" * 40}, {"public": 1}]
)
def test_a_damaged_key_file_is_named(bench, tmp_path, change):
    path = tmp_path / "bad.key"
    path.write_text(json.dumps(json.loads(bench.key.read_text()) | change))
    with pytest.raises(labd.InputError, match=r"bad\.key is damaged"):
        labd.connect(bench.address, key=path)


def test_a_read_only_key_watches_and_fetches_only(bench):
    with (
        labd.connect(bench.address, key=bench.key) as owner,
        labd.connect(bench.address, key=enrol(bench, "viewer", "--read-only")) as viewer,
    ):
        with owner.lab() as lab:
            taken = lab.measure((1, 1, 1))
            run = viewer.run(lab.run_id)
            changes = [run.pause, run.resume, run.abort, viewer.lab().__enter__]
            for change in (*changes, lambda: viewer.submit("ramps")):
                with pytest.raises(labd.InputError, match="read-only"):
                    change()
        assert [event.kind for event in run.events()][-1] == "ended"
        assert [reading.Y for reading in run.readings()] == [taken.Y]


def test_repeating_anothers_pending_request_does_not_get_its_reply(bench):
    viewer = json.loads(enrol(bench, "copier", "--read-only").read_text())
    request = b'{"v": 1, "id": 7, "method": "submit", "params": {"protocol": "ramps",'
    request += b'"params": {"nonsense": 1}}}'
    with (
        sockets(bench.address, json.loads(bench.key.read_text())) as (first, _),
        sockets(bench.address, viewer) as (second, _),
    ):
        first.send(request)
        first.send(request)
        assert first.recv_json()["pending"]
        second.send(request)
        assert "nonsense" in first.recv_json()["error"]["message"]
        (answer,) = drain(second)
        assert b"read-only" in answer[0]


def test_revoking_cuts_open_connections_and_spares_the_rest(bench):
    path = enrol(bench, "guest")
    with (
        labd.connect(bench.address, key=bench.key) as owner,
        labd.connect(bench.address, key=path) as guest,
        sockets(bench.address, json.loads(path.read_text())) as cut,
        sockets(bench.address, json.loads(bench.key.read_text())) as (_, spared),
        owner.lab() as lab,
    ):
        until(lambda: lab.log("before") or cut[1].poll(20))
        watching = guest.run(lab.run_id).events()
        next(watching)
        revoke(bench, "guest")
        ask(cut[0], STATUS)
        until(lambda: lab.log("after") or b"after" in repr(drain(spared)).encode())
        assert drain(cut[0]) == []
        assert "after" not in repr(drain(cut[1]))
        with pytest.raises(labd.DaemonUnreachable, match="revoked"):  # for all its patience
            list(watching)


@pytest.mark.slow
def test_the_workers_socket_gives_nothing_to_others(bench):
    bench.add_protocols("""
        @protocol
        def holds(lab):
            lab.measure((1, 1, 1))
            lab.warn(f"{lab._link.address} {len(lab.readings())}")
            __import__("time").sleep(100)
    """)
    with labd.connect(bench.address, key=bench.key) as client:
        run = client.submit("holds")
        address, count = next(e for e in run.events() if e.kind == "warning").data["text"].split()
        assert count == "1"
        with zmq.Context.instance().socket(zmq.DEALER) as dealer:
            dealer.linger = 0
            dealer.connect(address)
            request = {"v": 1, "id": 1, "method": "readings", "params": {"run": run.id}}
            ask(dealer, json.dumps(request).encode())
            assert not dealer.poll(300)
        with pytest.raises(labd.DaemonUnreachable, match="refuses"):
            labd.connect(address.replace("//", "//wrong@"))
        run.abort()


def test_a_throwaway_daemon_is_for_its_maker_alone():
    with temporary_daemon(Config()) as address, labd.connect(address) as client:
        assert client.runs() == []
        with pytest.raises(labd.DaemonUnreachable):
            labd.connect(address.rpartition("@")[2])


def test_status_imports_nothing_slow(bench):
    env = os.environ | {"XDG_CONFIG_HOME": str(bench.folder / "owner")}
    env["PYTHONPROFILEIMPORTTIME"] = "1"
    lines = labd_command("status", "--address", bench.address, env=env).stderr.splitlines()
    imported = {line.rpartition("|")[2].strip().partition(".")[0] for line in lines}
    assert "zmq" in imported
    assert not imported & {"numpy", "scipy", "colour", "rich", "matplotlib", "asyncio"}
