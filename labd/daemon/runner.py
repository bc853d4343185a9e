"""The thread that owns the bench, and gives each run in the queue its turn."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress

import structlog

from labd.clock import VirtualClock
from labd.config import Config
from labd.daemon.bench import Bench
from labd.daemon.control import Control, Interrupted
from labd.daemon.execution import Execution
from labd.daemon.hook import check_hook, start_hook
from labd.daemon.journal import CannotWrite, Journal
from labd.daemon.logbook import Logbook
from labd.daemon.person import Person
from labd.errors import InputError, InstrumentError, ScreenError, Unsupported
from labd.records import ENDED, RunInfo

log = structlog.get_logger()

IDLE_S = 1.0


class _Yielding(Control):
    """For work that is dropped as soon as something matters more."""

    def __init__(self, moot: Callable[[], bool]) -> None:
        super().__init__()
        self._moot = moot

    def check(self) -> None:
        if self._moot():
            raise Interrupted


class Runner:
    def __init__(self, config: Config, journal: Journal, bench: Bench, address: str) -> None:
        self.execution: Execution | None = None
        self.person: Person | None = None
        self.opened: Future[None] = Future()
        self.trouble: str | None = None  # with the instrument, found before any run
        self._config, self._journal, self._bench, self._address = config, journal, bench, address
        self._idle = Control()
        self._news = threading.Event()
        self._at_hand: str | None = None  # a run whose submitter can prepare the instruments
        self._choosing = threading.Lock()
        self._renewed = 0.0
        self._hooks_started: set[str] = set()
        self._catch_up()

    def work(self) -> None:
        """Until `stop`. Raises if the bench cannot be set up as the config says."""
        try:
            with suppress(Interrupted):
                self._open_bench()
                self.opened.set_result(None)
                while self._idle.wish == "run":
                    self._news.clear()
                    self._start_hooks()
                    with self._choosing:
                        run, at_hand = self._next_due(), self._at_hand
                    if run:
                        self._give_turn(run, afresh=run.id == at_hand)
                    elif at_hand:
                        self._prepare_ahead(self._journal.run(at_hand))
                    else:
                        self._news.wait(IDLE_S)
        finally:
            self._bench.close()

    @property
    def preparing(self) -> str | None:
        at_hand, execution = self._at_hand, self.execution
        return at_hand if not execution or execution.preparing else None

    def admit(self, add_run: Callable[[], str], by_person: bool) -> str:
        """Queue a run. Whoever submits one to an idle bench is asked for its chores now."""
        with self._choosing:
            idle = by_person and self._next_due() is None
            run = add_run()
            meters = self._bench.meters.values()
            if idle and (not meters or any(each.may_need_person for each in meters)):
                self._at_hand = run
        self._news.set()
        return run

    def stop(self) -> None:
        self._idle.ask("stop")
        self._news.set()
        if execution := self.execution:
            execution.control.ask("stop")

    def renew_lease(self) -> None:
        self._renewed = time.monotonic()

    def watch_lease(self) -> None:
        """Called often, from another thread, so that it works even during a long step."""
        execution, limit_s = self.execution, self._config.daemon.borrow_timeout_s
        if execution and execution.token and time.monotonic() - self._renewed > limit_s:
            gone = f"The client that had borrowed the bench was not heard for {limit_s:g} s."
            execution.control.ask("abort", gone)

    def _open_bench(self) -> None:
        check_hook(self._config.daemon.on_end)
        try:
            self._bench.open()
            info = self._bench.identify(self._idle)
            if any(meter.unprepared for meter in self._bench.meters.values()):
                with self._choosing:  # the last daemon stopped before anyone had come
                    waiting = (run.id for run in self._journal.unfinished())
                    self._at_hand = self._at_hand or next(waiting, None)
            log.info("bench ready", instrument=info.instrument.model, screen=info.screen.name)
        except (Unsupported, ScreenError) as error:
            raise InputError(str(error)) from None
        except InstrumentError as error:
            # It may yet be plugged in, and a run will wait for it.
            self.trouble = str(error)
            log.warning("no instrument yet", text=self.trouble)

    def _catch_up(self) -> None:
        """A virtual clock stands still between runs, and must never be behind the journal."""
        if isinstance(clock := self._bench.clock, VirtualClock):
            clock.sleep(max(time.time(), self._journal.latest_time()) - clock.now())

    def _start_hooks(self) -> None:
        """From the journal, so that a crash just as a run ends does not swallow the news."""
        for run in self._journal.hooks_due():
            if self._config.daemon.on_end and run.id not in self._hooks_started:
                start_hook(self._config.daemon.on_end, run, self._config.daemon.address)
            self._hooks_started.add(run.id)  # for as long as a full disk cannot note it
            with suppress(CannotWrite):
                with self._journal.edit(run.id) as edit:
                    edit["hook_due"] = False
                self._hooks_started.remove(run.id)

    def _next_due(self) -> RunInfo | None:
        due = (
            run
            for run in self._journal.unfinished()
            if run.state != "queued"
            or not run.not_before
            or run.not_before.timestamp() <= time.time()
        )
        return next(due, None)

    def _prepare_ahead(self, run: RunInfo) -> None:
        """For a run that is to start later, when nobody may be there."""

        def moot() -> bool:
            (state,) = self._journal.row(run.id, "state")
            return self._idle.wish != "run" or state != "queued" or self._next_due() is not None

        self._catch_up()
        control = _Yielding(moot)
        book = Logbook(self._journal, run, self._idle)
        self.person = Person(book, control)
        with suppress(Interrupted):
            try:
                control.check()
                self._bench.prepare(self.person, afresh=True)
                self.trouble = None
            except (InstrumentError, ScreenError) as error:
                self.trouble = str(error)
                book.log(f"The bench could not be prepared ahead of the run. {error}")
        self._let_go(run)

    def _let_go(self, run: RunInfo) -> None:
        with self._choosing:
            self.person = None
            if self._at_hand == run.id:
                self._at_hand = None

    def _give_turn(self, run: RunInfo, afresh: bool) -> None:
        self._catch_up()
        self.renew_lease()
        self.trouble = None
        execution = Execution(
            run, self._journal, self._bench, self._config.daemon, self._address, afresh
        )
        self.execution, self.person = execution, execution.person
        if self._idle.wish == "stop":
            execution.control.ask("stop")
        try:
            execution.carry_out()
        except Interrupted:
            raise
        except Exception as error:
            log.exception("fault in labd", run=run.id)
            if self._journal.run(run.id).state not in ENDED:
                execution.book.end("failed", error=f"labd itself failed, with {error!r}.")
        finally:
            self._let_go(run)
            self.execution = None
            execution.drop_requests()
            self._bench.blank()
