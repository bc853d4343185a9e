"""Putting a daemon together from its config, and taking it apart in order."""

import logging
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from pathlib import Path

import structlog
from msgspec.structs import replace

from labd.clock import Clock, RealClock, VirtualClock
from labd.config import Config, DaemonConfig
from labd.daemon.api import Api
from labd.daemon.bench import Bench
from labd.daemon.doors import Door, PasswordDoor, door_for
from labd.daemon.journal import Journal
from labd.daemon.runner import Runner
from labd.daemon.server import Server
from labd.net.handshake import private_address
from labd.net.wire import Address
from labd.records import Event

log = structlog.get_logger()


class Daemon:
    def __init__(self, config: Config, door: Door | None = None) -> None:
        """Takes the ports and the journal. The bench is opened by `serve`."""
        address = Address.parse(config.daemon.address)
        door = door or door_for(config)
        if config.daemon.protocols and not Path(config.daemon.protocols).is_dir():
            log.warning("no such folder of protocols yet", path=config.daemon.protocols)
        virtual = config.instrument.emulated and config.emulator.clock == "virtual"
        clock: Clock = VirtualClock() if virtual else RealClock()
        with ExitStack() as parts:
            self._server = Server(address, door)
            parts.callback(self._server.close)
            bound = replace(config.daemon, address=str(self._server.address))  # port 0 is now known
            config = replace(config, daemon=bound)
            self._journal = Journal(Path(config.daemon.data_dir), clock, self._announce)
            parts.callback(self._journal.close)
            bench = Bench(config, clock, self._journal)
            self._runner = Runner(config, self._journal, bench, self._server.worker_address)
            self._api = Api(config, self._journal, bench, self._runner)
            parts.callback(self._api.close)
            self._parts = parts.pop_all()
        self.address, self.opened = self._server.address, self._runner.opened

    def serve(self) -> None:
        """Until `stop`. A run under way is left to be resumed by the next daemon."""
        log.info("listening", address=str(self.address), journal=str(self._journal.path))
        with self._parts, ThreadPoolExecutor(1, "labd-runner") as thread:
            work = thread.submit(self._runner.work)
            work.add_done_callback(lambda _: self._server.stop())
            try:
                self._server.serve(self._api, tick=self._runner.watch_lease)
            finally:
                self._runner.stop()
            work.result()
            self._server.run_errands()
        log.info("stopped")

    def stop(self) -> None:
        """From any thread, or a signal handler."""
        self._server.stop()

    def _announce(self, event: Event) -> None:
        self._server.publish(event)
        if event.kind != "reading":
            worrying = event.kind in ("warning", "waiting", "rejected", "restarted")
            details = {key: value for key, value in event.data.items() if value}
            (log.warning if worrying else log.info)(event.kind, run=event.run, **details)


@contextmanager
def temporary_daemon(config: Config) -> Iterator[str]:
    """The address of a daemon on a thread, with free ports and a journal that is thrown away."""
    configure_logs(logging.ERROR)
    with tempfile.TemporaryDirectory(prefix="labd-") as folder:
        own = DaemonConfig(
            address="tcp://127.0.0.1:0",
            data_dir=folder,
            protocols=config.daemon.protocols,
            protocol_timeout_s=config.daemon.protocol_timeout_s,
        )
        door = PasswordDoor("control")  # other users of this machine have no business with it
        daemon = Daemon(replace(config, daemon=own), door)
        with ThreadPoolExecutor(1, "labd-daemon") as thread:
            serving = thread.submit(daemon.serve)
            try:
                wait([daemon.opened, serving], return_when=FIRST_COMPLETED)
                if serving.done():
                    serving.result()
                yield private_address(daemon.address, door.password)
            finally:
                daemon.stop()
                serving.result()


def configure_logs(level: int = logging.INFO, as_json: bool = False) -> None:
    """To stderr, through `logging`, which does not raise when the log's own disk is full."""
    logging.raiseExceptions = False
    logger = logging.Logger("labd")
    logger.addHandler(logging.StreamHandler(sys.stderr))
    renderer = (
        structlog.processors.JSONRenderer()
        if as_json
        else structlog.dev.ConsoleRenderer(
            colors=sys.stderr.isatty(), exception_formatter=structlog.dev.plain_traceback
        )
    )
    structlog.configure(
        processors=[
            structlog.processors.add_log_level,
            structlog.processors.TimeStamper(fmt="iso", utc=True),
            *([structlog.processors.format_exc_info] if as_json else []),
            renderer,
        ],
        wrapper_class=structlog.make_filtering_bound_logger(level),
        logger_factory=lambda *_: logger,
    )
