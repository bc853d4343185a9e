"""The process in which a protocol runs, or has its parameters checked. See `workers`."""

import linecache
import math
import os
import queue
import sys
import threading
import traceback
import types
from collections.abc import Sequence
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import spec_from_file_location
from pathlib import Path
from typing import Any, BinaryIO

import msgspec

import labd
from labd import children, plugins
from labd.daemon.runs.catalogue import Target
from labd.daemon.runs.workers import WHERE, Checked, Job
from labd.errors import InputError, LabdError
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


class _AsSubmitted(MetaPathFinder, Loader):
    """Imports a file of the protocol's folder from the run's own copy of it."""

    def __init__(self, folder: Path, sources: dict[str, str]) -> None:
        self._folder, self._sources = folder, sources

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: object = None
    ) -> ModuleSpec | None:
        if not (file := self._file_of(name)):
            return None
        usual = PathFinder.find_spec(name, path)
        if usual and usual.origin and not Path(usual.origin).is_relative_to(self._folder):
            return None  # no file of the user's may hide a library
        inside = [str(Path(file).parent)] if Path(file).stem == "__init__" else None
        return spec_from_file_location(name, file, loader=self, submodule_search_locations=inside)

    def _file_of(self, name: str) -> str:
        place = self._folder.joinpath(*name.split("."))
        files = map(str, (place / "__init__.py", place.with_suffix(".py")))
        return next((file for file in files if file in self._sources), "")

    def exec_module(self, module: types.ModuleType) -> None:
        file = str(module.__file__)
        exec(compile(self._sources[file], file, "exec"), vars(module))


def _load(target: Target) -> Any:
    if not target.file:
        return plugins.load("protocols", target.name)
    path = Path(target.file)
    for file, text in target.sources.items():  # so that a traceback quotes the code that ran
        linecache.cache[file] = (len(text), None, text.splitlines(True), file)
    sys.meta_path.insert(
        sys.meta_path.index(PathFinder), kept := _AsSubmitted(path.parent, target.sources)
    )
    # For what it imports by a computed name. Cached bytecode would miss a quick edit.
    sys.path.append(str(path.parent))
    sys.dont_write_bytecode = True
    module = types.ModuleType(f"labd_user_{path.stem}")
    module.__file__ = target.file
    sys.modules[module.__name__] = module
    kept.exec_module(module)
    return getattr(module, target.name)


def _explain(error: BaseException, target: Target) -> str:
    """The author of a protocol needs their traceback; the user of a built-in needs a sentence."""
    if not target.file and isinstance(error, LabdError):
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
