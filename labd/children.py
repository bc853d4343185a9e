"""Child processes that cannot outlive the daemon, even if it is killed outright."""

import ctypes
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import BinaryIO

Child = subprocess.Popen[bytes]


def spawn(module: str) -> Child:
    """Run a module that calls `serve_parent`, with pipes to it. It has a process group of its own,
    so that Ctrl-C reaches the daemon alone, which then stops its children in order.
    """
    return subprocess.Popen(
        [sys.executable, "-P", "-m", module],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        start_new_session=True,
    )


def send(child: Child, line: bytes) -> None:
    """A child that has died is noticed by whoever waits for its answer."""
    assert child.stdin is not None
    with suppress(OSError):
        child.stdin.write(line + b"\n")
        child.stdin.flush()


def await_line(child: Child, deadline_s: float, cancel: threading.Event) -> bytes | None:
    """The child's first line, which is empty if it died, or None if none came. Kills the child."""
    lines: list[bytes] = []

    def read() -> None:
        assert child.stdout is not None
        with child.stdout as pipe:
            lines.append(pipe.readline())

    reader = threading.Thread(target=read, daemon=True)
    reader.start()
    give_up = time.monotonic() + deadline_s
    while reader.is_alive() and not cancel.is_set() and time.monotonic() < give_up:
        reader.join(0.05)
    line = lines[0] if lines else None
    kill(child)
    return line


def kill(child: Child) -> None:
    """End the child and whatever it started."""
    if sys.platform != "win32":
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(child.pid, signal.SIGKILL)
    child.kill()
    child.wait()
    assert child.stdin is not None
    with suppress(OSError):
        child.stdin.close()


def serve_parent(on_line: Callable[[bytes], None]) -> BinaryIO:
    """In the child: hand each line from the parent to `on_line`, and exit when the parent has gone.

    Returns the pipe to the parent. Standard input and output are moved out of the way, so that
    `print` goes to the daemon's log and `input` fails at once rather than waiting all night.
    """
    if sys.platform == "linux":
        # The thread below cannot run while C code holds the interpreter; the kernel always can.
        set_parent_death_signal = 1
        ctypes.CDLL(None).prctl(set_parent_death_signal, signal.SIGKILL)
    from_parent, to_parent = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr

    def listen() -> None:
        for line in from_parent:
            on_line(line)
        os._exit(1)

    threading.Thread(target=listen, daemon=True).start()
    return to_parent
