"""A client's sockets.

Every request is safe to repeat, so one rule covers slow answers, dropped links and restarted
daemons: send it again twice a second. The daemon answers a repeat that it is still working on with
"pending", and silence means that there is no daemon.
"""

import os
import threading
import time
from contextlib import suppress
from typing import TypeVar

import msgspec
import zmq

from labd.errors import DaemonUnreachable
from labd.net import wire
from labd.net.handshake import Dialler, KeyRefused, Socket
from labd.net.messages import Params

T = TypeVar("T")

TIMEOUT_S = 2.0
RESEND_S = 0.5


class Connection:
    """Requests to one daemon. Threads may share it, and each request has a socket to itself."""

    def __init__(
        self, address: str | None = None, key: str | os.PathLike[str] | None = None
    ) -> None:
        self._dialler = Dialler(address, key)
        self.address = self._dialler.address
        self._lock = threading.Lock()
        self._idle: list[Socket] = []

    def call(self, params: Params, kind: type[T], patience_s: float = 0.0) -> T:
        """The daemon's answer, however long it takes, unless it is silent for `patience_s`."""
        request_id = os.urandom(16).hex()
        frames = wire.write_request(request_id, params)
        give_up = time.monotonic() + patience_s
        while True:
            try:
                answer = self._exchange(request_id, frames)
            except DaemonUnreachable as error:
                if isinstance(error, KeyRefused) or time.monotonic() >= give_up:
                    raise
                time.sleep(RESEND_S / 5)
                continue
            if answer is None:
                give_up = time.monotonic() + patience_s
                continue
            reply, arrays = answer
            if reply.error is not None:
                raise reply.error.exception()
            return wire.decode(reply.result, arrays, kind)

    def subscribe(self, run: str) -> Socket:
        socket = self._dialler.events()
        socket.subscribe(run)
        return socket

    def close(self) -> None:
        with self._lock:
            while self._idle:
                self._idle.pop().close()

    def __enter__(self) -> "Connection":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _exchange(
        self, request_id: str, frames: list[bytes]
    ) -> tuple[wire.Reply, list[bytes]] | None:
        """The reply and its frames, or None if the daemon said "pending" and then fell silent."""
        give_up, heard = time.monotonic() + TIMEOUT_S, False
        with self._lock:
            socket = self._idle.pop() if self._idle else None
        try:
            while (left_s := give_up - time.monotonic()) > 0:
                if socket is not None and not socket.poll(0, zmq.POLLOUT):
                    socket.close()  # the link is down, and only a new handshake tells why
                    socket = None
                if socket is None:
                    if heard:
                        return None
                    socket = self._dialler.requests(left_s)
                    socket.poll(int(RESEND_S * 1000), zmq.POLLOUT)
                with suppress(zmq.Again):
                    socket.send_multipart(frames, zmq.NOBLOCK)
                while socket.poll(int(RESEND_S * 1000)):
                    answer = socket.recv_multipart()
                    reply = self._parse(answer[0])
                    give_up, heard = time.monotonic() + TIMEOUT_S, True
                    if reply.id == request_id and not reply.pending:
                        with self._lock:
                            self._idle.append(socket)
                        socket = None
                        return reply, answer
        finally:
            # Closing discards the request, so that a daemon started later does not carry it out.
            if socket is not None:
                socket.close()
        if heard:
            return None
        raise self._dialler.silence()

    def _parse(self, envelope: bytes) -> wire.Reply:
        try:
            return msgspec.json.decode(envelope, type=wire.Reply)
        except msgspec.DecodeError:
            raise DaemonUnreachable(f"What answers at {self.address} is not labd.") from None
