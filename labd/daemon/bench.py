"""The screen and the instruments, opened when needed and dropped when they fail. Only the runner's
thread calls this.
"""

import socket
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TypeVar

import wakepy
from msgspec.structs import replace

import labd
from labd import plugins
from labd.bench import Emulation, Screen, Shown
from labd.choosing import Goal
from labd.clock import Clock, VirtualClock
from labd.config import Config, InstrumentConfig
from labd.daemon.control import Control
from labd.daemon.entries import Entries
from labd.daemon.framing import frame_of
from labd.daemon.journal import Journal
from labd.daemon.lut import LutKeeper
from labd.daemon.meter import Meter
from labd.daemon.person import Person
from labd.daemon.tally import Spoilt, Trouble
from labd.errors import InputError, InstrumentError, ScreenError, Unsupported
from labd.net import messages
from labd.reading import Measurement
from labd.records import BenchInfo, InstrumentInfo, Role
from labd.stimulus import Frame, Patch, Pattern, Point
from labd.video import Click, Sight

T = TypeVar("T")

BLACK = Patch((0, 0, 0), size=1, center=(0.5, 0.5), surround=(0, 0, 0))
NO_INSTRUMENT = InstrumentInfo(model="No instrument", measures="nothing")
SLOW_FLIP_S = 0.5  # a hidden window flips once a second


