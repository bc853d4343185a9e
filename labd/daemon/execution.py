"""One run, from its turn in the queue to its end.

Steps that the journal already holds are answered from it. That one rule resumes a protocol after a
crash, and makes it safe for a client to send a step twice. It also puts right a protocol that
was given a mistyped reading: the journal gets the correction, and the protocol is called again.
"""

import queue
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

from labd.config import DaemonConfig
from labd.daemon import catalogue, observing, rows
from labd.daemon.bench import Bench
from labd.daemon.control import POLL_S, Control, Ended, Failed, Interrupted, Replay
from labd.daemon.entries import Undo
from labd.daemon.guards import Guards
from labd.daemon.journal import Journal
from labd.daemon.logbook import Logbook
from labd.daemon.pace import Pace
from labd.daemon.path import ReadingPath
from labd.daemon.performers import Borrower, Crashed, Job, Performer, Worker
from labd.daemon.person import Person
from labd.errors import InputError, LabdError, RunFailed
from labd.net import messages
from labd.records import RunInfo
from labd.stimulus import Patch, Pattern

T = TypeVar("T")
Request = messages.TakeStep | messages.Finish

MAX_CRASHES = 8  # in a row, with no new step in between


class Execution:
    def __init__(
        self,
        run: RunInfo,
        journal: Journal,
        bench: Bench,
        config: DaemonConfig,
        address: str,
        afresh: bool,
    ) -> None:
        """`afresh` if whoever submitted the run should be at hand to prepare the instruments."""
        self.preparing = afresh
        self.run = run = journal.run(run.id)
        self.control = Control("pause" if run.state == "paused" else "run")
        self.book = Logbook(journal, run, self.control)
        self.person = Person(self.book, self.control)
        self.inbox: queue.SimpleQueue[tuple[Request, Future[Any]]] = queue.SimpleQueue()
        self.pace = Pace()
        self._journal, self._bench, self._config, self._address = journal, bench, config, address
        self._path = ReadingPath(bench, self.person, config)
        self._guards = Guards(run, journal, bench, self._path, self.person, config.bench_wait_s)
        self._number, self.token, self._steps, self._last_reading_wall = journal.row(
            run.id, "number, token, steps, last_reading_wall"
        )
        self._stimulus: Patch | Pattern | None = None
        self._answer: Future[Any] | None = None

    def carry_out(self) -> None:
        """Returns when the run has ended, or the daemon is shutting down."""
        if self.run.state not in ("running", "paused") and not self.book.start():
            return
        try:
            with self._bench.awake() as assured:
                if not assured:
                    self.book.log("This desktop cannot be kept from suspending; turn that off.")
                finish = self._perform()
            self._guards.report()
            self.book.end("failed" if finish.error else "done", finish.result, finish.error)
            assert self._answer is not None
            self._answer.set_result(None)
        except Failed as failure:
            self._guards.report()
            self.book.end("failed", error=str(failure))
        except Ended:
            if self.control.wish == "abort":
                self._guards.report()
                self.book.end("aborted", error=self.control.reason)
            else:
                self.book.shut_down()

    def drop_requests(self) -> None:
        """Their senders ask again, and then hear how the run ended."""
        while True:
            if self._answer is not None:
                self._answer.cancel()
            if self.inbox.empty():
                return
            _, self._answer = self.inbox.get()

    def _perform(self) -> messages.Finish:
        if self.run.state != "queued":
            self._pick_up()
        self._obediently(self._prepare_bench)
        if self.token is not None:  # a borrower goes on where it was, so nothing replays its past
            self._relearn(self._steps)
        while True:
            performer = self._call_performer()
            try:
                return self._serve(performer)
            except Crashed as crash:
                self._restart(str(crash), crashed=True)
            except Replay:
                (self._steps,) = self._journal.row(self.run.id, "steps")
                self.drop_requests()
            finally:
                performer.dismiss()

    def _pick_up(self) -> None:
        last = self._journal.events(messages.GetEvents(self.run.id, self.run.events - 1))[0]
        orderly = last.kind == "interrupted" or self.run.state == "paused"
        self._restart("The daemon was restarted.", crashed=not orderly)
        if self._last_reading_wall is not None:
            self._path.note_gap(time.time() - self._last_reading_wall)
        if self.run.state == "paused" and not self._obey():  # resumed before we looked
            self.book.pause(False)

    def _relearn(self, steps: int) -> None:
        self._path.forget()
        for number in range(steps):
            self._recall(number)

    def _restart(self, cause: str, crashed: bool) -> None:
        if self.book.restart(cause, crashed) >= MAX_CRASHES:
            raise Failed(f"The run crashed {MAX_CRASHES} times in a row at the same place. {cause}")

    def _prepare_bench(self) -> None:
        info = self._path.insist(lambda: self._bench.prepare(self.person, self.preparing))
        self.preparing = False
        self.book.measured_with(info)

    def _call_performer(self) -> Performer:
        if self.token is not None:
            return Borrower(self.token)
        try:
            target = catalogue.find(self._config.protocols, self.run.protocol)
        except InputError as error:
            raise Failed(str(error)) from None
        self._stimulus = self._bench.aim = None
        job = Job(
            target, self.run.params, address=self._address, run=self.run.id, seed=self._number
        )
        return Worker(job, self._config.protocol_timeout_s)

    def _serve(self, performer: Performer) -> messages.Finish:
        heard = time.monotonic()
        while True:
            if self._obey():
                heard = time.monotonic()
            try:
                request, self._answer = self.inbox.get(timeout=POLL_S)
            except queue.Empty:
                performer.check(time.monotonic() - heard)
                continue
            try:
                if request.token != performer.token:
                    raise RunFailed(f"The bench is not yours in run {self.run.id}.")
                if isinstance(request, messages.Finish):
                    return self._conclude(request)
                self._answer.set_result(self._step(request.index, request.step))
            except LabdError as error:
                self._answer.set_exception(error)
            heard = time.monotonic()

    def _conclude(self, finish: messages.Finish) -> messages.Finish:
        self._obediently(self._path.report_dropped)
        if finish.error is None:
            if finish.steps < self._steps and self.token is None:
                if not self._follows_correction(finish.steps):
                    raise self._diverged(finish.steps, "it returned")
                self._rewind(finish.steps)
            self._obediently(self._path.recheck)
        if finish.error is None or self.token is None:  # a bad reading may be why it failed
            self._obediently(self._guards.close)
            self._obediently(lambda: self._path.entries.last_chance(finish.error))
        return finish

    def _step(self, number: int, step: messages.Step) -> object:
        if number > self._steps:
            raise InputError(f"Step {number} is out of turn; the next is {self._steps}.")
        if number < self._steps and self.token is None and self._follows_correction(number):
            before = self._journal.step(self._number, number).request
            if step != before or isinstance(step, messages.Identify):
                self._rewind(number)
        if number < self._steps:
            return self._recall(number, step)
        answer = self._obediently(lambda: self._take(step))
        self._steps += 1
        self._obediently(self._path.report_dropped)
        return answer

    def _follows_correction(self, number: int) -> bool:
        """If so, the protocol has every right to take another course from there."""
        (corrected,) = self._journal.row(self.run.id, "corrected_step")
        return corrected is not None and number > corrected

    def _rewind(self, number: int) -> None:
        self.book.rewind(number)
        self._steps = number

    def _correct_last_entry(self) -> None:
        wrong, showing = self._path.entries.last, self._stimulus
        assert wrong is not None
        number = next(
            number
            for number in reversed(range(self._steps))
            if self._journal.step(self._number, number).reading == wrong
        )
        self._relearn(number)
        self._obediently(lambda: self._path.retake(number, wrong))
        if self.token is None:
            self._path.forget()
            raise Replay
        self._relearn(self._steps)
        self._stimulus = showing
        self.book.warn(
            "An entry was corrected after the script had been given it. The run's readings are "
            "right, but not what the script made of that one."
        )

    def _recall(self, number: int, asked: messages.Step | None = None) -> object:
        past = self._journal.step(self._number, number)
        # The wording of a note or a finding may differ, as it changes nothing that is measured.
        both_notes = type(asked) is type(past.request) in (messages.Note, messages.Report)
        if asked is not None and asked != past.request and not both_notes:
            raise self._diverged(number, f"it asked for {rows.to_json(asked)}")
        self._stimulus = getattr(asked or past.request, "stimulus", None) or self._stimulus
        if isinstance(past.request, messages.Aim):
            self._bench.aim = past.request.center
        if past.reading is not None and isinstance(past.request, messages.Measure):
            self._path.learn(past.reading, past.request)
            return past.reading
        return rows.instant(past.time) if isinstance(past.request, messages.Now) else past.answer

    def _diverged(self, number: int, instead: str) -> Failed:
        before = rows.to_json(self._journal.step(self._number, number).request)
        return Failed(
            f"The protocol cannot be resumed, as it did not repeat itself: at step {number} "
            f"{instead}, where before it had asked for {before}. Take time from lab.now() and "
            "chance from lab.rng, and do not edit a protocol while it runs."
        )

    def _take(self, step: messages.Step) -> object:
        if isinstance(pattern := getattr(step, "stimulus", None), Pattern):
            self._path.admit(pattern)
        self._guards.before(step, self._stimulus)
        if isinstance(step, messages.Show | messages.Measure | messages.Wait | messages.Ask):
            self._path.recheck()
            stimulus = self._stimulus = getattr(step, "stimulus", None) or self._stimulus
            if isinstance(step, messages.Measure):
                if stimulus is None:
                    raise InputError("Nothing is being shown yet; give lab.measure a stimulus.")
                reading = self.pace.timed(lambda: self._path.take(stimulus, step))
                self._guards.after(reading, step)
                return reading
            if stimulus is not None:
                self._path.insist(lambda: self._bench.show(stimulus))
            if isinstance(step, messages.Wait):
                self._path.wait(step.until.timestamp())
        if isinstance(step, messages.Choose):
            choice = observing.choose(step, self._bench, self._path, self.person)
            self.book.choice(step, choice)
            return choice
        answer: object = None
        if isinstance(step, messages.Identify):
            answer = self._path.identify(step.instrument)
        elif isinstance(step, messages.Aim):
            self._guards.aim(step.center)
        elif isinstance(step, messages.Check):
            answer = self._guards.check_bench()
        elif isinstance(step, messages.Ask):
            answer = (
                "" if self._bench.has_stand_in else self.person.ask(step.text)
            ) or step.default
        moment = self.book.step(step, answer)
        return moment if isinstance(step, messages.Now) else answer

    def _obediently(self, action: Callable[[], T]) -> T:
        """Do it, starting over after any pause or correction."""
        while True:
            try:
                return action()
            except Interrupted:
                self._obey()
            except Undo:
                self._correct_last_entry()

    def _obey(self) -> bool:
        """Sit out a pause, and say whether there was one. Raise if the run is to end."""
        if self.control.wish == "run":
            return False
        began = time.monotonic()
        if self.control.wish == "pause":
            self.book.pause(True, self.control.reason)
            self._bench.blank()
        while self.control.wish == "pause":
            time.sleep(POLL_S)
        if self.control.wish in ("abort", "stop"):
            raise Ended
        self.book.pause(False)
        self._path.note_gap(time.monotonic() - began)
        self.pace.start_over()
        return True
