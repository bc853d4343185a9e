"""A full-screen pyglet window whose pixels are exactly the codes asked for.

Rectangles are cleared through the scissor, so no shader, texture, blend or sample touches them.
"""

import math
import sys
import time
from typing import TYPE_CHECKING, Any

import pyglet
from msgspec.structs import replace

from labd.config import ScreenConfig
from labd.errors import Dismissed, ScreenError, suggest
from labd.records import ScreenInfo
from labd.stimulus import Codes, Frame, Menu, Point, drive_of, quantise, spot_around
from labd.video import Click, Sight

pyglet.options["shadow_window"] = False
pyglet.options["debug_gl"] = False

from pyglet import gl  # noqa: E402  (the options above are read by this import)

if TYPE_CHECKING:
    from labd_stimuli.caption import Caption
    from labd_stimuli.projector import Projector

DOUBLE_CLICK_S = 0.2  # a click sooner than this after the flip was meant for the menu before

Box = tuple[int, int, int, int]  # x, y from the bottom left, width, height


class Canvas:
    def __init__(self, config: ScreenConfig) -> None:
        monitor = pick_monitor(config.monitor)
        self._aim, self._bits = config.patch_center, config.bits
        self._window = pyglet.window.Window(
            fullscreen=True, screen=monitor, config=pick_format(monitor, config.bits), vsync=True
        )
        self._window.set_caption("labd")
        self._window.set_mouse_visible(False)
        self._damaged = False
        self._window.push_handlers(on_expose=self._on_damage, on_resize=self._on_damage)
        self._window.push_handlers(on_mouse_press=self._on_press)
        self._caption: Caption | None = None
        self._click: Click | None = None
        self._shown_at = 0.0
        self._window.on_close = self._on_close  # Esc comes here too
        self._dismissed = False
        self.keep_lit = False
        self._flip_s = 0.0
        self._projector: Projector | None = None
        self._dropped = 0
        for feature in (gl.GL_DITHER, gl.GL_BLEND, gl.GL_MULTISAMPLE, gl.GL_FRAMEBUFFER_SRGB):
            gl.glDisable(feature)
        gl.glEnable(gl.GL_SCISSOR_TEST)
        self._frame = Frame((0, 0, 0), (0, 0, 0), 1.0, (0.5, 0.5), config.bits)
        self._window.dispatch_events()
        self.show(self._frame, self._aim)
        self._flip_s = 0.0  # the first is slow anywhere
        self._monitor = monitor
        self._check_geometry()
        self.desktop = None
        if sys.platform == "linux":
            from labd_stimuli.x11 import Desktop

            corners = [(each.x, each.y) for each in monitor.display.get_screens()]
            box = (monitor.x, monitor.y, monitor.width, monitor.height)
            self.desktop = Desktop(self._window, box, corners.index(box[:2]))
        width, height = self._window.get_framebuffer_size()
        self.info = ScreenInfo(
            name=_name(monitor), width_px=width, height_px=height, bits=config.bits
        )

    def show(self, frame: Frame, aim: Point) -> tuple[Codes, ...]:
        """Draw, flip, and return the codes found where the meter is aimed."""
        self._frame, self._aim = frame, aim
        width, height = self._window.get_framebuffer_size()
        if self._projector:
            self._projector.close()
            self._projector = None
        if frame.film:
            from labd_stimuli.projector import Projector  # patches do without numpy

            self._projector = Projector(frame.film, self._bits, height)
        self._set_menu(frame, width, height)
        self._draw()
        if frame.menu:
            self._verify(frame.menu, width, height)
            spots: tuple[Codes, ...] = (frame.surround,)
        elif self._projector and frame.film:
            self._projector.verify()
            places = spot_around(aim, width, height)
            to_come = frame.film.seen(places, frame.surround)[len(places) :]
            spots = (*(self._read(x, y, height) for x, y in places), *to_come)
        else:
            drawn, spot = (
                self._read(_pixel(x, width), _pixel(y, height), height)
                for x, y in (frame.center, aim)
            )
            if drawn != frame.codes:
                raise ScreenError(f"The graphics driver drew {drawn} when asked for {frame.codes}.")
            spots = (spot,)
        self._flip()
        self._shown_at = time.monotonic()
        if self._projector:
            self._projector.start()
        return spots

    @property
    def idle_s(self) -> float:
        """How long `pump` can be put off before a moving pattern's next frame is late."""
        moving = self._projector
        return moving.idle_s if moving and moving.frames > 1 else math.inf

    def _draw(self) -> None:
        width, height = self._window.get_framebuffer_size()
        self._fill((0, 0, width, height), self._frame.surround)
        if self._projector:
            self._projector.draw()
        elif self._frame.menu:
            self._draw_menu(self._frame.menu, width, height)
        else:
            self._fill(_patch_box(self._frame, width, height), self._frame.codes)

    def _set_menu(self, frame: Frame, width: int, height: int) -> None:
        if bool(frame.menu) != bool(self._caption):
            self._window.set_mouse_visible(bool(frame.menu))
        if self._caption:
            self._caption.close()
        self._caption = self._click = None
        if frame.menu:
            from labd_stimuli.caption import Caption  # patches do without fonts

            ground = drive_of(frame.surround, self._bits)
            self._caption = Caption(frame.menu.text, width, height, ground)

    def _draw_menu(self, menu: Menu, width: int, height: int) -> None:
        assert self._caption is not None
        self._caption.draw()
        if menu.stripes:
            for row in range(0, self._caption.box[1], 2):
                self._fill((0, row, width, 1), menu.stripes)
        for disc in menu.discs:
            for y in range(disc.y - disc.radius, disc.y + disc.radius + 1):
                reach = disc.reach(y)
                self._fill((disc.x - reach, height - 1 - y, 2 * reach + 1, 1), disc.codes)

    def _verify(self, menu: Menu, width: int, height: int) -> None:
        for disc in menu.discs:
            x, y = min(disc.x, width - 1), min(disc.y, height - 1)
            if (index := menu.index_at(x, y)) is not None:
                drawn, wanted = self._read(x, y, height), menu.discs[index].codes
                if drawn != wanted:
                    raise ScreenError(f"The graphics driver drew {drawn} when asked for {wanted}.")

    def _on_press(self, x: float, y: float, button: int, _modifiers: int) -> None:
        menu, after_s = self._frame.menu, time.monotonic() - self._shown_at
        if not menu or self._click or button != pyglet.window.mouse.LEFT:
            return
        scale = self._window.get_framebuffer_size()[1] / self._window.height
        index = menu.index_at(round(x * scale), round((self._window.height - 1 - y) * scale))
        if index is not None and after_s >= DOUBLE_CLICK_S:
            self._click = Click(index, after_s)

    def _flip(self) -> None:
        began = time.monotonic()
        self._window.flip()
        # A flip is only queued. Drawing after it, and waiting for that, waits for the flip itself.
        self._fill((0, 0, 1, 1), self._frame.surround)
        gl.glFinish()
        self._flip_s = max(self._flip_s, time.monotonic() - began)

    def sight(self) -> Sight:
        self._check_geometry()
        seen = self.desktop.sight() if self.desktop else Sight(session=sys.platform)
        flip_s, self._flip_s = self._flip_s, 0.0
        dropped, self._dropped = self._dropped, 0
        return replace(seen, flip_s=flip_s, dropped=dropped, click=self._click)

    def pump(self) -> None:
        """Answer the window system, which marks a silent window as hung, and repair damage."""
        if self.keep_lit and sys.platform == "linux":
            # X blanks the screen by a timer of its own, whatever the desktop has promised.
            from pyglet.libs.x11 import xlib

            xlib.XResetScreenSaver(self._window.display._display)
        if self.desktop and self.keep_lit:  # between runs, other windows are welcome on top
            monitor = self._monitor
            x, y, width, height = _patch_box(self._frame, monitor.width, monitor.height)
            if self._projector:
                x, y, width, height = self._projector.box
            top = monitor.y + monitor.height - y - height
            self.desktop.watch((monitor.x + x, top, width, height))
        self._window.dispatch_events()
        if self._dismissed:
            raise Dismissed("The window was closed at the bench.")
        if self._projector and self.idle_s == 0:
            self._dropped += self._projector.advance()
            self._damaged = True
        if self._damaged:
            self._damaged = False
            self._draw()
            self._flip()

    def _check_geometry(self) -> None:
        monitor = self._monitor
        (x, y), (width, height) = self._window.get_location(), self._window.get_size()
        if (x, y) != (monitor.x, monitor.y) or width < monitor.width or height < monitor.height:
            raise ScreenError(
                f"The desktop made the window {width}×{height} at {x},{y}, which does not fill "
                f"{_name(monitor)}."
            )

    def _on_damage(self, *_: object) -> None:
        self._damaged = True

    def _on_close(self) -> None:
        self._dismissed = True

    def _fill(self, box: Box, codes: Codes) -> None:
        gl.glScissor(*box)
        gl.glClearColor(*drive_of(codes, self._bits), 1.0)
        gl.glClear(gl.GL_COLOR_BUFFER_BIT)

    def _read(self, x: int, y: int, height: int) -> Codes:
        """The pixel at (x, y) from the top left."""
        pixel = (gl.GLfloat * 3)()
        gl.glReadPixels(x, height - 1 - y, 1, 1, gl.GL_RGB, gl.GL_FLOAT, pixel)
        return quantise((pixel[0], pixel[1], pixel[2]), self._bits)


