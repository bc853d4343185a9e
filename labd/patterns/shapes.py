"""Modulations from −1 to 1, of shape (frames, rows, columns). They know nothing of colour."""

import math
from numbers import Real

import numpy as np
from msgspec import Struct

from labd.errors import InputError
from labd.pixels import check_shape
from labd.reading import Floats


def number(name: str, value: object, least: float = -1e6, most: float = 1e6) -> float:
    if not (isinstance(value, Real) and least <= float(value) <= most):
        raise InputError(f"{name} must be a number from {least:g} to {most:g}, not {value!r:.80}.")
    return float(value)


class Geometry(Struct, frozen=True):
    """A flat screen, seen square on from opposite the pattern's centre."""

    distance_cm: float
    pixels_per_cm: float

    def pixels(self, size_deg: float) -> int:
        half = math.radians(number("size_deg", size_deg, 0.001, 170) / 2)
        return max(round(2 * self.distance_cm * math.tan(half) * self.pixels_per_cm), 1)

    def degrees(self, pixels: Floats) -> Floats:
        return np.degrees(np.arctan(pixels / self.pixels_per_cm / self.distance_cm))

    @property
    def pixel_deg(self) -> float:
        return float(self.degrees(np.array(1.0)))

    def axes(self, size_deg: float, orientation_deg: float, frames: int) -> tuple[Floats, Floats]:
        """Each pixel's degrees from the centre, across the bars and along them."""
        side = self.pixels(size_deg)
        check_shape((frames, side, side, 3))  # before the memory is taken
        offsets = np.arange(side, dtype=np.float64) - (side - 1) / 2
        x, y = offsets[None, :], offsets[:, None]
        turn = math.radians(number("orientation_deg", orientation_deg))
        cos, sin = math.cos(turn), math.sin(turn)
        return self.degrees(x * cos + y * sin), self.degrees(y * cos - x * sin)


def loop(drift_hz: float, flicker_hz: float, rate_hz: float) -> Floats:
    """The times of the fewest frames that hold whole cycles, so that the loop has no seam."""
    rate_hz = number("rate_hz", rate_hz, 1, 1000)
    drift_hz = number("drift_hz", drift_hz, -rate_hz / 2, rate_hz / 2)
    flicker_hz = number("flicker_hz", flicker_hz, 0, rate_hz / 2)
    if abs(drift_hz) == rate_hz / 2:
        raise InputError("A drift at half the frame rate has no direction; lower drift_hz.")
    for frames in range(1, 1001):
        cycles = np.array([drift_hz, flicker_hz]) * frames / rate_hz
        if np.allclose(np.round(cycles), cycles, rtol=0.002, atol=0):
            return np.arange(frames, dtype=np.float64) / rate_hz
    raise InputError(
        f"That motion does not repeat within 1000 frames at {rate_hz:g} Hz; choose frequencies "
        "that divide the frame rate."
    )


def phases(hz: float, times: Floats, rate_hz: float) -> Floats:
    """In cycles, of shape (frames, 1, 1), at the frequency nearest `hz` that closes the loop."""
    cycles = round(hz * len(times) / rate_hz)
    return (np.arange(len(times), dtype=np.float64) * cycles / len(times))[:, None, None]


def bars(across: Floats, cycles_per_deg: float, phase: Floats) -> Floats:
    """With a peak at the centre when `phase`, in cycles, is 0."""
    return np.cos(2 * np.pi * (cycles_per_deg * across - phase))


def checks(across: Floats, along: Floats, check_deg: float, phase: Floats) -> Floats:
    """Four checks meet at the centre. A cycle is two checks."""
    count = np.floor(across / check_deg - 2 * phase) + np.floor(along / check_deg)
    return 1 - 2 * (count % 2)


def envelope(across: Floats, along: Floats, sigma_deg: float) -> Floats:
    return np.exp(-(across**2 + along**2) / (2 * sigma_deg**2))
