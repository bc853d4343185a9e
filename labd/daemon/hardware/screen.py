"""The bench's screen: what is on it and since when, and its video LUT for the length of a run."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeVar

from msgspec.structs import replace

from labd.bench import Screen, Shown
from labd.config import ScreenConfig
from labd.daemon.hardware.frames import frame_of
from labd.daemon.hardware.saved_lut import LutKeeper
from labd.daemon.interrupts import Interrupt
from labd.equipment import Equipment
from labd.errors import Dismissed, ScreenError
from labd.records import ScreenInfo
from labd.stimulus import Frame, Patch, Pattern, Point
from labd.video import Lut, Sight

T = TypeVar("T")

BLACK = Patch((0, 0, 0), size=1, center=(0.5, 0.5), surround=(0, 0, 0))


class BenchScreen:
    def __init__(self, config: ScreenConfig, equipment: Equipment, folder: Path) -> None:
        self.config, self.clock = config, equipment.clock
        self.lut = LutKeeper(folder, config.lut == "linear")
        self.aim: Point | None = None  # where the meter has been moved to, if it is not at home
        self.sight = Sight()  # the latest
        self.shown_at = 0.0  # since when the picture has been as it is
        self.dropped = 0  # frames, since the run was last told
        self._equipment = equipment
        self._screen: Screen | None = None
        self._shown: Shown | None = None
        self._lit = False

    @property
    def info(self) -> ScreenInfo:
        return self._opened().info

    @property
    def is_playing(self) -> bool:
        film = self._shown.frame.film if self._shown else None
        return film is not None and film.shape[0] > 1

    def open(self) -> None:
        """Twice if need be: a failure here stops the daemon, and the window may only have died."""
        try:
            self._draw(self.frame(BLACK))
        except Dismissed:
            raise
        except ScreenError:
            self._draw(self.frame(BLACK))
        self._give_lut_back()  # if the last daemon crashed

    @contextmanager
    def in_use(self) -> Iterator[None]:
        """For a run: kept lit, and then left black with the desktop's LUT back."""
        self._keep_lit(True)
        try:
            yield
        finally:
            self._keep_lit(False)
            self.aim, self.dropped = None, 0
            self._give_lut_back()
            self.blank()

    def complete(self, patch: Patch | Pattern) -> Patch | Pattern:
        """With the config's choices where the patch makes none."""
        if isinstance(patch, Patch) and patch.size and patch.center and patch.surround:
            return patch
        center = patch.center or self.aim or self.config.patch_center
        surround = patch.surround or self.config.surround
        if isinstance(patch, Pattern):
            return replace(patch, center=center, surround=surround)
        return replace(
            patch, size=patch.size or self.config.patch_size, center=center, surround=surround
        )

    def is_usual(self, stimulus: Patch | Pattern, any_surround: bool = False) -> bool:
        """Whether a completed stimulus has the configured size, place and surround."""
        return (
            isinstance(stimulus, Patch)
            and (stimulus.size, stimulus.center)
            == (self.config.patch_size, self.config.patch_center)
            and (any_surround or stimulus.surround == self.config.surround)
        )

    def frame(self, stimulus: Patch | Pattern) -> Frame:
        return frame_of(self.complete(stimulus), self.info)

    def show(self, frame: Frame) -> None:
        """Returns after the flip. Showing what is already there does not restart the settling."""
        self._call(self.lut.take_over)
        self._draw(frame)

    def look(self) -> Sight:
        """What it has seen since the last look."""
        self._call(self.lut.take_over)
        self.sight = self._call(lambda screen: screen.look())
        self.dropped += self.sight.dropped
        return self.sight

    def load_lut(self, lut: Lut) -> None:
        self._call(lambda screen: screen.load_lut(lut))

    def distrust(self) -> None:
        """Have the picture drawn, and settle, again."""
        self._shown = None

    def blank(self) -> None:
        """Black spares the panel. A window that has gone stays away until it is needed."""
        if self._screen is not None:
            with suppress(ScreenError):
                self._draw(self.frame(BLACK))

    def wait_until(self, moment: float, interrupt: Interrupt) -> None:
        """On the bench's clock. A moving pattern plays in the desktop's time too."""
        while (left := moment - self.clock.now()) > 1e-6:
            (self._equipment.rest if self.is_playing else self.clock.sleep)(left, interrupt)
            interrupt.check()

    def rest(self, seconds: float, interrupt: Interrupt) -> None:
        """Give the desktop or the room time to come right."""
        self._equipment.rest(seconds, interrupt)
        interrupt.check()

    def close(self) -> None:
        screen, self._screen, self._shown = self._screen, None, None
        if screen is not None:
            screen.close()

    def _opened(self) -> Screen:
        if self._screen is None:
            screen = self._equipment.open_screen()
            screen.keep_lit(self._lit)
            self._screen = screen
        return self._screen

    def _keep_lit(self, lit: bool) -> None:
        self._lit = lit
        if self._screen is not None:
            with suppress(ScreenError):  # it is told again when it is reopened
                self._call(lambda screen: screen.keep_lit(lit))

    def _draw(self, frame: Frame) -> None:
        aim = self.aim or self.config.patch_center
        if not self._shown or (frame, aim) != (self._shown.frame, self._shown.aim):
            self._shown = self._call(lambda screen: screen.show(frame, aim))
            self.shown_at = self.clock.now()

    def _give_lut_back(self) -> None:
        """If the window cannot be had, the saved LUT waits for the next run's end, or start-up."""
        self.lut.let_go()
        self._shown = None
        if self.lut.owed:
            with suppress(ScreenError):
                self._call(self.lut.give_back)

    def _call(self, action: Callable[[Screen], T]) -> T:
        screen = self._opened()
        try:
            return action(screen)
        except ScreenError:
            self.close()
            raise
