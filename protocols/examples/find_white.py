"""An adaptive protocol: each patch depends on the readings before it.

It resumes after a crash like any other, as the same readings lead it to the same choices.
"""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from msgspec import Meta

from labd import Lab, Reading, protocol

GAMMA = 2.2  # only a guess, which the search corrects for

Positive = Annotated[float, Meta(gt=0)]


@dataclass
class White:
    rgb: tuple[float, float, float]
    Y: float
    xy: tuple[float, float]
    reached: bool


@protocol
def find_white(
    lab: Lab,
    Y: Positive = 80.0,
    xy: tuple[Positive, Positive] = (0.3127, 0.3290),
    tolerance: Positive = 0.01,
    tries: Annotated[int, Meta(ge=1)] = 12,
) -> White:
    """Drive values for a white of Y cd/m² at xy. XYZ may miss by `tolerance` times Y."""
    x, y = xy
    target = np.array([x, y, 1 - x - y]) * Y / y

    def miss(reading: Reading) -> float:
        return float(np.abs(reading.XYZ - target).max() / Y)

    primaries = np.transpose([lab.measure(rgb, tag="primary").XYZ for rgb in np.eye(3)])
    if np.isnan(primaries).any():
        raise ValueError("find_white needs a meter that measures colour, not only luminance.")

    linear, missing = np.zeros(3), target
    tried: list[Reading] = []
    for _ in range(tries):
        linear = np.clip(linear + np.linalg.solve(primaries, missing), 0, 1)
        tried.append(lab.measure(linear ** (1 / GAMMA), tag="search"))
        if miss(tried[-1]) <= tolerance:
            break
        missing = target - tried[-1].XYZ

    best = min(tried, key=miss)
    reached = miss(best) <= tolerance
    if not reached:
        lab.warn(f"The nearest white is {miss(best):.1%} off; the target may be out of gamut.")
    return White(best.rgb, best.Y, best.xy, reached)
