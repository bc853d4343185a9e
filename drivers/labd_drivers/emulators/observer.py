"""A simulated observer, who knows nothing of a display but its light.

Its grey is one chromaticity and each hue is a half-plane through black and that grey, whatever
the display. They are plausible, and are not taken from any person's settings.
"""

import numpy as np

from labd.choosing import Goal
from labd.config import ObserverConfig
from labd.reading import Floats

GREY_UV = (0.1978, 0.4683)  # D65, in CIE 1976 u'v'
HUES_DEG = {"red": 8.0, "orange": 36.0, "yellow": 76.0, "green": 135.0, "blue": 255.0}  # around it
RESPONSE_S = 3.0


class Observer:
    def __init__(self, config: ObserverConfig, seed: int) -> None:
        self._noise = config.noise
        self._rng = np.random.default_rng([seed, 11])

    def pick(self, discs: Floats, surround: Floats, white_Y: float, goal: Goal | None) -> int:
        """From the XYZ of each disc and of the surround. With no goal, it guesses."""
        if goal is None:
            return int(self._rng.integers(len(discs)))
        seen = _Luv(discs, white_Y) + self._noise * self._rng.standard_normal(discs.shape)
        lightness, colour = seen[:, 0], seen[:, 1] + 1j * seen[:, 2]
        if goal == "surround":
            miss = lightness - _Luv(surround[None], white_Y)[0, 0]
        elif goal == "grey":
            miss = colour
        else:
            miss = np.angle(colour * np.exp(-1j * np.radians(HUES_DEG[goal])))
        return int(np.abs(miss).argmin())


def _Luv(XYZ: Floats, white_Y: float) -> Floats:
    share = XYZ[:, 1:2] / max(white_Y, 1e-9)
    L = np.where(share > 0.008856, 116 * np.cbrt(share) - 16, 903.3 * share)
    uv = XYZ[:, :2] * (4, 9) / np.maximum(XYZ @ (1, 15, 3), 1e-12)[:, None]
    return np.hstack([L, 13 * L * (uv - GREY_UV)])
