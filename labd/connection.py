"""A client's sockets.

Every request is safe to repeat, so one rule covers slow answers, dropped links and restarted
daemons: send it again twice a second. The daemon answers a repeat that it is still working on with
"pending", and silence means that there is no daemon.
"""

import os
import threading
import time
from contextlib import suppress
from typing import Any, TypeVar

import msgspec
import zmq

from labd import wire
from labd.config import DEFAULT_ADDRESS
from labd.errors import DaemonUnreachable, InputError
from labd.messages import Params

T = TypeVar("T")
Socket = zmq.Socket[bytes]

TIMEOUT_S = 2.0
RESEND_S = 0.5


def keep_alive(socket: Socket) -> None:
    """Make ZeroMQ notice a dead link and dial again, which TCP alone may not do for hours."""
    socket.heartbeat_ivl = 1000
    socket.heartbeat_timeout = 5000
    socket.handshake_ivl = 5000
    socket.connect_timeout = 3000
    socket.linger = 0


class Connection:
    """Requests to one daemon, one at a time. Threads may share it."""

    def __init__(self, address: str | None = None) -> None:
        text = address or os.environ.get("LABD_ADDRESS") or DEFAULT_ADDRESS
        self.address = wire.Address.parse(text)
        self._lock = threading.Lock()
        self._socket: Socket | None = None

    def call(self, params: Params, kind: type[T], patience_s: float = 0.0) -> T:
        """The daemon's answer, however long it takes, unless it is silent for `patience_s`."""
        request_id = os.urandom(16).hex()
        request = {"v": wire.VERSION, "id": request_id, "method": params.method, "params": params}
        frames = wire.encode(request)
        wire.check_size(frames)
        give_up = time.monotonic() + patience_s
        while True:
            # The lock is let go between tries, so that one patient thread does not block the rest.
            with self._lock:
                heard, reply, arrays = self._exchange(request_id, frames)
            if reply is not None:
                if reply.error is not None:
                    raise reply.error.exception()
                return wire.decode(reply.result, arrays, kind)
            if heard is not None:
                give_up = heard + patience_s
            if time.monotonic() >= give_up:
                raise DaemonUnreachable(self._silence())

    def twin(self) -> "Connection":
        """Another connection to the same daemon, for requests that would hold this one up."""
        return Connection(str(self.address))

    def subscribe(self, run: str) -> Socket:
        socket = self._connect(zmq.SUB, self.address.events)
        socket.subscribe(run)
        return socket

    def close(self) -> None:
        with self._lock:
            self._hang_up()

    def __enter__(self) -> "Connection":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _exchange(
        self, request_id: str, frames: list[bytes]
    ) -> tuple[float | None, wire.Reply | None, list[bytes]]:
        """When the daemon was last heard, and its reply and frames unless it then fell silent."""
        socket = self._socket = self._socket or self._connect(zmq.DEALER, self.address)
        started, heard = time.monotonic(), None
        while time.monotonic() - (heard or started) < TIMEOUT_S:
            if not socket.poll(int(RESEND_S * 1000), zmq.POLLOUT):
                continue
            with suppress(zmq.Again):
                socket.send_multipart(frames, zmq.NOBLOCK)
            while socket.poll(int(RESEND_S * 1000)):
                answer = socket.recv_multipart()
                reply = self._parse(answer[0])
                heard = time.monotonic()
                if reply.id == request_id and not reply.pending:
                    return heard, reply, answer
        # Closing discards the request, so that a daemon started later does not carry it out.
        self._hang_up()
        return heard, None, []

    def _parse(self, envelope: bytes) -> wire.Reply:
        try:
            return msgspec.json.decode(envelope, type=wire.Reply)
        except msgspec.DecodeError:
            raise DaemonUnreachable(f"What answers at {self.address} is not labd.") from None

    def _connect(self, kind: Any, address: wire.Address) -> Socket:
        socket: Socket = zmq.Context.instance().socket(kind)
        keep_alive(socket)
        socket.immediate = True
        socket.ipv6 = address.is_ipv6
        try:
            socket.connect(str(address))
        except zmq.ZMQError as error:
            socket.close()
            raise InputError(f"Cannot connect to {address}: {error.strerror}.") from None
        return socket

    def _hang_up(self) -> None:
        if self._socket is not None:
            self._socket.close()
            self._socket = None

    def _silence(self) -> str:
        return f"No daemon answers at {self.address}; start one with `labd serve`."
