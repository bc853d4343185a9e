"""Surrounds that keep the screen's mean load fixed, whatever the patch."""

import math
from collections.abc import Callable

from labd import InputError, Patch, Reading
from labd.stimulus import RGB, Frame

GAMMA = 2.2  # the display's own curve is not yet known when this is needed


def area_of(reading: Reading) -> float:
    """The share of the screen that its patch covered."""
    assert isinstance(reading.stimulus, Patch)
    size, center = reading.stimulus.size, reading.stimulus.center
    assert size is not None
    assert center is not None
    return Frame(reading.codes, reading.codes, size, center, reading.bits).area


def grey_of(load: float) -> RGB:
    drive: float = min(max(load, 0.0), 1.0) ** (1 / GAMMA)
    return drive, drive, drive


def lowest_level(area: float) -> float | None:
    """A round level that can be held, with the least flare from the surround."""
    level = math.ceil(area * 20) / 20
    return level if level <= 1 - area else None


def surround_at(level: float, area: float) -> Callable[[RGB], RGB]:
    if not area <= level <= 1 - area:
        remedy = f"give one from {math.ceil(area * 100) / 100} to {int(100 - area * 100) / 100}"
        raise InputError(
            f"A patch that covers {area:.0%} of the screen cannot be held at a constant_level of "
            f"{level:g}; {remedy if area < 0.5 else 'lower screen.patch_size'}."
        )
    return lambda rgb: grey_of((level - area * sum(v**GAMMA for v in rgb) / 3) / (1 - area))
