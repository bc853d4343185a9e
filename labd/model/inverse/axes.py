"""Coordinates for drives and for light, between which a display is as near linear as may be.

A channel's *tone* is its drive put through the curve that the greys follow. A colour's *amounts*
are how much of each primary it holds. Both are 0 at black and 1 at white, and on an additive
display they are equal. The curves come from greys because a channel alone misleads: a display that
mixes its signal by a matrix clips saturated colours long before it clips greys.
"""

from collections.abc import Callable

import numpy as np

from labd.color.metric import Metric
from labd.reading import Floats

Forward = Callable[[Floats], Floats]

LEVELS = np.linspace(0, 1, 4097)
STEPS = 2**14  # of the curves back to drives, in the fourth root of a tone
AS_WHITE = 0.005  # a grey this near white, by the metric, has clipped
# An ordinary display may lose its last few codes, and its white is still at full drive.
LATEST_CLIP = 0.97
LEAST_SLOPE = 0.3  # of a curve, as a share of the straight line from black


class Axes:
    def __init__(self, predict: Forward, metric: Metric) -> None:
        self.predict = predict
        greys = predict(np.outer(LEVELS, np.ones(3)))
        self.black, self.white = greys[0], greys[-1]
        # In a fitted model the greys past the clip may wander, so brightness alone counts too.
        white = (metric.difference(greys, self.white) < AS_WHITE) | (greys[:, 1] >= self.white[1])
        clip = max(int(white.argmax()), 2)
        clip = clip if LEVELS[clip] < LATEST_CLIP else len(LEVELS) - 1
        self.top = float(LEVELS[clip])
        """The drive at which greys stop rising."""

        primaries = predict(self.top * np.eye(3)) - self.black
        shares = (self.white - self.black) @ np.linalg.pinv(primaries)
        self.primaries = primaries * np.where(shares > 0.01, shares, 1)[:, None]
        self._unmix = np.linalg.pinv(self.primaries)

        curves = np.maximum.accumulate(self.amounts(greys).clip(0), axis=0)
        # Where greys stall other colours may not, so every drive keeps a tone of its own.
        least = LEAST_SLOPE * curves[1:] / np.arange(1, len(LEVELS))[:, None]
        curves[1:] = np.maximum(np.diff(curves, axis=0), least).cumsum(axis=0)
        self._use(_continued(curves, clip))
        # A roll-off that keeps hue bends the greys, yet is no part of any channel's curve. Curves
        # that leave it out are known by keeping a colour's chromaticity as its tones are halved.
        drift, span = self._drift(), len(LEVELS) // 32
        steepest = int((curves[span:] - curves[:-span]).sum(axis=1).argmax())
        self._use(_continued(curves, int(np.clip(steepest, 2, clip))))
        if not self._drift() < drift / 2 - 1e-4:
            self._use(_continued(curves, clip))

    def amounts(self, XYZ: Floats) -> Floats:
        return np.asarray((XYZ - self.black) @ self._unmix)

    def XYZ(self, amounts: Floats) -> Floats:
        return np.asarray(amounts @ self.primaries + self.black)

    def tones(self, drives: Floats) -> Floats:
        tones = [np.interp(drives[..., i], LEVELS, self._curves[:, i]) for i in range(3)]
        return np.stack(tones, axis=-1)

    def drives(self, tones: Floats) -> Floats:
        """`tones` run from 0 to `full`."""
        place = np.sqrt(np.sqrt(tones / self.full)) * STEPS
        step = np.minimum(place.astype(np.intp), STEPS - 1)
        place -= step
        step += np.arange(3) * STEPS
        return np.asarray(self._starts.take(step) + place * self._rises.take(step))

    def light(self, tones: Floats) -> Floats:
        return self.predict(self.drives(tones))

    def _use(self, curves: Floats) -> None:
        # The slight slope makes a dead stretch above black invertible, with no tone at no drive.
        self._curves = curves + 1e-13 * LEVELS[:, None]
        self.full: Floats = self._curves[-1]
        """The tones at full drive: above 1 if the greys clip or roll off."""
        shares = np.linspace(0, 1, STEPS + 1) ** 4
        back = np.array([np.interp(shares * each[-1], each, LEVELS) for each in self._curves.T])
        self._starts, self._rises = back[:, :-1].ravel(), np.diff(back).ravel()

    def _drift(self) -> float:
        bright = self.top * np.random.default_rng(0).uniform(0.6, 1, (300, 3))
        pair = self.amounts(self.light(self.tones(bright) * [[[1]], [[0.5]]]))
        chromaticities = pair / np.maximum(pair.sum(axis=2, keepdims=True), 1e-9)
        return float(np.abs(np.diff(chromaticities, axis=0)).mean())


def _continued(curves: Floats, end: int) -> Floats:
    """From the level `end` on, each curve carries on as the power law that led up to there."""
    before = min(end * 7 // 8, end - 1)
    growth = (curves[end] + 1e-12) / (curves[before] + 1e-12)
    exponents = np.clip(np.log(growth) / np.log(end / before), 1, 12)
    return np.vstack([curves[:end], curves[end] * (LEVELS[end:, None] / LEVELS[end]) ** exponents])