class Bench:
    def __init__(self, config: Config, clock: Clock, journal: Journal) -> None:
        self.clock = clock
        self.info: BenchInfo | None = None
        self.meters: dict[Role, Meter] = {}
        self.has_stand_in = config.instrument.emulated and config.emulator.operator
        # Then only the clock can bring the light back, and it need not take real time.
        self.knock_is_emulated = config.instrument.emulated and bool(config.emulator.mishaps.knock)
        self.is_manual = config.instrument.driver == "manual"
        self.home, self.settle_s = config.screen.patch_center, config.screen.settle_s
        self.surround = config.screen.surround
        self.aim: Point | None = None  # where the meter has been moved to, if it is not at home
        self.sight = Sight()  # the latest
        self.dropped = 0  # frames, since the run was last told
        self.overlooked: set[Trouble] = set()  # those that the run has given up waiting on
        self._lut = LutKeeper(journal.path.parent, config.screen.lut == "linear")
        self._backend = config.screen.backend or (
            "emulator" if config.instrument.emulated else "window"
        )
        self._config, self._journal = config, journal
        self._emulation: Emulation | None = None
        self._screen: Screen | None = None
        self._shown: Shown | None = None
        self._unlit: Shown | None = None  # the emulated display gets it once the LUT is known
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
        meters: dict[Role, Meter] = {}
        if self._config.instrument.driver != "none":
            meters["main"] = self._make_meter("instrument", self._config.instrument)
        if self._config.reference is not None:
            meters["reference"] = self._make_meter("reference", self._config.reference)
        self.meters = meters
        self._draw(BLACK)
        self._give_lut_back()

    def identify(self, control: Control) -> BenchInfo:
        """At start-up, when there is nobody to ask anything of."""
        return self._visit_meters(lambda meter: meter.connect(control))

    def prepare(self, person: Person, afresh: bool) -> BenchInfo:
        """For a run. `afresh` if a person is at hand; otherwise what was kept is used."""
        return self._visit_meters(lambda meter: meter.begin_run(person, afresh))

    def meter(self, role: Role) -> Meter:
        if role == "main" and role not in self.meters:
            raise InputError(
                'This protocol needs an instrument, but instrument.driver is "none"; name one in '
                "the daemon's config, or calibrate by eye with `labd run visual`."
            )
        if role not in self.meters:
            raise InputError(
                "This protocol needs a second instrument; add a [reference] section to the "
                "daemon's config."
            )
        return self.meters[role]

    def describe(self) -> BenchInfo:
        main = self.meters["main"].info if "main" in self.meters else NO_INSTRUMENT
        reference = self.meters.get("reference")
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
            self.aim, self.overlooked, self.dropped = None, set(), 0
            self._give_lut_back()

    def complete(self, patch: Patch | Pattern) -> Patch | Pattern:
        """With the config's choices where the patch makes none."""
        screen = self._config.screen
        center, surround = patch.center or self.aim or self.home, patch.surround or screen.surround
        if isinstance(patch, Pattern):
            return replace(patch, center=center, surround=surround)
        return Patch(patch.rgb, patch.size or screen.patch_size, center, surround)

    @property
    def is_playing(self) -> bool:
        """Whether a real window is showing a moving pattern."""
        film = self._shown.frame.film if self._shown else None
        return film is not None and film.shape[0] > 1 and self._backend != "emulator"

    def show(self, patch: Patch | Pattern) -> Frame:
        """Returns after the flip. Showing what is already there does not restart the settling."""
        self._on_screen(self._lut.take_over)
        frame = self._draw(patch)
        self.inspect()
        return frame

    def require_observer(self) -> None:
        if self._backend == "emulator" and not self.has_stand_in:
            raise InputError(
                'There is no window to click in; set screen.backend = "window", or on an emulated '
                "bench emulator.operator = true."
            )

    def offer(self, frame: Frame) -> Click | None:
        """Put a menu up unless it is there already, and say whether it has been clicked on."""
        self._on_screen(self._lut.take_over)
        self._put_up(frame)
        self.inspect()
        return self.sight.click

    def simulate_click(self, frame: Frame, goal: Goal | None) -> Click:
        assert self._emulation is not None
        return self._emulation.choose(frame, self.sight.lut, goal)

    def withdraw(self) -> None:
        """Leave the menu's surround. If that fails, the choice stands and the window reopens."""
        if self._shown is not None:
            with suppress(ScreenError):
                self._put_up(replace(self._shown.frame, menu=None))

    def inspect(self) -> None:
        """Raise `Spoilt` if the screen has been wrong since the last look, and try to mend it."""
        self._on_screen(self._lut.take_over)
        sight = self.sight = self._on_screen(lambda screen: screen.look())
        self.dropped += sight.dropped
        if self._emulation is not None and (shown := self._unlit):
            if lut := sight.lut:
                spot, *spots = (
                    lut.apply(it, shown.frame.bits) for it in (shown.spot, *shown.spots)
                )
                shown = replace(shown, spot=spot, spots=tuple(spots))
            self._emulation.light(shown)
            self._unlit = None
        wanted, spoilt = self._lut.wanted, None
        if wanted and (sight.lut_changed or sight.lut != wanted) and "lut" not in self.overlooked:
            self._on_screen(lambda screen: screen.load_lut(wanted))
            spoilt = Spoilt(
                "lut",
                'The video LUT ignores what is loaded; free it, or set screen.lut = "keep".'
                if self._lut.refused
                else "Another program changed the video LUT; stop any night-light tool.",
            )
        elif sight.covered:
            spoilt = Spoilt("covered", "Another window covered the patch; close it.")
        elif sight.flip_s > SLOW_FLIP_S and "slow" not in self.overlooked:
            spoilt = Spoilt("slow", f"A flip took over {SLOW_FLIP_S:g} s; is the window hidden?")
        if spoilt:
            self._shown = None  # so it is drawn, and settles, again
            raise spoilt

    def rest(self, seconds: float, control: Control) -> None:
        """Give the desktop time to come right. A real one takes real time."""
        if isinstance(self.clock, VirtualClock) and self._backend != "emulator":
            control.rest(seconds)
        self.wait_until(self.clock.now() + seconds, control)

    def blank(self) -> None:
        """Black spares the panel. A window that has gone stays away until it is needed."""
        if self._screen is not None:
            with suppress(ScreenError):
                self._draw(BLACK)
                if self._emulation is not None and self._unlit:
                    self._emulation.light(self._unlit)

    def measure(
        self, patch: Patch | Pattern, step: messages.Measure, person: Person, entries: Entries
    ) -> tuple[Frame, Measurement, Spoilt | None]:
        """Show, settle, measure, and check that the patch was there to the end."""
        meter = self.meter(step.instrument)
        settle_s = self._config.screen.settle_s if step.settle_s is None else step.settle_s
        meter.ready(person)
        frame = self.show(patch)
        self.wait_until(self._shown_at + settle_s, person.control)
        corrected = bool(meter.info and meter.info.correction)
        measurement = meter.measure(person.control, lambda it: entries.take(it, frame, corrected))
        try:
            self.inspect()
        except Spoilt as spoilt:
            return frame, measurement, spoilt
        return frame, measurement, None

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

    def _open_screen(self) -> Screen:
        if self._screen is None:
            screen: Screen = plugins.load("screens", self._backend)(self._config.screen)
            if self._emulation is not None:
                screen = self._emulation.stage(screen)
            screen.keep_lit(self._lit)
            self._screen = screen
        return self._screen

    def _keep_screen_lit(self, lit: bool) -> None:
        self._lit = lit
        if self._screen is not None:
            with suppress(ScreenError):  # it is told again when it is reopened
                self._on_screen(lambda screen: screen.keep_lit(lit))

    def _draw(self, patch: Patch | Pattern) -> Frame:
        return self._put_up(frame_of(self.complete(patch), self._open_screen().info))

    def _put_up(self, frame: Frame) -> Frame:
        aim = self.aim or self.home
        if not self._shown or (frame, aim) != (self._shown.frame, self._shown.aim):
            self._shown = self._unlit = self._on_screen(lambda screen: screen.show(frame, aim))
            self._shown_at = self.clock.now()
        return frame

    def _give_lut_back(self) -> None:
        """If the window cannot be had, the saved LUT waits for the next run's end, or start-up."""
        self._lut.let_go()
        self._shown = None
        if self._lut.owed:
            with suppress(ScreenError):
                self._on_screen(self._lut.give_back)

    def _on_screen(self, action: Callable[[Screen], T]) -> T:
        screen = self._open_screen()
        try:
            return action(screen)
        except ScreenError:
            screen.close()
            self._screen = self._shown = None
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
