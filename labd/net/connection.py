"""A client's sockets.

Every request is safe to repeat, so one rule covers slow answers, dropped links and restarted
daemons: send it again twice a second. The daemon answers a repeat that it is still working on with
"pending". A port that stays shut means that there is no daemon; silence from an open one means only
that it is slow.
"""

import math
import os
import threading
import time
from contextlib import suppress
from typing import TypeVar

import msgspec
import zmq

from labd.errors import DaemonUnreachable, InputError
from labd.net import wire
from labd.net.handshake import Dialler, KeyRefused, Socket
from labd.net.messages import GetStatus, Params
from labd.net.waiting import Wait, holdup
from labd.records import Status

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
        self._may_ask_status = True

    def call(self, params: Params, kind: type[T], patience_s: float = 0.0) -> T:
        """The daemon's answer, however long it takes, unless it is silent for `patience_s`."""
        request_id = os.urandom(16).hex()
        frames = wire.write_request(request_id, params)
        wait, give_up = Wait(), time.monotonic() + patience_s
        while True:
            try:
                answer = self._exchange(params, request_id, frames, wait)
            except DaemonUnreachable as error:
                if isinstance(error, KeyRefused) or not patience_s:
                    raise
                if time.monotonic() >= give_up:
                    raise DaemonUnreachable(f"Gave up after {patience_s:g} s. {error}") from None
                limit = f" up to {patience_s:g} s" if math.isfinite(patience_s) else ""
                wait.say(f"{error} Waiting{limit} for it to come back.")
                time.sleep(RESEND_S / 5)
                continue
            if answer is None:
                give_up = time.monotonic() + patience_s
                continue
            reply, arrays = answer
            if reply.error is not None:
                raise reply.error.exception()
            return wire.decode(reply.result, arrays, kind)

    def explain(self, wait: Wait, run: str) -> None:
        """Say what is holding a run up, if anything is, once `wait` has gone on for a while."""
        if self._may_ask_status and wait.is_due():
            try:
                wait.say(holdup(self.call(GetStatus(), Status), run))
            except InputError:  # this is a protocol's worker, and the daemon's log says it all
                self._may_ask_status = False
            except DaemonUnreachable:
                pass  # the wait's own request will find that out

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
        self, params: Params, request_id: str, frames: list[bytes], wait: Wait
    ) -> tuple[wire.Reply, list[bytes]] | None:
        """The reply and its frames, or None if the daemon said "pending" and was then lost."""
        silences, heard = 0, False
        with self._lock:
            socket = self._idle.pop() if self._idle else None
        try:
            while True:
                # Ever more rarely, so that copies do not pile up at a daemon that is struggling.
                send = silences.bit_count() <= 1
                if socket is not None and not socket.poll(0, zmq.POLLOUT):
                    socket.close()  # the link is down, and only a new handshake tells why
                    socket = None
                if socket is None:
                    if heard:
                        return None
                    socket, send = self._dialler.requests(TIMEOUT_S, wait), True
                    socket.poll(int(RESEND_S * 1000), zmq.POLLOUT)
                if send:
                    with suppress(zmq.Again):
                        socket.send_multipart(frames, zmq.NOBLOCK)
                silences += 1
                while socket.poll(int(RESEND_S * 1000)):
                    answer = socket.recv_multipart()
                    reply = self._parse(answer[0])
                    silences, heard = 0, True
                    if reply.id == request_id and not reply.pending:
                        with self._lock:
                            self._idle.append(socket)
                        socket = None
                        return reply, answer
                if not silences:
                    self._explain_pending(params, wait)
                elif silences * RESEND_S >= TIMEOUT_S:
                    self._dialler.bear_with(silences * RESEND_S, wait)
        except DaemonUnreachable:
            if heard:  # patience runs from now, and not from when the request was made
                return None
            raise
        finally:
            # Closing discards the request, so that a daemon started later does not carry it out.
            if socket is not None:
                socket.close()

    def _explain_pending(self, params: Params, wait: Wait) -> None:
        if run := getattr(params, "run", None):
            self.explain(wait, run)
        elif wait.is_due():
            wait.say(f"Waiting for the daemon, which is still working on `{params.method}`.")

    def _parse(self, envelope: bytes) -> wire.Reply:
        try:
            return msgspec.json.decode(envelope, type=wire.Reply)
        except msgspec.DecodeError:
            raise DaemonUnreachable(f"What answers at {self.address} is not labd.") from None
