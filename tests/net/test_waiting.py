"""A client that waits says what for, and tells a slow daemon from one that has gone."""

import logging
import signal
from concurrent.futures import ThreadPoolExecutor

import pytest
import zmq

import labd
from daemons import Daemon, until
from labd.daemon.server.access import ByPassword
from labd.daemon.server.sockets import Server
from labd.net.handshake import Dialler, private_address
from labd.net.waiting import Wait
from labd.net.wire import Address


@pytest.fixture
def said(monkeypatch, caplog):
    """Waits until the client has said these words."""
    monkeypatch.setattr("labd.net.connection.TIMEOUT_S", 0.3)
    monkeypatch.setattr("labd.net.connection.RESEND_S", 0.05)
    monkeypatch.setattr("labd.net.waiting.EXPLAIN_EVERY_S", 0.0)
    caplog.set_level(logging.WARNING, "labd")
    return lambda words: until(lambda: words in caplog.text)


@pytest.fixture
def threads():
    with ThreadPoolExecutor() as pool:
        yield pool


def borrow(client):
    with client.lab() as lab:
        return lab.measure((1, 1, 1))


@pytest.mark.slow
def test_a_borrower_is_told_of_the_queue_and_of_a_pause(client, said, threads):
    with client.lab() as first:
        second = threads.submit(borrow, client)
        said(f"waiting for its turn, after run {first.run_id}")
        client.run(first.run_id).pause()
        reading = threads.submit(first.measure, (1, 1, 1))
        said(f"Run {first.run_id} is ")
        client.run(first.run_id).resume()
        reading.result()
    second.result()


@pytest.mark.slow
def test_a_slow_daemon_is_waited_for_but_not_for_ever(daemon, client, said, threads, monkeypatch):
    daemon.process.send_signal(signal.SIGSTOP)
    try:
        with monkeypatch.context() as hasty:
            hasty.setattr("labd.net.handshake.SLOW_S", 0.3)
            with pytest.raises(labd.DaemonUnreachable, match="though the port is open"):
                labd.connect(daemon.address)
        old, new = threads.submit(client.status), threads.submit(labd.connect, daemon.address)
        said("slow to answer")
    finally:
        daemon.process.send_signal(signal.SIGCONT)
    assert old.result().version
    new.result().close()


@pytest.mark.slow
def test_a_borrower_says_that_the_daemon_has_exited_and_then_gives_up(tmp_path, said):
    with Daemon(tmp_path) as daemon, labd.connect(daemon.address, patience_s=1.5) as client:
        with pytest.raises(labd.DaemonUnreachable, match="Gave up after"), client.lab() as lab:
            daemon.stop()
            lab.measure((1, 1, 1))
        said("Waiting up to 1.5 s for it to come back")


def test_no_socket_has_both_heartbeats_and_a_queue_that_can_fill(daemon):
    """Together they abort the process, seconds after the link of a lagging reader breaks."""
    policy = ByPassword("control")
    server = Server(Address("127.0.0.1", 0), policy)
    try:
        with (
            Dialler(private_address(server.address, policy.password), None).events() as events,
            Dialler(daemon.address, None).requests(2.0, Wait()) as requests,
        ):
            for each in (*server._guarded, events, requests):
                assert not (each.get(zmq.HEARTBEAT_IVL) and each.rcvhwm)
                assert each.tcp_keepalive == 1
    finally:
        server.close()
