"""Who takes a run's steps: a protocol in a worker process, or a client that borrowed the bench."""

import secrets
import signal
import threading
from typing import Any, Protocol

import msgspec
from msgspec import Struct

from labd import children
from labd.daemon.catalogue import Target
from labd.daemon.control import Failed
from labd.errors import InputError

LOAD_S = 20.0
WHERE = b"where"


class Job(Struct, frozen=True):
    """The worker's one instruction. With no address, it only checks the parameters."""

    target: Target
    params: dict[str, Any]
    text: dict[str, str] = {}
    address: str | None = None
    run: str = ""
    token: str = ""
    seed: int = 0


class Checked(Struct, frozen=True):
    params: dict[str, Any] = {}
    error: str | None = None


class Crashed(Exception):
    """The worker was killed from outside, or by a fault in native code: worth another try."""


class Performer(Protocol):
    @property
    def token(self) -> str:
        """The secret that its steps carry."""

    def check(self, silent_s: float) -> None:
        """Raise if no more steps will come."""

    def dismiss(self) -> None: ...


class Borrower:
    """Its silence means nothing: the runner watches its renewals instead."""

    def __init__(self, token: str) -> None:
        self.token = token

    def check(self, silent_s: float) -> None:
        pass

    def dismiss(self) -> None:
        pass


class Worker:
    def __init__(self, job: Job, timeout_s: float) -> None:
        self.token = secrets.token_hex(16)
        self._timeout_s = timeout_s
        self._child = _start(msgspec.structs.replace(job, token=self.token))

    def check(self, silent_s: float) -> None:
        if (status := self._child.poll()) is not None:
            if status < 0:
                raise Crashed(f"The protocol's process died: {signal.strsignal(-status)}.")
            raise Failed(f"The protocol ended its own process, with exit status {status}.")
        if silent_s > self._timeout_s:
            children.send(self._child, WHERE)
            where = children.await_line(self._child, 2.0, threading.Event())
            raise Failed(
                f"The protocol hung: it made no call on its Lab for {self._timeout_s:g} s. Wait "
                "with lab.sleep, or raise daemon.protocol_timeout_s."
                + (f" It was at:\n{msgspec.json.decode(where).rstrip()}" if where else "")
            )

    def dismiss(self) -> None:
        children.kill(self._child)
        assert self._child.stdout is not None
        self._child.stdout.close()


def check_params(job: Job, cancel: threading.Event) -> dict[str, Any]:
    """The parameters as the protocol will get them. Its file is loaded, so not in this process."""
    line = children.await_line(_start(job), LOAD_S, cancel)
    if not line:
        what = "ended its process" if line is not None else f"took over {LOAD_S:g} s"
        raise InputError(
            f"Loading {job.target.file or job.target.name} {what}; keep its work inside functions."
        )
    checked = msgspec.json.decode(line, type=Checked)
    if checked.error is not None:
        raise InputError(checked.error)
    return checked.params


def _start(job: Job) -> children.Child:
    child = children.spawn("labd.daemon.worker")
    children.send(child, msgspec.json.encode(job))
    return child
