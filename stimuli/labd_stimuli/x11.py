"""What an X server can tell of the window's surroundings. For the window's process only.

pyglet's error handler is in force, so a window that vanishes while it is being asked about is
just a call that returns 0.
"""

import ctypes as c
import os
from typing import Any

from pyglet.libs.x11 import xlib

from labd.video import Lut, Sight

Box = tuple[int, int, int, int]  # x, y from the top left of the desktop, width, height


class _Resources(c.Structure):
    _fields_ = (("times", c.c_ulong * 2), ("count", c.c_int), ("crtcs", c.POINTER(c.c_ulong)))


class _Crtc(c.Structure):
    _fields_ = (("time", c.c_ulong), ("box", c.c_int * 4))


class _Gamma(c.Structure):
    _fields_ = (("size", c.c_int), ("ramps", c.c_void_p * 3))


def _load_xrandr() -> c.CDLL | None:
    try:
        library = c.CDLL("libXrandr.so.2")
    except OSError:
        return None
    pointer, xid = c.c_void_p, c.c_ulong
    for name, returns, *takes in (
        ("XRRGetScreenResourcesCurrent", c.POINTER(_Resources), pointer, xid),
        ("XRRFreeScreenResources", None, pointer),
        ("XRRGetCrtcInfo", c.POINTER(_Crtc), pointer, pointer, xid),
        ("XRRFreeCrtcInfo", None, pointer),
        ("XRRGetCrtcGamma", c.POINTER(_Gamma), pointer, xid),
        ("XRRAllocGamma", c.POINTER(_Gamma), c.c_int),
        ("XRRSetCrtcGamma", None, pointer, xid, pointer),
        ("XRRFreeGamma", None, pointer),
    ):
        function = getattr(library, name)
        function.restype, function.argtypes = returns, takes
    return library


class Desktop:
    def __init__(self, window: Any, monitor: Box, index: int) -> None:
        self._display, self._window = window.display._display, window._window
        self._root = xlib.XDefaultRootWindow(self._display)
        self._profile_atom = b"_ICC_PROFILE" + (b"_%d" % index if index else b"")
        # XWayland accepts a LUT and shows it back, but the compositor has the real one.
        self._wayland = self._has(b"XWAYLAND") or os.environ.get("XDG_SESSION_TYPE") == "wayland"
        self._xrandr: Any = _load_xrandr() if self._has(b"RANDR") and not self._wayland else None
        self._crtc = self._find_crtc(monitor) if self._xrandr else None
        self._lut = self._read_lut()
        self._lut_changed = self._covered = False

    def watch(self, patch: Box) -> None:
        """Called often, so that what comes and goes within one exposure is remembered."""
        lut = self._read_lut()
        self._lut_changed |= lut != self._lut
        self._lut = lut
        if not self._wayland and self._is_covered(patch):
            self._covered = True
            xlib.XRaiseWindow(self._display, self._window)
            xlib.XSync(self._display, False)

    def sight(self) -> Sight:
        seen = Sight(
            lut=self._lut,
            lut_changed=self._lut_changed,
            covered=None if self._wayland else self._covered,
            profile=None if self._wayland else self._has_profile(),
            session="Wayland" if self._wayland else "X11",
        )
        self._lut_changed = self._covered = False
        return seen

    def load(self, lut: Lut) -> None:
        if self._lut is not None and self._lut.size == lut.size:
            gamma, length = self._xrandr.XRRAllocGamma(lut.size), 2 * lut.size
            for channel, ramp in enumerate(gamma.contents.ramps):
                c.memmove(ramp, lut.ramps[channel * length :], length)
            self._xrandr.XRRSetCrtcGamma(self._display, self._crtc, gamma)
            self._xrandr.XRRFreeGamma(gamma)
        self._lut, self._lut_changed = self._read_lut(), False

    def _has(self, extension: bytes) -> bool:
        unused = c.byref(c.c_int())
        return bool(xlib.XQueryExtension(self._display, extension, unused, unused, unused))

    def _has_profile(self) -> bool:
        atom, count = xlib.XInternAtom(self._display, self._profile_atom, True), c.c_int()
        if not atom or not (atoms := xlib.XListProperties(self._display, self._root, count)):
            return False
        found = atom in atoms[: count.value]
        xlib.XFree(atoms)
        return found

    def _find_crtc(self, monitor: Box) -> int | None:
        """None for mirrored monitors too: there is no telling which of them the meter faces."""
        if not (resources := self._xrandr.XRRGetScreenResourcesCurrent(self._display, self._root)):
            return None
        found: list[int] = []
        for crtc in resources.contents.crtcs[: resources.contents.count]:
            if info := self._xrandr.XRRGetCrtcInfo(self._display, resources, crtc):
                if tuple(info.contents.box) == monitor:
                    found.append(crtc)
                self._xrandr.XRRFreeCrtcInfo(info)
        self._xrandr.XRRFreeScreenResources(resources)
        return found[0] if len(found) == 1 else None

    def _read_lut(self) -> Lut | None:
        if not self._crtc or not (gamma := self._xrandr.XRRGetCrtcGamma(self._display, self._crtc)):
            return None
        size, ramps = gamma.contents.size, gamma.contents.ramps
        lut = Lut(b"".join(c.string_at(ramp, 2 * size) for ramp in ramps)) if size > 1 else None
        self._xrandr.XRRFreeGamma(gamma)
        return lut

    def _is_covered(self, patch: Box) -> bool:
        """By the stacking order, since under a compositor every window is told it is visible."""
        if self._box_of(top := self._window) is None:
            return True
        while (parent := self._family(top)[0]) not in (self._root, 0):  # a window manager's frame
            top = parent
        stack = self._family(self._root)[1]
        above = stack[stack.index(top) + 1 :] if top in stack else []
        return any(_overlap(box, patch) for box in map(self._box_of, above) if box)

    def _family(self, window: int) -> tuple[int, list[int]]:
        """Its parent, and its children from the bottom up."""
        root, parent, count = xlib.Window(), xlib.Window(), c.c_uint()
        children = c.POINTER(xlib.Window)()
        xlib.XQueryTree(self._display, window, root, parent, c.byref(children), count)
        if not children:
            return parent.value, []
        found = children[: count.value]
        xlib.XFree(children)
        return parent.value, found

    def _box_of(self, window: int) -> Box | None:
        """None unless it can be seen."""
        it = xlib.XWindowAttributes()
        if not xlib.XGetWindowAttributes(self._display, window, it):
            return None
        drawn = it.map_state == xlib.IsViewable and it.depth > 0
        return (it.x, it.y, it.width, it.height) if drawn else None


def _overlap(a: Box, b: Box) -> bool:
    return all(a[i] < b[i] + b[i + 2] and b[i] < a[i] + a[i + 2] for i in (0, 1))
