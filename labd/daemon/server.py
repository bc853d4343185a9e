"""The daemon's sockets, all served by one thread that never waits on anything else.

Other threads hand it replies and events through a queue. Neither ROUTER nor PUB ever blocks on a
slow peer: they drop, and the peer asks again.
"""

import hashlib
import queue
import socket
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from typing import NamedTuple

import msgspec
import structlog
import zmq

from labd import wire
from labd.connection import Socket, keep_alive
from labd.daemon.api import Access, Api, NotYet
from labd.errors import InputError, LabdError
from labd.records import Event

log = structlog.get_logger()

TICK_MS = 250
MAX_PENDING = 256


class Asker(NamedTuple):
    socket: Socket
    route: tuple[bytes, ...]


class Server:
    def __init__(self, address: wire.Address) -> None:
        self._context = zmq.Context()
        self._errands: queue.SimpleQueue[Callable[[], object]] = queue.SimpleQueue()
        self._bell, self._ringer = socket.socketpair()
        self._ringer.setblocking(False)
        self._pending: dict[str, list[Asker]] = {}
        self._stopping = False
        try:
            self._clients, self._events, self.address = self._bind_pair(address)
        except BaseException:
            self.close()
            raise
        # Workers have a socket of their own, which needs no keys and allows only a run's steps.
        self._workers = self._socket(zmq.ROUTER)
        port = self._workers.bind_to_random_port("tcp://127.0.0.1")
        self.worker_address = wire.Address("127.0.0.1", port)

    def serve(self, api: Api, tick: Callable[[], None]) -> None:
        poller = zmq.Poller()
        for each in (self._clients, self._workers, self._bell.fileno()):
            poller.register(each, zmq.POLLIN)
        while not self._stopping:
            ready = dict(poller.poll(TICK_MS))
            if self._bell.fileno() in ready:
                self._bell.recv(4096)
            self.run_errands()
            if self._workers in ready:
                self._receive(self._workers, api, "work")
            if self._clients in ready:
                self._receive(self._clients, api, "control")
            tick()

    def run_errands(self) -> None:
        while not self._errands.empty():
            self._errands.get()()

    def publish(self, event: Event) -> None:
        """From any thread."""
        body = msgspec.json.encode({"v": wire.VERSION, **msgspec.structs.asdict(event)})
        self._post(lambda: self._events.send_multipart([event.run.encode(), body]))

    def stop(self) -> None:
        """From any thread, or a signal handler."""
        self._stopping = True
        self._ring()

    def close(self) -> None:
        self._context.destroy(linger=100)
        self._bell.close()
        self._ringer.close()

    def _post(self, errand: Callable[[], object]) -> None:
        self._errands.put(errand)
        self._ring()

    def _ring(self) -> None:
        with suppress(OSError):  # it has been rung enough already, or is closed
            self._ringer.send(b"!")

    def _receive(self, source: Socket, api: Api, access: Access) -> None:
        frames = source.recv_multipart()
        start = 2 if len(frames) > 2 and not frames[1] else 1  # a REQ socket adds an empty frame
        asker, frames = Asker(source, tuple(frames[:start])), frames[start:]
        try:
            request = wire.read_request(frames)
        except InputError as error:
            return _send(asker, wire.request_id(frames), _failure(error))
        digest = hashlib.sha256(frames[0]).hexdigest()
        if askers := self._pending.get(digest):
            if asker not in askers:  # it has dialled again, and has a new route
                askers[:] = [*askers[-3:], asker]
            return _send(asker, request.id, {"pending": True})
        try:
            if len(self._pending) >= MAX_PENDING and request.method in ("submit", "rehearse"):
                raise LabdError(f"The daemon is at its limit of {MAX_PENDING} requests at once.")
            result = api.handle(request, digest, access)
        except Exception as error:
            return _send(asker, request.id, _failure(error))
        if not isinstance(result, Future):
            return _send(asker, request.id, {"result": result})
        self._pending[digest] = [asker]
        result.add_done_callback(
            lambda done: self._post(lambda: self._settle(digest, request.id, done))
        )
        return None

    def _settle(self, digest: str, request_id: str | int, done: Future[object]) -> None:
        error = NotYet() if done.cancelled() else done.exception()
        outcome = {"result": done.result()} if error is None else _failure(error)
        for asker in self._pending.pop(digest):
            _send(asker, request_id, outcome)

    def _socket(self, kind: int) -> Socket:
        made: Socket = self._context.socket(kind)
        keep_alive(made)
        # Beyond twice the stated limit, a frame is not even read: its sender is disconnected.
        made.maxmsgsize = 2 * wire.MAX_MESSAGE_BYTES if kind == zmq.ROUTER else 4096
        if kind == zmq.ROUTER:
            made.sndhwm = made.rcvhwm = 64
        return made

    def _bind_pair(self, wanted: wire.Address) -> tuple[Socket, Socket, wire.Address]:
        """Port 0 means any two free ports in a row."""
        host = "127.0.0.1" if wanted.host == "localhost" else wanted.host
        for tries_left in reversed(range(1 if wanted.port else 20)):
            requests, events = self._socket(zmq.ROUTER), self._socket(zmq.PUB)
            requests.ipv6 = events.ipv6 = wanted.is_ipv6
            try:
                requests.bind(f"tcp://{host}:{wanted.port or '*'}")
                port = int(requests.get_string(zmq.LAST_ENDPOINT).rpartition(":")[2])
                address = wire.Address(host, port)
                events.bind(str(address.events))
                return requests, events, address
            except zmq.ZMQError as error:
                requests.close()
                events.close()
                if not tries_left:
                    raise InputError(
                        f"Cannot listen on {wanted} and the next port: {error.strerror}; stop "
                        "whatever is there, or change daemon.address."
                    ) from None
        raise AssertionError


def _failure(error: BaseException) -> dict[str, object]:
    if isinstance(error, NotYet):
        return {"pending": True}
    if not isinstance(error, LabdError):
        log.error("fault in labd", exc_info=error)
        error = LabdError(f"labd itself failed, with {error!r}; the daemon's log has more.")
    return {"error": wire.Refusal.of(error)}


def _send(asker: Asker, request_id: str | int | None, outcome: dict[str, object]) -> None:
    frames = wire.encode({"v": wire.VERSION, "id": request_id, **outcome})
    asker.socket.send_multipart([*asker.route, *frames])
