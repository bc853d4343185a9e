"""What the commands that talk to a daemon share."""

from datetime import datetime
from typing import TYPE_CHECKING, Annotated

import typer

from labd.config import DEFAULT_ADDRESS
from labd.errors import InputError
from labd.records import RunInfo

if TYPE_CHECKING:
    from labd.net.connection import Connection

AddressOption = Annotated[
    str, typer.Option("--address", envvar="LABD_ADDRESS", help="Where the daemon listens.")
]
AddressesOption = Annotated[
    list[str] | None,
    typer.Option(
        "--address",
        envvar="LABD_ADDRESS",
        help="Where the daemon listens. Give it again if the second run is on another bench.",
    ),
]
RUN_HELP = "A run's id or name, or `last`."


def two_benches(addresses: list[str] | None) -> tuple[str, str]:
    """Where the first and the second of two runs are."""
    addresses = addresses or [DEFAULT_ADDRESS]
    if len(addresses) > 2:
        raise InputError("Give --address once, or once for each of the two runs.")
    return addresses[0], addresses[-1]


def dial(address: str) -> "Connection":
    from labd.net.connection import Connection

    return Connection(address)


def printable(text: str) -> str:
    """Other people's text, without the control codes that a terminal would act on."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)


def local(moment: datetime | None) -> str:
    return f"{moment.astimezone():%Y-%m-%d %H:%M}" if moment else ""


def duration(seconds: float) -> str:
    minutes, seconds = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"


def title(run: RunInfo) -> str:
    return printable(f"{run.id} {run.protocol}" + (f' "{run.name}"' if run.name else ""))


def count(run: RunInfo) -> str:
    more = run.state != "done" and run.expected is not None and run.expected > run.readings
    return f"{run.readings}/{run.expected}" if more else str(run.readings)
