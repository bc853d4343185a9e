"""Whether a reading could be the light of its stimulus, going by the run's other readings.

The test assumes little of the display: more drive never gives much less light, and light grows no
faster than the `STEEPEST` power of the drive. So each earlier reading sets a ceiling and a floor
for the next. The latest reading in each cell of a coarse grid is kept, so the cost is constant.
"""

from enum import Enum
from typing import NamedTuple

import numpy as np

from labd.reading import Floats, Reading

CELLS = 8  # per channel
STEEPEST = 5.0
SLACK = 1.5  # power limiting and drift stay well inside this factor
NOISE_CD_M2 = 0.05
DIMMEST_WHITE_CD_M2 = 5.0  # assumed only until the run has seen what the display can do
SURELY_LIT = 0.45  # no display is dark at this drive


class Doubt(NamedTuple):
    """A surprise can be confirmed by reading again. A dark reading of a lit patch never is."""

    kind: "Kind"
    reason: str


class Kind(Enum):
    SURPRISING = "surprising"
    IMPOSSIBLE = "impossible"


class Judge:
    """For readings of one patch size, position and surround."""

    def __init__(self) -> None:
        self._slots: dict[tuple[int, ...], int] = {}
        self._drives = np.empty((CELLS**3, 3))
        self._light = np.empty(CELLS**3)
        self._bound = np.empty(CELLS**3)  # the most that each could have been

    def learn(self, reading: Reading) -> None:
        cell = tuple(min(int(drive * CELLS), CELLS - 1) for drive in reading.rgb)
        slot = self._slots.setdefault(cell, len(self._slots))
        self._drives[slot] = _lifted(reading)
        self._light[slot] = 0.0 if reading.below is not None else reading.Y
        self._bound[slot] = max(reading.Y, reading.below or 0.0)

    def doubt(self, reading: Reading) -> Doubt | None:
        least, most = self._range(reading)
        seen = max(reading.Y, reading.below or 0.0)
        said = f"It read {reading.Y:.4g} cd/m²"
        if min(value for value in reading.XYZ if value == value) < -NOISE_CD_M2 - 0.05 * seen:
            return Doubt(Kind.IMPOSSIBLE, "It read negative light.")
        if reading.below is not None or reading.Y <= 0:
            if max(reading.rgb) >= SURELY_LIT and least > 4 * seen:
                return Doubt(Kind.IMPOSSIBLE, "It read no light from a patch that is lit.")
            if least > seen + 1e-3:
                return Doubt(Kind.SURPRISING, "It read no light from a patch that should be lit.")
        elif self._slots and seen + NOISE_CD_M2 < least:
            return Doubt(Kind.SURPRISING, f"{said}, where others imply at least {least:.3g}.")
        if most < reading.Y - NOISE_CD_M2:
            return Doubt(Kind.SURPRISING, f"{said}, where others imply at most {most:.3g}.")
        return None

    def _range(self, reading: Reading) -> tuple[float, float]:
        count, drive = len(self._slots), _lifted(reading)
        known = self._drives[:count]
        ratio = drive / known
        floors = self._light[:count] * np.minimum(ratio.min(axis=1), 1) ** STEEPEST
        ceilings = (self._bound[:count] + NOISE_CD_M2) * np.maximum(
            ratio.max(axis=1), 1
        ) ** STEEPEST
        least, most = floors.max(initial=0.0) / SLACK, ceilings.min(initial=np.inf) * SLACK
        # Whatever is known so far, any display lights up: blue gives about 5% of white.
        assumed = DIMMEST_WHITE_CD_M2 * float(drive**3 @ (0.2, 0.6, 0.05))
        if (reading.below is not None or reading.Y <= 0) and assumed < most:
            least = max(least, assumed)
        return float(least), float(most)


def agree(first: Reading, second: Reading) -> bool:
    """Whether two readings of one stimulus are the same but for noise."""
    return abs(first.Y - second.Y) <= 0.1 * max(first.Y, second.Y) + NOISE_CD_M2


def _lifted(reading: Reading) -> Floats:
    """Drive values kept just off zero, so that their ratios exist."""
    return np.maximum(reading.rgb, 1e-4)
