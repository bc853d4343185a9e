"""The process in which a protocol runs, or has its parameters checked. See `performers`."""

import linecache
import math
import os
import queue
import sys
import threading
import traceback
import types
from pathlib import Path
from typing import Any, BinaryIO

import msgspec

import labd
from labd import children, plugins
from labd.daemon.catalogue import Target
from labd.daemon.performers import WHERE, Checked, Job
from labd.errors import InputError, LabdError
from labd.files import read_text
from labd.lab import Lab, finish
from labd.net import wire
from labd.net.connection import Connection
from labd.protocols import bind

MAX_TRACEBACK = 20_000


def main() -> None:
    jobs: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def on_line(line: bytes) -> None:
        if line.strip() == WHERE:
            main_frame = sys._current_frames()[threading.main_thread().ident or 0]
            _answer(daemon, "".join(_users_frames(traceback.extract_stack(main_frame)).format()))
        else:
            jobs.put(line)

    daemon = children.serve_parent(on_line)
    job = msgspec.json.decode(jobs.get(), type=Job)
    if job.address is None:
        _answer(daemon, _check(job))
    else:
        _run(job)
    sys.stderr.flush()
    os._exit(0)  # threads that the protocol started must not keep the process alive


def _answer(daemon: BinaryIO, answer: object) -> None:
    daemon.write(msgspec.json.encode(answer) + b"\n")
    daemon.flush()


def _check(job: Job) -> Checked:
    try:
        function = _load(job.target)
    except BaseException as error:
        where = job.target.file or job.target.name
        return Checked(error=f"{where} cannot be loaded:\n{_explain(error, job.target)}")
    try:
        return Checked(wire.plain(bind(function, job.params, job.text), "A parameter"))
    except InputError as error:
        return Checked(error=str(error))
    except Exception as error:
        return Checked(error=f"The signature of {job.target.name} cannot be checked: {error!r}.")


def _run(job: Job) -> None:
    lab = Lab(Connection(job.address), job.run, job.token, job.seed, patience_s=math.inf)
    try:
        function = _load(job.target)
        result = function(lab, **bind(function, job.params, {}))
    except BaseException as error:
        finish(lab, error=_explain(error, job.target))
        return
    try:
        finish(lab, result)
    except InputError as error:
        finish(lab, error=f"The protocol's result was refused. {error}")


def _load(target: Target) -> Any:
    if target.file is None:
        return plugins.load("protocols", target.name)
    path = Path(target.file)
    # Last on the path, so that files can import each other but none can hide a library. No cached
    # bytecode, which misses an edit made within a second of the one before.
    sys.path.append(str(path.parent))
    sys.dont_write_bytecode = True
    module = types.ModuleType(f"labd_user_{path.stem}")
    module.__file__ = target.file
    sys.modules[module.__name__] = module
    source = read_text(path)
    # So that a traceback quotes the code that ran, even if the file has been edited since.
    linecache.cache[target.file] = (len(source), None, source.splitlines(True), target.file)
    exec(compile(source, target.file, "exec"), vars(module))
    return getattr(module, target.name)


def _explain(error: BaseException, target: Target) -> str:
    """The author of a protocol needs their traceback; the user of a built-in needs a sentence."""
    if target.file is None and isinstance(error, LabdError):
        return str(error)
    report = traceback.TracebackException.from_exception(error)
    report.stack = _users_frames(report.stack)
    text = "".join(report.format()).rstrip()[-MAX_TRACEBACK:]
    return text.encode(errors="backslashreplace").decode()


def _users_frames(stack: traceback.StackSummary) -> traceback.StackSummary:
    ours = (str(Path(labd.__file__).parent) + os.sep, "<frozen ")
    return traceback.StackSummary.from_list(
        [frame for frame in stack if not frame.filename.startswith(ours)]
    )


if __name__ == "__main__":
    main()
