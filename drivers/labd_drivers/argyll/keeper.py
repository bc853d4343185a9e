"""Runs the program in its arguments for as long as its own standard input stays open.

spotread ignores the end of its input, so a killed daemon would leave it holding the instrument.
The kernel's parent-death signal cannot be used from the daemon: it fires when the *thread* that
started the child ends, and drivers are called from short-lived threads. This process has no such
trouble. It is run as a script, and imports nothing of labd's, so that it starts at once.
"""

import ctypes
import os
import signal
import subprocess
import sys
import threading
from contextlib import suppress


def _die_with_keeper() -> None:
    set_parent_death_signal = 1
    ctypes.CDLL(None).prctl(set_parent_death_signal, signal.SIGKILL)


def main() -> None:
    try:
        program = subprocess.Popen(
            sys.argv[1:],
            stdin=subprocess.PIPE,
            bufsize=0,
            preexec_fn=_die_with_keeper if sys.platform == "linux" else None,
        )
    except OSError as error:
        sys.exit(f"{sys.argv[1]} cannot be run: {error.strerror}")

    def relay() -> None:
        assert program.stdin is not None
        with suppress(OSError):
            while keys := os.read(0, 64):
                program.stdin.write(keys)
        program.kill()

    threading.Thread(target=relay, daemon=True).start()
    program.wait()


if __name__ == "__main__":
    main()
