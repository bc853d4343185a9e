"""The command that `daemon.on_end` runs when a run ends. No shell ever sees it."""

import os
import re
import shutil
import subprocess
import sys
import threading

import structlog

from labd.errors import InputError
from labd.records import RunInfo

log = structlog.get_logger()

TIMEOUT_S = 600.0


def check_hook(command: tuple[str, ...]) -> None:
    """At start-up, rather than in the small hours."""
    if command and shutil.which(command[0]) is None:
        raise InputError(
            f"daemon.on_end starts with {command[0]!r}, which is not a program that can be run; "
            "give the program and each of its arguments as separate items."
        )


def start_hook(command: tuple[str, ...], run: RunInfo, address: str) -> None:
    """Does not wait for it: the next run must not depend on a mail server."""
    facts = {
        "id": run.id,
        "state": run.state,
        "protocol": run.protocol,
        "name": run.name,
        "readings": str(run.readings),
        "warnings": str(len(run.warnings)),
        "error": (run.error or "")[-4000:],
    }
    facts = {key: value.replace("\0", "") for key, value in facts.items()}
    program, *arguments = command
    arguments = [re.sub(r"{(\w+)}", lambda m: facts.get(m[1], m[0]), each) for each in arguments]
    env = {f"LABD_RUN_{key.upper()}": value for key, value in facts.items()}
    try:
        process = subprocess.Popen(
            [program, *arguments],
            env=os.environ | env | {"LABD_ADDRESS": address},
            stdin=subprocess.DEVNULL,
            stdout=sys.stderr,
        )
    except (OSError, ValueError) as error:
        log.error("on_end could not start", run=run.id, text=str(error))
        return
    threading.Thread(target=_see_out, args=(process, run.id), daemon=True).start()


def _see_out(process: "subprocess.Popen[bytes]", run: str) -> None:
    try:
        process.wait(TIMEOUT_S)
    except subprocess.TimeoutExpired:
        process.kill()
    if status := process.wait():
        log.error("on_end failed", run=run, status=status)
