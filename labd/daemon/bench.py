"""The screen and the instrument, opened when needed, dropped when they fail, and never waited on
past a deadline. Only the runner's thread calls this.
"""

import math
import socket
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

import numpy as np
import structlog
import wakepy
from msgspec.structs import replace

import labd
from labd import plugins
from labd.bench import Emulation, Instrument, Screen
from labd.clock import Clock, VirtualClock
from labd.config import Config
from labd.daemon.control import POLL_S, Control
from labd.errors import BadReply, InputError, InstrumentError, NoReply, Saturated, ScreenError
from labd.reading import Measurement
from labd.records import BenchInfo
from labd.stimulus import Frame, Patch, quantise

T = TypeVar("T")
log = structlog.get_logger()

CONNECT_S = 120.0
CLOSE_S = 2.0
BLACK = Patch((0, 0, 0), size=1, center=(0.5, 0.5), surround=(0, 0, 0))


class Bench:
    def __init__(self, config: Config, clock: Clock) -> None:
        self.clock = clock
        self.info: BenchInfo | None = None
        self._config = config
        self._emulation: Emulation | None = None
        self._screen: Screen | None = None
        self._instrument: Instrument | None = None
        self._call: tuple[Future[Any], float] | None = None  # under way, and its deadline
        self._frame: Frame | None = None
        self._shown_at = 0.0
        self._lit = False

    def open(self) -> None:
        """Everything but the instrument. An error here is in the config, and stops the daemon."""
        if self._config.instrument.emulated:
            emulate = plugins.load("benches", "emulator")
            try:
                self._emulation = emulate(self._config.emulator, self.clock)
            except InputError as error:
                raise InputError(f"emulator.display: {error}") from None
        self.show(BLACK)

    def identify(self, control: Control) -> BenchInfo:
        self.info = BenchInfo(
            driver=self._config.instrument.driver,
            screen=self._open_screen().info,
            instrument=self._connected(control).info,
            settle_s=self._config.screen.settle_s,
            host=socket.gethostname(),
            version=labd.__version__,
            emulated=self._emulation.description if self._emulation else None,
        )
        return self.info

    @contextmanager
    def awake(self) -> Iterator[bool]:
        """Keep the machine up and the screen lit. False if the desktop cannot be asked to."""
        self._keep_screen_lit(True)
        try:
            if isinstance(self.clock, VirtualClock):  # its night is over in seconds
                yield True
            else:
                with wakepy.keep.presenting(on_fail="pass") as mode:
                    yield bool(mode.active)
        finally:
            self._keep_screen_lit(False)

    def complete(self, patch: Patch) -> Patch:
        """With the config's choices where the patch makes none."""
        screen = self._config.screen
        return Patch(
            patch.rgb,
            patch.size or screen.patch_size,
            patch.center or screen.patch_center,
            patch.surround or screen.surround,
        )

    def show(self, patch: Patch) -> Frame:
        """Returns after the flip. Showing what is already there does not restart the settling."""
        frame = self._quantise(self.complete(patch))
        if frame == self._frame:
            self._confirm()
            return frame
        self._frame = None
        shown = self._on_screen(lambda screen: screen.show(frame))
        if self._emulation is not None:
            self._emulation.light(shown)
        self._frame, self._shown_at = frame, self.clock.now()
        return frame

    def blank(self) -> None:
        """Black spares the panel. A window that has gone stays away until it is needed."""
        if self._screen is not None:
            with suppress(ScreenError):
                self.show(BLACK)

    def measure(self, patch: Patch, control: Control) -> tuple[Frame, Measurement]:
        """Show, settle, measure, and check that the patch was there to the end."""
        instrument = self._connected(control)
        frame = self.show(patch)
        self.wait_until(self._shown_at + self._config.screen.settle_s, control)
        try:
            measurement = self._in_time(instrument.measure, instrument.deadline_s, control)
            measurement = _in_plain_numbers(measurement)
        except Saturated:
            raise
        except InstrumentError:
            self._disconnect()
            raise
        self._confirm()
        if self.info is not None and instrument.info != self.info.instrument:
            self.info = replace(self.info, instrument=instrument.info)
        return frame, measurement

    def wait_until(self, moment: float, control: Control) -> None:
        while (left := moment - self.clock.now()) > 1e-6:
            self.clock.sleep(left, control.interrupt)
            control.check()

    def close(self) -> None:
        if self._screen is not None:
            self._screen.close()
        self._disconnect()
        if self._emulation is not None:
            self._emulation.close()

    def _quantise(self, patch: Patch) -> Frame:
        assert patch.size and patch.center and patch.surround
        bits = self._config.screen.bits
        codes, surround = quantise(patch.rgb, bits), quantise(patch.surround, bits)
        return Frame(codes, surround, patch.size, patch.center, bits)

    def _open_screen(self) -> Screen:
        if self._screen is None:
            usual = "emulator" if self._config.instrument.emulated else "window"
            backend = plugins.load("screens", self._config.screen.backend or usual)
            screen: Screen = backend(self._config.screen)
            screen.keep_lit(self._lit)
            self._screen = screen
        return self._screen

    def _keep_screen_lit(self, lit: bool) -> None:
        self._lit = lit
        if self._screen is not None:
            with suppress(ScreenError):  # it is told again when it is reopened
                self._on_screen(lambda screen: screen.keep_lit(lit))

    def _confirm(self) -> None:
        self._on_screen(lambda screen: screen.confirm())

    def _on_screen(self, action: Callable[[Screen], T]) -> T:
        screen = self._open_screen()
        try:
            return action(screen)
        except ScreenError:
            screen.close()
            self._screen = self._frame = None
            raise

    def _connected(self, control: Control) -> Instrument:
        if self._call is not None:  # interrupted; an instrument cannot be told to stop
            try:
                self._finish_call(control)
            except InstrumentError:
                self._disconnect()
        if self._instrument is None:
            self._in_time(self._connect, CONNECT_S, control)
        assert self._instrument is not None
        return self._instrument

    def _connect(self) -> None:
        config = self._config.instrument
        if self._emulation is not None:
            self._instrument = self._emulation.connect(config)
        else:
            self._instrument = plugins.load("drivers", config.driver)(config, self.clock)

    def _disconnect(self) -> None:
        instrument, self._instrument = self._instrument, None
        if instrument is not None:
            wait([_in_thread(instrument.close)], CLOSE_S)

    def _in_time(self, call: Callable[[], T], deadline_s: float, control: Control) -> T:
        self._call = _in_thread(call), time.monotonic() + deadline_s
        result: T = self._finish_call(control)
        return result

    def _finish_call(self, control: Control) -> Any:
        assert self._call is not None
        future, deadline = self._call
        while not wait([future], POLL_S).done and time.monotonic() < deadline:
            control.check()
        self._call = None
        if not future.done():
            raise NoReply("The instrument's driver did not return by its own deadline.")
        error = future.exception()
        if error is not None and not isinstance(error, InstrumentError):
            log.error("driver raised", exc_info=error)
            raise InstrumentError(f"The driver failed with {type(error).__name__}: {error}")
        return future.result()


def _in_thread(call: Callable[[], T]) -> Future[T]:
    """A thread of its own, which can be abandoned: Python cannot stop one that is stuck."""
    future: Future[T] = Future()

    def run() -> None:
        try:
            future.set_result(call())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, name="labd-instrument", daemon=True).start()
    return future


def _in_plain_numbers(raw: Measurement) -> Measurement:
    """Whatever a driver hands over, the journal and the wire get finite Python floats."""
    names = ("X", "Y", "Z", "exposure_s", "below")
    numbers: dict[str, Any] = {
        name: None if (value := getattr(raw, name)) is None else float(value) for name in names
    }
    finite = all(math.isfinite(number) for number in numbers.values() if number is not None)
    if not finite or (raw.spectrum and not np.isfinite(raw.spectrum.values).all()):
        raise BadReply("The instrument gave a value that is not a number.")
    return Measurement(**numbers, spectrum=raw.spectrum)
