"""The screen and the instruments, opened when needed and dropped when they fail. Only the runner's
thread calls this.
"""

import socket
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TypeVar

import wakepy

import labd
from labd import messages, plugins
from labd.bench import Emulation, Screen
from labd.clock import Clock, VirtualClock
from labd.config import Config, InstrumentConfig
from labd.daemon.control import Control
from labd.daemon.entries import Entries
from labd.daemon.journal import Journal
from labd.daemon.meter import Meter
from labd.daemon.person import Person
from labd.errors import InputError, InstrumentError, ScreenError, Unsupported
from labd.reading import Measurement
from labd.records import BenchInfo, Role
from labd.stimulus import Frame, Patch, quantise

T = TypeVar("T")

BLACK = Patch((0, 0, 0), size=1, center=(0.5, 0.5), surround=(0, 0, 0))


class Bench:
    def __init__(self, config: Config, clock: Clock, journal: Journal) -> None:
        self.clock = clock
        self.info: BenchInfo | None = None
        self.meters: dict[Role, Meter] = {}
        self.has_stand_in = config.instrument.emulated and config.emulator.operator
        self._config, self._journal = config, journal
        self._emulation: Emulation | None = None
        self._screen: Screen | None = None
        self._frame: Frame | None = None
        self._shown_at = 0.0
        self._lit = False

    def open(self) -> None:
        """Everything but the instruments. An error here is in the config, and stops the daemon."""
        if self._config.instrument.emulated:
            emulate = plugins.load("benches", "emulator")
            try:
                self._emulation = emulate(self._config.emulator, self.clock)
            except InputError as error:
                raise InputError(f"emulator.display: {error}") from None
        meters: dict[Role, Meter] = {
            "main": self._make_meter("instrument", self._config.instrument)
        }
        if self._config.reference is not None:
            meters["reference"] = self._make_meter("reference", self._config.reference)
        self.meters = meters
        self.show(BLACK)

    def identify(self, control: Control) -> BenchInfo:
        """At start-up, when there is nobody to ask anything of."""
        return self._visit_meters(lambda meter: meter.connect(control))

    def prepare(self, person: Person, afresh: bool) -> BenchInfo:
        """For a run. `afresh` if a person is at hand; otherwise what was kept is used."""
        return self._visit_meters(lambda meter: meter.begin_run(person, afresh))

    def meter(self, role: Role) -> Meter:
        if role not in self.meters:
            raise InputError(
                "This protocol needs a second instrument; add a [reference] section to the "
                "daemon's config."
            )
        return self.meters[role]

    def describe(self) -> BenchInfo:
        main, reference = self.meters["main"].info, self.meters.get("reference")
        assert main is not None
        self.info = BenchInfo(
            driver=self._config.instrument.driver,
            screen=self._open_screen().info,
            instrument=main,
            settle_s=self._config.screen.settle_s,
            host=socket.gethostname(),
            version=labd.__version__,
            emulated=self._emulation.description if self._emulation else None,
            reference_driver=self._config.reference.driver if self._config.reference else None,
            reference=reference.info if reference else None,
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

    def measure(
        self, patch: Patch, step: messages.Measure, person: Person, entries: Entries
    ) -> tuple[Frame, Measurement]:
        """Show, settle, measure, and check that the patch was there to the end."""
        meter = self.meter(step.instrument)
        settle_s = self._config.screen.settle_s if step.settle_s is None else step.settle_s
        meter.ready(person)
        frame = self.show(patch)
        self.wait_until(self._shown_at + settle_s, person.control)
        corrected = bool(meter.info and meter.info.correction)
        measurement = meter.measure(person.control, lambda it: entries.take(it, frame, corrected))
        self._confirm()
        return frame, measurement

    def wait_until(self, moment: float, control: Control) -> None:
        while (left := moment - self.clock.now()) > 1e-6:
            self.clock.sleep(left, control.interrupt)
            control.check()

    def close(self) -> None:
        if self._screen is not None:
            self._screen.close()
        for meter in self.meters.values():
            meter.disconnect()
        if self._emulation is not None:
            self._emulation.close()

    def _make_meter(self, section: str, config: InstrumentConfig) -> Meter:
        try:
            return Meter(config, self.clock, self._journal, self._emulation, self.has_stand_in)
        except InputError as error:
            raise InputError(f"{section}.correction: {error}") from None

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

    def _visit_meters(self, visit: Callable[[Meter], object]) -> BenchInfo:
        self._open_screen()
        for role, meter in self.meters.items():
            try:
                visit(meter)
            except InstrumentError as error:
                # A reference is often on loan. Only a protocol that uses it waits for it.
                if role == "main" or isinstance(error, Unsupported):
                    raise
                meter.info = None
        return self.describe()
