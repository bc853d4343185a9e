"""A panel in time: it warms up after it is switched on, and settles after each change."""

import math
from typing import Protocol

import numpy as np
from msgspec import Struct

from labd.bench import Shown
from labd.clock import Clock
from labd.config import EmulatorConfig
from labd.reading import Floats
from labd.stimulus import RGB, drive_of
from labd_drivers.emulators.light import WAVELENGTHS


class Timing(Struct, frozen=True, kw_only=True):
    """`cold_loss` is the share of light missing at switch-on, at 450 nm and at 620 nm."""

    settling_s: float  # time constant
    warm_up_s: float = 600.0  # time constant
    cold_loss: tuple[float, float] = (0.0, 0.0)
    flicker_hz: float | None = None


class Panel(Protocol):
    @property
    def description(self) -> str: ...

    @property
    def timing(self) -> Timing: ...

    def emit(self, drive: RGB, picture_level: float) -> Floats:
        """Warm and settled radiance. `picture_level` is the screen's mean load, 0..1."""


class _Change(Struct, frozen=True):
    time: float
    target: Floats
    remainder: Floats  # what was left of the earlier light at `time`, over `target`


class Display:
    def __init__(self, panel: Panel, clock: Clock, config: EmulatorConfig) -> None:
        self._panel = panel
        self._clock = clock
        self._timing = panel.timing
        self._switched_on = clock.now() - config.warmed_up_s
        self._cold_loss = np.interp(WAVELENGTHS, (450, 620), self._timing.cold_loss)
        black = panel.emit((0.0, 0.0, 0.0), 0.0)
        # Replaced whole, never altered, because an emulator's thread reads it.
        self._change = _Change(clock.now(), black, np.zeros_like(black))

    @property
    def flicker_hz(self) -> float | None:
        return self._timing.flicker_hz

    def show(self, shown: Shown) -> None:
        now, target = self._clock.now(), self._emit(shown)
        self._change = _Change(now, target, self._settling(now, now) - target)

    def radiance(self, start: float, end: float) -> Floats:
        return self._settling(start, end) * self._warmth((start + end) / 2)

    def settled(self, shown: Shown) -> Floats:
        """What these pixels would give once settled, as warm as the display is now."""
        return self._emit(shown) * self._warmth(self._clock.now())

    def _emit(self, shown: Shown) -> Floats:
        frame = shown.frame
        patch, surround = (
            sum(value**2.2 for value in drive_of(codes, frame.bits)) / 3
            for codes in (frame.codes, frame.surround)
        )
        picture_level = surround + frame.area * (patch - surround)
        return self._panel.emit(drive_of(shown.spot, frame.bits), picture_level)

    def _settling(self, start: float, end: float) -> Floats:
        change, constant = self._change, self._timing.settling_s
        left = math.exp(-max(start - change.time, 0.0) / constant)
        if (span := (end - start) / constant) > 0:
            left *= -math.expm1(-span) / span
        return change.target + left * change.remainder

    def _warmth(self, time: float) -> Floats:
        age = max(time - self._switched_on, 0.0)
        return 1 - self._cold_loss * math.exp(-age / self._timing.warm_up_s)
