from collections.abc import Sequence
from typing import Annotated

import numpy as np
from msgspec import Meta

from labd import Lab, protocol
from labd.dataset import Dataset
from labd.stimulus import RGB

AXES = {"red": (1, 0, 0), "green": (0, 1, 0), "blue": (0, 0, 1), "grey": (1, 1, 1)}


@protocol
def ramps(
    lab: Lab,
    levels: Annotated[int, Meta(ge=3, le=1024)] = 18,
    repeats: Annotated[int, Meta(ge=1, le=1000)] = 2,
) -> dict[str, list[float]]:
    """Each channel and grey, from black to full drive, in shuffled order.

    Shuffling turns drift into noise, where a sweep would bend the curves with it. Returns the drive
    values, and the mean luminance at each along every axis, as read.
    """
    drives = [level / (levels - 1) for level in range(levels)]
    plan = [(axis, level) for axis in AXES for level in range(1, levels)]
    plan.append(("grey", 0))  # black, the slowest to read, serves every axis
    lab.expect(count_ramps(levels, repeats))
    luminance = {axis: [0.0] * levels for axis in AXES}
    for _ in range(repeats):
        for index in lab.rng.permutation(len(plan)):
            axis, level = plan[index]
            reading = lab.measure(_along(axis, drives[level]), tag="ramp")
            luminance[axis][level] += reading.Y / repeats
            drives[level] = max(reading.rgb)  # as the screen quantised it
    for values in luminance.values():
        values[0] = luminance["grey"][0]
    return {"drive": drives, **luminance}


def luminance_table(drives: list[float], data: Dataset) -> dict[str, Sequence[float | None]]:
    """The table of `ramps`, from these readings alone. None where they have no such colour."""

    def mean(rgb: RGB) -> float | None:
        Y = data.XYZ[(data.rgb == rgb).all(axis=1), 1]
        return float(np.mean(Y)) if len(Y) else None

    return {"drive": drives} | {axis: [mean(_along(axis, at)) for at in drives] for axis in AXES}


def count_ramps(levels: int, repeats: int) -> int:
    return (len(AXES) * (levels - 1) + 1) * repeats


def _along(axis: str, drive: float) -> RGB:
    r, g, b = (drive * share for share in AXES[axis])
    return r, g, b
