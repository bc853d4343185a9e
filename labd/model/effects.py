"""The ways in which a real display departs from three smooth curves and a matrix.

Each effect is a set of shapes with one expected size. Together they are a Gaussian process whose
kernel knows what displays do, and since it has finitely many shapes its cost is linear in the
number of readings. The sizes here are only where the search for each display's own begins.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from labd.color.difference import Lab_slopes
from labd.model.additive import Additive
from labd.model.grid import nodes
from labd.reading import Floats

LEVELS = np.linspace(0, 1, 256)
CENTRES = nodes(7)
SLOPE_SPAN = 0.03
# A channel that is off stays off, so what acts on its drive fades out below this.
FADE_DRIVE = 0.1


class Term(NamedTuple):
    """At each of n colours, k shapes that all move XYZ the same way."""

    direction: Floats  # (n, 3)
    shapes: Floats  # (n, k)


class Effect(NamedTuple):
    """Each part has weights of its own, which the terms within it share."""

    size: float
    parts: list[list[Term]]


class Effects:
    """At some colours, around `base`. `detail`, up to 1, sets how many shapes are afforded."""

    def __init__(self, base: Additive, rgb: Floats, detail: float) -> None:
        black, white = base.predict(np.array([[0.0] * 3, [1.0] * 3]))
        primaries = base.predict(np.eye(3)) - black
        self.XYZ = XYZ = base.predict(rgb)
        self.slopes = [_slope(base, c, rgb[:, c]) for c in range(3)]
        drives, count = rgb.T, len(rgb)
        fades = np.minimum(drives / FADE_DRIVE, 1)[..., None]
        shifts = [slope * fade for slope, fade in zip(self.slopes, fades, strict=True)]
        lights = [channel.light(v) for channel, v in zip(base.channels, drives, strict=True)]
        tones = np.column_stack(
            [np.maximum(light @ p / (p @ p), 0) for light, p in zip(lights, primaries, strict=True)]
        )
        colours = [np.broadcast_to(primary, (count, 3)) for primary in primaries]
        in_Lab = np.linalg.inv(Lab_slopes(XYZ, white)).transpose(2, 0, 1)
        field = _fields(rgb, round(110 * detail))

        def each(directions: list[Floats], shapes: list[Floats]) -> list[list[Term]]:
            return [[Term(*pair)] for pair in zip(directions, shapes, strict=True)]

        def neighbours(c: int) -> Floats:
            others = np.roll(rgb, -c, axis=1)[:, 1:]
            return np.hstack([others, np.abs(others - rgb[:, [c]])])

        broad = [_curves(v, 0.3, True, 14) for v in drives]
        fine = [_curves(v, 0.03, False, round(160 * detail)) for v in drives]
        tints = [
            [Term(colours[other] * tones[:, [c]] ** 0.7, _curves(drives[c], 0.5, True, 6))]
            for c in range(3)
            for other in range(3)
            if other != c
        ]
        extremes = np.c_[tones.min(axis=1), tones.max(axis=1)]
        pairs = tones * np.roll(tones, 1, axis=1)
        load = np.c_[tones, 2 * tones.mean(axis=1) ** 2, extremes]
        axes = [np.broadcast_to(axis, (count, 3)) for axis in np.diag(white)]
        self.effects = [
            Effect(0.001, each(axes, [np.ones((count, 1))] * 3)),  # black
            Effect(0.02, each(colours, [tones] * 3)),  # the primaries
            Effect(0.005, each(shifts, broad)),  # each tone curve
            Effect(0.005, [[Term(*pair) for pair in zip(shifts, broad, strict=True)]]),  # all three
            Effect(0.001, each(shifts, fine)),  # the rounding in a display's own look-up tables
            Effect(0.003, tints),  # chromaticity that changes with level
            Effect(0.004, each(colours, [pairs] * 3)),  # two channels at once
            Effect(0.002, each(colours, [extremes] * 3)),  # a white segment or sub-pixel
            Effect(0.005, [[Term(XYZ, load)]]),  # power limiting
            Effect(0.002, [[Term(shifts[c], neighbours(c)) for c in range(3)]]),  # cross-talk
            Effect(0.002, each(shifts, [field[:, : round(60 * detail)]] * 3)),  # colour processing
            Effect(0.12, each([in_Lab[0]], [field])),  # anything else smooth, in lightness
            Effect(0.25, each([in_Lab[1], in_Lab[2]], [field] * 2)),  # and in colour
        ]
        self._parts = [part for effect in self.effects for part in effect.parts]

    @property
    def owners(self) -> np.typing.NDArray[np.intp]:
        """The effect that each weight belongs to."""
        widths = [sum(part[0].shapes.shape[1] for part in each.parts) for each in self.effects]
        return np.repeat(np.arange(len(widths)), widths)

    def matrix(self, transform: Floats) -> Floats:
        """(n, 3, weights): what each weight adds to XYZ, passed through (n, 3, 3) matrices."""
        blocks = [
            sum((transform @ t.direction[..., None]) * t.shapes[:, None] for t in part)
            for part in self._parts
        ]
        return np.concatenate(blocks, axis=2)

    def predict(self, weights: Floats) -> Floats:
        XYZ, start = self.XYZ.copy(), 0
        for part in self._parts:
            own = weights[start : (start := start + part[0].shapes.shape[1])]
            for direction, shapes in part:
                XYZ += direction * (shapes @ own)[:, None]
        return np.maximum(XYZ, 0)


def _slope(base: Additive, channel: int, drive: Floats) -> Floats:
    low, high = np.maximum(drive - SLOPE_SPAN, 0), np.minimum(drive + SLOPE_SPAN, 1)
    light = base.channels[channel].light
    return np.asarray((light(high) - light(low)) / (high - low)[:, None])


def _matern(distance: Floats, length: float, smooth: bool) -> Floats:
    """Of order 3/2 if smooth, and otherwise 1/2."""
    scaled = distance / length * (np.sqrt(3) if smooth else 1)
    return np.asarray((1 + scaled * smooth) * np.exp(-scaled))


def _curves(drive: Floats, length: float, smooth: bool, count: int) -> Floats:
    """The leading shapes of a process along one drive."""
    table, place = _curve_table(length, smooth)[:, :count], drive * (len(LEVELS) - 1)
    below = np.minimum(place.astype(np.intp), len(LEVELS) - 2)
    share = (place - below)[:, None]
    return np.asarray(table[below] * (1 - share) + table[below + 1] * share)


@cache
def _curve_table(length: float, smooth: bool) -> Floats:
    powers, shapes = np.linalg.eigh(_matern(np.abs(LEVELS[:, None] - LEVELS), length, smooth))
    return np.asarray((shapes * np.sqrt(np.maximum(powers, 0)))[:, ::-1])


def _fields(rgb: Floats, count: int) -> Floats:
    """The leading shapes of a process over the whole cube."""
    return _near_centres(rgb) @ _field_table()[:, :count]


def _near_centres(rgb: Floats) -> Floats:
    return _matern(cdist(rgb, CENTRES), 0.7, True)


@cache
def _field_table() -> Floats:
    powers, shapes = np.linalg.eigh(_near_centres(CENTRES))
    return np.ascontiguousarray((shapes / np.sqrt(powers))[:, ::-1])
