"""The ways in which a real display departs from its chain of curves and matrices.

Each effect is a set of shapes with one expected size. Together they are a Gaussian process whose
kernel knows what displays do. The sizes here are only where the search for each display's own
begins.

Every effect is exactly zero wherever one channel is driven alone, since the chain's own curves
answer for those colours. So no misfit on a ramp can ever pass for something that channels do to
each other: with no mixture measured, that stays at nothing, and all of its expected size goes into
the error bars.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from labd.color.metric import Metric
from labd.model.chain import Chain
from labd.model.physics import drive_slopes
from labd.model.shapes import curves, fields, fields_on_axis
from labd.model.structure import FADE_DRIVE
from labd.reading import Floats

SLOPE_SPAN = 0.02


class Term(NamedTuple):
    """At each of n colours, k shapes that all move XYZ the same way."""

    direction: Floats  # (n, 3)
    shapes: Floats  # (n, k)


class Effect(NamedTuple):
    """Each part has weights of its own, which the terms within it share.

    On greys every effect looks like any other. So greys alone may resize only the one that is
    `sized_by_greys`, which touches other colours least.
    """

    size: float
    parts: list[list[Term]]
    sized_by_greys: bool = False


class Effects:
    """At some colours, around `chain`. `detail`, up to 1, sets how many shapes are afforded."""

    def __init__(self, chain: Chain, metric: Metric, rgb: Floats, detail: float) -> None:
        drives = chain.shifted(rgb)
        panel = chain.panel(drives)
        self.XYZ, self.tones = chain.light(panel), np.clip(panel.tones, 0, 1.5)
        self.slopes = drive_slopes(chain, drives, SLOPE_SPAN)
        tones, fades = self.tones, np.minimum(rgb / FADE_DRIVE, 1)

        # The directions in which an effect can move the light.
        shifts = [self.slopes[..., c] * fades[:, [c]] for c in range(3)]
        colours = [np.broadcast_to(row, rgb.shape) for row in chain.primaries.reshape(3, 3)]
        lights = [colours[c] * tones[:, [c]] for c in range(3)]
        to_XYZ = np.linalg.inv(metric.slopes(np.maximum(self.XYZ, 0))) * metric.per_delta_e
        across = list(to_XYZ.transpose(2, 0, 1))

        whole = fields(rgb, width := round(110 * detail))
        beyond = [whole - fields_on_axis(c, rgb[:, c], width) for c in range(3)]
        shares = rgb**2 / np.maximum((rgb**2).sum(axis=1, keepdims=True), 1e-30)
        field = np.sum([shares[:, [c]] * beyond[c] for c in range(3)], axis=0)

        def each(directions: list[Floats], shapes: Iterable[Floats]) -> list[list[Term]]:
            return [[Term(*pair)] for pair in zip(directions, shapes, strict=True)]

        def alike(directions: list[Floats], shapes: Iterable[Floats]) -> list[list[Term]]:
            return [[Term(*pair) for pair in zip(directions, shapes, strict=True)]]

        def added_load(load: Callable[[Floats], Floats]) -> list[Floats]:
            together = load(tones)
            return [together - load(tones * alone) for alone in np.eye(3)]

        # From each channel's point of view: its own drive first.
        views = [np.roll(rgb, -c, axis=1) for c in range(3)]
        self.effects = [
            # Two channels at once; and a white segment or sub-pixel.
            Effect(0.004, each(colours, [tones * np.roll(tones, 1, axis=1)] * 3)),
            Effect(0.002, each(colours, [np.sort(tones, axis=1)[:, :2]] * 3)),
            # Whatever happens to the grey within a colour.
            Effect(0.001, each(colours, [_grey_within(tones)] * 3), sized_by_greys=True),
            # Power limiting, in step with the load and as any curve of it.
            Effect(0.005, alike(lights, added_load(_loads))),
            Effect(0.003, alike(lights, added_load(_curves_of_load))),
            # Cross-talk from the sub-pixels on either side.
            Effect(0.002, alike(shifts, map(_neighbours, views))),
            Effect(0.002, alike(shifts, map(_neighbours_by_level, views))),
            Effect(0.001, each(shifts, map(_neighbours_on, views))),
            # Colour processing; and greys that are treated apart from the colours around them.
            Effect(0.002, each(shifts, (shapes[:, : round(60 * detail)] for shapes in beyond))),
            Effect(0.05, each(across, [_near_grey(rgb)] * 3)),
            # Anything else smooth, in lightness and in colour.
            Effect(0.08, each(across[:1], [field])),
            Effect(0.16, each(across[1:], [field] * 2)),
        ]
        if chain.matrix is not None:  # processing that goes by hue and saturation, at any level
            self.effects.append(Effect(0.003, each(shifts, [_by_hue(rgb, shares)] * 3)))
        self._parts = [part for effect in self.effects for part in effect.parts]

    @property
    def owners(self) -> np.typing.NDArray[np.intp]:
        """The effect that each weight belongs to."""
        widths = [sum(part[0].shapes.shape[1] for part in each.parts) for each in self.effects]
        return np.repeat(np.arange(len(widths)), widths)

    def terms(self, transform: Floats) -> Floats:
        """(n, 3, weights): what each weight adds to XYZ, passed through (n, 3, 3) matrices."""
        blocks = [
            sum((transform @ t.direction[..., None]) * t.shapes[:, None] for t in part)
            for part in self._parts
        ]
        return np.concatenate(blocks, axis=2)

    def added(self, weights: Floats) -> Floats:
        """The XYZ that these amounts of the effects add."""
        XYZ, start = np.zeros_like(self.XYZ), 0
        for part in self._parts:
            own = weights[start : (start := start + part[0].shapes.shape[1])]
            for direction, shapes in part:
                XYZ += direction * (shapes @ own)[:, None]
        return XYZ


def _grey_within(tones: Floats) -> Floats:
    least = np.sqrt(tones.min(axis=1))
    return np.asarray(curves(least, 0.3, 10) * least[:, None] ** 1.5)


def _loads(tones: Floats) -> Floats:
    return np.column_stack(
        [tones, 2 * tones.mean(axis=1) ** 2, tones.min(axis=1), tones.max(axis=1)]
    )


def _curves_of_load(tones: Floats) -> Floats:
    return curves(np.sqrt(tones.mean(axis=1)), 0.3, 10)


def _neighbours(view: Floats) -> Floats:
    own, others = view[:, :1], view[:, 1:]
    return np.hstack([others, np.abs(others - own) - own])


def _neighbours_by_level(view: Floats) -> Floats:
    """Any curve of each neighbour's drive, times any of the channel's own."""
    others = [curves(drive, 0.5, 5) - curves(np.zeros(1), 0.5, 5) for drive in view.T[1:]]
    return _products(curves(view[:, 0], 0.5, 4), np.hstack(others))


def _neighbours_on(view: Floats) -> Floats:
    """A liquid crystal's voltage leaps between black and the first few codes."""
    return _products(curves(view[:, 0], 0.5, 3), 1 - np.exp(-view[:, 1:] / 0.03))


def _by_hue(rgb: Floats, shares: Floats, count: int = 40) -> Floats:
    most = rgb.max(axis=1, keepdims=True)
    return np.asarray(
        most * (fields(rgb / np.maximum(most, 1e-9), count) - shares @ fields(np.eye(3), count))
    )


def _near_grey(rgb: Floats) -> Floats:
    least, most = rgb.min(axis=1), rgb.max(axis=1)
    nearness = np.exp((least - most) / 0.05) * np.minimum(least / 0.05, 1)
    return np.asarray(curves(most, 0.2, 16) * nearness[:, None])


def _products(first: Floats, second: Floats) -> Floats:
    return (first[:, :, None] * second[:, None]).reshape(len(first), -1)
