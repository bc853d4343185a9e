"""Child processes that cannot outlive the daemon, even if it is killed outright.

Each child leads a session of its own, which holds whatever it starts, and has a watchdog: this file
run as a script, waiting for the end of a pipe that only the parent holds. That needs nothing of the
child, which may be stuck in C code. The kernel's parent-death signal would end the child alone.

Windows has no sessions. There a child ends itself, and what it has started lives on.
"""

import os
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

POLL_S = 0.05


class Child(subprocess.Popen[bytes]):
    watchdog: subprocess.Popen[bytes] | None = None


def spawn(module: str) -> Child:
    """Run a module that calls `serve_parent`, with pipes to it. It has a process group of its own,
    so that Ctrl-C reaches the daemon alone, which then stops its children in order.
    """
    child = Child(
        [sys.executable, "-P", "-m", module],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        start_new_session=True,
    )
    if sys.platform != "win32":
        try:
            child.watchdog = subprocess.Popen(
                [sys.executable, "-I", "-S", __file__, str(child.pid)],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                start_new_session=True,
            )
        except BaseException:
            kill(child)
            raise
    return child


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
    # Counted, not read off a clock: time in which this machine stood still is not the child's.
    waited_s = 0.0
    while reader.is_alive() and not cancel.is_set() and waited_s < deadline_s:
        reader.join(POLL_S)
        waited_s += POLL_S
    line = lines[0] if lines else None
    kill(child)
    return line


def kill(child: subprocess.Popen[bytes]) -> None:
    """End the child and whatever it started."""
    assert child.stdin is not None
    if child.stdin.closed and child.returncode is not None:
        return  # done before, and by now its id may be someone else's
    _end_session(child.pid)
    if isinstance(child, Child) and (watchdog := child.watchdog):
        with watchdog:
            watchdog.kill()
    child.kill()
    child.wait()
    with suppress(OSError):
        child.stdin.close()


def _end_session(leader: int) -> None:
    if sys.platform == "win32":
        return
    with suppress(OSError):
        os.killpg(leader, signal.SIGKILL)
    # Shells and `timeout` make process groups of their own, which only /proc can list.
    for entry in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            if os.getsid(pid := int(entry.name)) == leader:
                os.killpg(os.getpgid(pid), signal.SIGKILL)


def serve_parent(on_line: Callable[[bytes], None]) -> BinaryIO:
    """In the child: hand each line from the parent to `on_line`, and exit when the parent has gone.

    Returns the pipe to the parent. Standard input and output are moved out of the way, so that
    `print` goes to the daemon's log and `input` fails at once rather than waiting all night.
    """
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


if __name__ == "__main__":
    os.read(0, 1)
    _end_session(int(sys.argv[1]))
