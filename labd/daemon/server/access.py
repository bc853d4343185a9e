"""Who gets in at a socket, and what they may then do.

ZeroMQ asks about each handshake (its ZAP protocol), and stamps the name that we answer with on
every message from that connection. That name is the `caller` here.
"""

import hmac
import secrets
from typing import Literal, Protocol

from zmq.utils import z85

from labd.config import Config
from labd.daemon.server.keys import Grant, KeyFolder
from labd.errors import InputError
from labd.net.handshake import Socket

Access = Literal["read", "work", "control"]  # work: only a run's steps, and its own readings


class Policy(Protocol):
    def secure(self, socket: Socket) -> None:
        """Set the socket's security, before it is bound."""

    def admit(self, credentials: list[bytes]) -> str | None:
        """The caller's name, or None to turn it away."""

    def access(self, caller: str) -> Access | None:
        """None if the caller has lost its right since it was admitted."""

    def any_revoked(self) -> bool:
        """Take note of changes, and say whether open connections must be cut."""


class Anyone:
    """For everyone who can reach the address, which is on loopback."""

    def secure(self, socket: Socket) -> None:
        pass

    def admit(self, credentials: list[bytes]) -> str | None:
        return "anyone"

    def access(self, caller: str) -> Access | None:
        return "control"

    def any_revoked(self) -> bool:
        return False


class ByPassword:
    """For a loopback socket that only we, and the processes that we tell, are meant to use."""

    def __init__(self, access: Access) -> None:
        self.password = secrets.token_hex(16)
        self._access = access

    def secure(self, socket: Socket) -> None:
        socket.plain_server = True

    def admit(self, credentials: list[bytes]) -> str | None:
        known = hmac.compare_digest(credentials[-1], self.password.encode())
        return self._access if known else None

    def access(self, caller: str) -> Access | None:
        return self._access if caller == self._access else None

    def any_revoked(self) -> bool:
        return False


class ByKey:
    """CurveZMQ, for the clients that are enrolled at this moment."""

    def __init__(self, folder: KeyFolder, secret: str) -> None:
        self._folder, self._secret = folder, secret
        self._stamp: object = None
        self._grants: dict[str, Grant] = {}

    def secure(self, socket: Socket) -> None:
        socket.curve_secretkey = self._secret.encode()
        socket.curve_server = True

    def admit(self, credentials: list[bytes]) -> str | None:
        public = z85.encode(credentials[0]).decode()
        return public if public in self._grants else None

    def access(self, caller: str) -> Access | None:
        if (grant := self._grants.get(caller)) is None:
            return None
        return "read" if grant.read_only else "control"

    def any_revoked(self) -> bool:
        if (stamp := self._folder.stamp()) == self._stamp:
            return False
        before, self._stamp = self._grants, stamp
        self._grants = {grant.public: grant for grant in self._folder.grants().values()}
        return not before.keys() <= self._grants.keys()


def policy_for(config: Config) -> Policy:
    folder = KeyFolder(config)
    if not folder.required:
        return Anyone()
    pair = folder.daemon_pair()
    if pair is None or not folder.grants():
        why = (
            "daemon.require_keys is set"
            if config.daemon.require_keys
            else f"Other machines can reach {config.daemon.address}"
        )
        raise InputError(
            f"{why}, so clients need keys, and there are none; make them with "
            f"`{folder.first_command}`."
        )
    return ByKey(folder, pair.secret)
