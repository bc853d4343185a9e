"""A client's keys: the file that is carried over from a bench, and where a user keeps them."""

import hashlib
import struct
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Annotated, TypeVar

import msgspec
import platformdirs
import zmq
from msgspec import Meta, Struct
from zmq.utils import z85

from labd.errors import InputError
from labd.files import read_text, writing

T = TypeVar("T")

Z85 = Annotated[str, Meta(min_length=40, max_length=40)]


class Pair(Struct, frozen=True):
    """A Curve25519 key pair, in ZeroMQ's Z85 text."""

    public: Z85
    secret: Z85

    def __post_init__(self) -> None:
        if zmq.curve_public(_checked(self.secret)) != _checked(self.public):
            raise ValueError("its halves do not match")

    @classmethod
    def new(cls) -> "Pair":
        public, secret = zmq.curve_keypair()
        return cls(public.decode(), secret.decode())


class Key(Pair, frozen=True):
    """What one client needs to reach one daemon, whose public key is `daemon`."""

    daemon: Z85
    name: str
    bench: str  # the name of the machine that it was made on, for people to tell keys apart

    def __post_init__(self) -> None:
        super().__post_init__()
        _checked(self.daemon)


def read_key(path: Path, kind: type[T]) -> T:
    try:
        return msgspec.json.decode(read_text(path), type=kind)
    except (msgspec.DecodeError, RecursionError):
        # Without the decoder's words, which could quote a secret.
        raise InputError(
            f"{path} is damaged, or is not a key file; make one with `labd keys add`."
        ) from None


def write_key(path: Path, record: Struct) -> None:
    with writing(path, mode=0o600) as file:
        file.write(msgspec.json.format(msgspec.json.encode(record)).decode() + "\n")


def make_private(folder: Path) -> None:
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        folder.chmod(0o700)
    except OSError as error:
        raise InputError(f"Cannot keep keys in {folder}: {error.strerror}.") from None


def keyring() -> Path:
    return platformdirs.user_config_path("labd") / "keys"


def place_for(daemon: str) -> Path:
    """A user has one key for each daemon. Nothing in a key file gets to choose a path."""
    return keyring() / f"{hashlib.sha256(daemon.encode()).hexdigest()[:16]}.key"


def install(key: Key) -> Path:
    make_private(keyring())
    write_key(path := place_for(key.daemon), key)
    return path


def installed() -> Iterator[Key]:
    """Damaged ones are passed over, so that they do not bar the way to other benches."""
    with suppress(OSError):
        for path in sorted(keyring().glob("*.key")):
            with suppress(InputError):
                yield read_key(path, Key)


def _checked(text: str) -> bytes:
    try:
        z85.decode(text.encode())
    except (KeyError, struct.error):
        raise ValueError("it is not Z85") from None
    return text.encode()