def _pixel(share: float, extent: int) -> int:
    return min(int(share * extent), extent - 1)


def _patch_box(frame: Frame, width: int, height: int) -> Box:
    """Cut off at the screen's edges, and never less than the pixel at its centre."""

    def span(middle: float, extent: int) -> tuple[int, int]:
        pixel = _pixel(middle, extent)
        first = min(round((middle - frame.size / 2) * extent), pixel)
        end = max(round((middle + frame.size / 2) * extent), pixel + 1)
        return max(first, 0), min(end, extent)

    (left, right), (top, bottom) = span(frame.center[0], width), span(frame.center[1], height)
    return left, height - bottom, right - left, bottom - top


def _name(monitor: Any) -> str:
    return f"{monitor.get_monitor_name()} at {monitor.x},{monitor.y}"


def pick_monitor(wanted: str | int | None) -> Any:
    try:
        display = pyglet.display.get_display()
    except Exception as error:
        raise ScreenError(
            f"There is no desktop to open a window on ({error}); set DISPLAY, or use "
            'screen.backend = "emulator".'
        ) from None
    if wanted is None:
        return display.get_default_screen()
    monitors = display.get_screens()
    names = [monitor.get_monitor_name() for monitor in monitors]
    if isinstance(wanted, int) and wanted < len(monitors):
        return monitors[wanted]
    if names.count(wanted) == 1:
        return monitors[names.index(wanted)]
    listing = ", ".join(f"{i} ({name})" for i, name in enumerate(names))
    hint = suggest(wanted, names) if isinstance(wanted, str) else ""
    raise ScreenError(
        f"screen.monitor = {wanted!r} does not pick one of this desktop's monitors: {listing}"
        + (f"; {hint}" if hint.endswith("?") else ".")
    )


def pick_format(monitor: Any, bits: int) -> Any:
    """Exactly this depth. In a deeper framebuffer, the codes would be scaled on the way."""
    template = gl.Config(double_buffer=True, red_size=bits, green_size=bits, blue_size=bits)
    for found in monitor.get_matching_configs(template):
        if found.red_size == found.green_size == found.blue_size == bits and not found.samples:
            return found
    raise ScreenError(
        f"This desktop offers no window with {bits} bits per channel; make screen.bits match it "
        "(8 for an X server of depth 24, 10 for depth 30)."
    )
