"""What a protocol starts ends with the daemon."""

import os
import signal
import sys

import pytest

from daemons import Daemon, is_alive, next_event, until

STUCK = """
import ctypes, os, subprocess

@protocol
def stuck(lab):
    started = [subprocess.Popen(["sleep", "600"], process_group=group) for group in (None, 0)]
    lab.log(" ".join(map(str, [os.getpid(), *(each.pid for each in started)])))
    ctypes.PyDLL(None).sleep(600)  # holds the interpreter, so no thread of the worker can act
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_subprocesses_end_with_an_aborted_run_and_with_a_killed_daemon(tmp_path):
    with Daemon(tmp_path) as daemon, daemon.connect() as client:
        daemon.add_protocols(STUCK)
        for end in (lambda run: run.abort(), lambda _: daemon.stop(signal.SIGKILL)):
            run = client.submit("stuck")
            pids = [int(word) for word in next_event(run, "log").data["text"].split()]
            try:
                assert all(map(is_alive, pids))
                end(run)
                until(lambda pids=pids: not any(map(is_alive, pids)))
            finally:
                for pid in filter(is_alive, pids):
                    os.kill(pid, signal.SIGKILL)
