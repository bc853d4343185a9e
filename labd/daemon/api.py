"""What the daemon does for each method on the wire.

A handler runs on the thread that serves the sockets, so it must be quick. One that writes to disk,
loads users' code or uses the bench returns a future instead.
"""

import hmac
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from datetime import UTC, datetime
from typing import Any, NamedTuple

import msgspec
from msgspec.structs import replace

import labd
from labd.config import Config
from labd.daemon import catalogue, logbook, rows
from labd.daemon.bench import Bench
from labd.daemon.control import Wish
from labd.daemon.doors import Access
from labd.daemon.journal import Journal
from labd.daemon.performers import Job, check_params
from labd.daemon.runner import Runner
from labd.errors import InputError, LabdError, RunFailed, suggest
from labd.net import messages as m
from labd.net.wire import Request, bad_params, read_params
from labd.records import ENDED, Lease, Rehearsal, RunInfo, Status

MAX_QUEUE = 1000
MAX_REHEARSALS = 2
OBEY_S = 1.5
BORROWED = "(borrowed)"


class NotYet(Exception):
    """The request is in order, but must be sent again later."""


class Method(NamedTuple):
    params: type[m.Params]
    allowed: tuple[Access, ...]
    handler: Callable[[Any, str], object]


class Api:
    def __init__(self, config: Config, journal: Journal, bench: Bench, runner: Runner) -> None:
        self._config, self._journal, self._bench, self._runner = config, journal, bench, runner
        self._closing = threading.Event()
        # Apart, so that a protocol that is slow to load cannot hold up an abort.
        self._loading = ThreadPoolExecutor(4 + MAX_REHEARSALS)
        self._writing = ThreadPoolExecutor(4)
        self._rehearsals: dict[str, Future[Rehearsal]] = {}
        self._queueing = threading.Lock()
        anyone: tuple[Access, ...] = ("read", "control")
        performers: tuple[Access, ...] = ("work", "control")
        owners: tuple[Access, ...] = ("control",)
        methods = [
            Method(m.GetStatus, anyone, lambda *_: self._status()),
            Method(m.ListRuns, anyone, lambda p, _: journal.runs(p.limit)),
            Method(m.GetRun, anyone, lambda p, _: self._as_it_is(journal.run(p.run))),
            Method(m.GetEvents, anyone, lambda p, _: journal.events(p)),
            Method(m.GetReadings, (*anyone, "work"), lambda p, _: journal.readings(p)),
            Method(m.ListProtocols, anyone, lambda *_: self._loading.submit(self._protocols)),
            Method(m.Submit, owners, lambda *a: self._loading.submit(self._submit, *a)),
            Method(m.Rehearse, owners, self._rehearse),
            Method(m.Borrow, owners, lambda *a: self._writing.submit(self._borrow, *a)),
            Method(m.Pause, owners, lambda p, _: self._steer(p.run, "pause")),
            Method(m.Resume, owners, lambda p, _: self._steer(p.run, "run")),
            Method(m.Abort, owners, lambda p, _: self._steer(p.run, "abort")),
            Method(m.Answer, owners, lambda p, _: self._answer(p)),
            Method(m.Renew, owners, lambda p, _: self._renew(p)),
            Method(m.TakeStep, performers, lambda p, _: self._forward(p)),
            Method(m.Finish, performers, lambda p, _: self._forward(p)),
        ]
        self._methods = {method.params.method: method for method in methods}

    def handle(self, request: Request, digest: str, access: Access, frames: list[bytes]) -> object:
        """The result, or a future of it. `digest` is the same for every repeat of a request."""
        name = request.method[:100]
        if (method := self._methods.get(name)) is None:
            raise InputError(f"There is no method {name!r}; {suggest(name, self._methods)}")
        if access not in method.allowed:
            raise InputError(f"This key is read-only, so it cannot {name}.")
        try:
            params = read_params(request.params, frames, method.params)
        except msgspec.ValidationError as error:
            raise bad_params(name, error) from None
        if access == "work" and isinstance(params, m.GetReadings):
            execution = self._runner.execution
            if execution is None or execution.run.id != params.run:
                raise InputError("A protocol can ask only for the readings of its own run.")
        return method.handler(params, digest)

    def close(self) -> None:
        self._closing.set()
        for pool in (self._loading, self._writing):
            pool.shutdown(cancel_futures=True)

    def _status(self) -> Status:
        queue = self._journal.unfinished()
        execution = self._runner.execution
        run, waiting, left_s = None, self._runner.trouble, None
        if queue and queue[0].state != "queued":
            run = self._as_it_is(queue.pop(0))
        if execution is not None:
            waiting = execution.book.unwritable or execution.book.waiting
            waiting = waiting or execution.book.instruction
            if execution.control.wish == "pause":
                waiting = execution.control.reason or None
            pace_s = execution.pace.seconds_per_reading
            if run and pace_s and run.expected and run.expected >= run.readings:
                left_s = pace_s * (run.expected - run.readings)
        return Status(
            version=labd.__version__,
            bench=self._bench.info,
            run=run,
            queue=queue,
            waiting=waiting,
            seconds_left=left_s,
            prompt=person.prompt if (person := self._runner.person) else None,
            preparing=self._runner.preparing,
        )

    def _as_it_is(self, run: RunInfo) -> RunInfo:
        """A run that is paused by a full disk cannot say so in the journal."""
        execution = self._runner.execution
        held = execution and execution.run.id == run.id and execution.book.unwritable
        return replace(run, state="paused") if held and run.state == "running" else run

    def _protocols(self) -> object:
        return catalogue.list_protocols(self._config.daemon.protocols)

    def _submit(self, request: m.Submit, digest: str) -> RunInfo:
        if known := self._journal.run_of_request(digest):
            return self._journal.run(known)
        if request.times is not None and request.every_s is None:
            raise InputError("A number of times needs an interval to repeat at.")
        self._check_room()
        target = catalogue.find(self._config.daemon.protocols, request.protocol)
        params = check_params(Job(target, request.params, request.text), self._closing)
        at = request.at or (datetime.now(UTC) if request.every_s else None)
        run = self._enqueue(
            digest,
            protocol=request.protocol,
            params=rows.to_json(params),
            name=request.name,
            not_before_wall=at and at.timestamp(),
            every_s=request.every_s,
            times=request.times,
        )
        return self._journal.run(run)

    def _rehearse(self, request: m.Rehearse, digest: str) -> Future[Rehearsal]:
        from labd.daemon.rehearsal import rehearse  # not above: it makes a daemon of its own

        # The latest are remembered, since a repeat that crosses the reply would start all over.
        if digest not in self._rehearsals:
            over = [key for key, each in self._rehearsals.items() if each.done()]
            if len(self._rehearsals) - len(over) >= MAX_REHEARSALS:
                raise LabdError(
                    f"The daemon is at its limit of {MAX_REHEARSALS} dry runs at once; try later."
                )
            for key in over[:-MAX_REHEARSALS]:
                del self._rehearsals[key]
            self._rehearsals[digest] = self._loading.submit(
                rehearse, self._config, request, self._closing
            )
        return self._rehearsals[digest]

    def _borrow(self, request: m.Borrow, digest: str) -> Lease:
        run = self._journal.run_of_request(digest) or self._enqueue(
            digest, protocol=BORROWED, params="{}", name=request.name, token=request.token
        )
        return Lease(*self._journal.row(run, "id, number"))

    def _enqueue(self, digest: str, **columns: object) -> str:
        with self._queueing:
            self._check_room()
            return self._runner.admit(
                lambda: self._journal.add_run(digest, **columns), by_person="token" not in columns
            )

    def _check_room(self) -> None:
        if self._journal.queued() >= MAX_QUEUE:
            raise InputError(f"The queue is at its limit of {MAX_QUEUE} runs; wait, or abort some.")

    def _steer(self, key: str, wish: Wish) -> object:
        """Answers once the wish is journalled, or after `OBEY_S` with the run as it then is."""
        run = self._journal.run(key)
        goal = {"run": "running", "pause": "paused", "abort": "aborted"}[wish]
        execution = self._runner.execution
        if run.state in ENDED:
            if run.state == goal:
                return run
            raise InputError(f"Run {run.id} has already ended: it is {run.state}.")
        if execution is not None and execution.run.id == run.id:
            execution.control.ask(wish, "It was aborted on request." if wish == "abort" else "")
            return self._writing.submit(self._await_state, run.id, goal)
        if run.state != "queued":
            raise NotYet
        if wish != "abort":
            raise InputError(f"Run {run.id} has not started; only the run under way can be paused.")
        return self._writing.submit(self._withdraw, run)

    def _await_state(self, run: str, goal: str) -> RunInfo:
        give_up = time.monotonic() + OBEY_S
        while self._journal.row(run, "state")[0] not in (goal, *ENDED):
            if time.monotonic() > give_up or self._closing.wait(0.01):
                break
        return self._as_it_is(self._journal.run(run))

    def _withdraw(self, run: RunInfo) -> RunInfo:
        with self._journal.edit(run.id) as edit:
            if edit["state"] != "queued":
                raise NotYet
            logbook.end(edit, run, "aborted", None, "It was aborted before it started.")
        return self._journal.run(run.id)

    def _answer(self, request: m.Answer) -> Future[None] | None:
        (run,) = self._journal.row(request.run, "id")
        person = self._runner.person
        if person and (taken := person.offer(run, request.prompt, request.text)):
            return taken
        # The event after a prompt says what became of it.
        events = self._journal.events(m.GetEvents(run, max(request.prompt - 1, 0)))
        if not events or (events[0].seq, events[0].kind) != (request.prompt, "prompt"):
            raise InputError(f"Run {run} has no prompt {request.prompt}; see `labd status`.")
        fate = next((e for e in events[1:] if e.kind not in ("waiting", "recovered")), None)
        if fate is None and person:
            raise NotYet
        if fate is None or fate.kind != "answered":
            raise InputError("That prompt was withdrawn; `labd status` shows any that is open.")
        if fate.data["text"] != request.text:
            raise InputError(f"That prompt was already answered, with {fate.data['text']!r:.80}.")
        return None

    def _renew(self, request: m.Renew | m.TakeStep | m.Finish) -> None:
        execution = self._runner.execution
        if execution and execution.run.id == request.run:
            if hmac.compare_digest(request.token.encode(), (execution.token or "").encode()):
                self._runner.renew_lease()
            return
        state, error = self._journal.row(request.run, "state, error")
        if state in ENDED:
            raise RunFailed(f"Run {request.run} is {state}. {error or ''}".strip())

    def _forward(self, request: m.TakeStep | m.Finish) -> Future[object] | None:
        execution = self._runner.execution
        if execution is None or execution.run.id != request.run:
            run = self._journal.run(request.run)
            if isinstance(request, m.Finish):
                if run.state == "done" or (run.state in ENDED and request.error):
                    return None
                if run.state == "queued" and request.error:  # the borrower gave up waiting
                    return self._writing.submit(lambda: self._withdraw(run) and None)
        self._renew(request)
        if execution is None or execution.run.id != request.run:
            raise NotYet
        if isinstance(request, m.TakeStep) and isinstance(request.step, m.Wait):
            # A virtual clock would leap there, and stay there for every later run.
            ahead_s = request.step.until.timestamp() - self._bench.clock.now()
            if ahead_s > m.MAX_WAIT_S + 1:
                raise InputError("The wait is over the limit of a year.")
        answer: Future[object] = Future()
        execution.inbox.put((request, answer))
        if self._runner.execution is not execution:  # it ended just now, and may never look
            answer.cancel()
        return answer
