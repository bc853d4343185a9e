"""A protocol that keeps time, with lab.now and lab.every in place of the time module."""

from dataclasses import dataclass
from typing import Annotated

from msgspec import Meta

from labd import Lab, protocol


@dataclass
class Drift:
    seconds: list[float]
    Y: list[float]
    range: float  # of Y, as a share of the highest


@protocol
def drift_log(
    lab: Lab,
    minutes: Annotated[float, Meta(ge=0)] = 60.0,
    every_s: Annotated[float, Meta(gt=0)] = 60.0,
    rgb: tuple[float, float, float] = (1.0, 1.0, 1.0),
) -> Drift:
    """The luminance of one patch at regular times."""
    count = int(minutes * 60 / every_s) + 1
    lab.expect(count)
    lab.show(rgb)
    start = lab.now()
    # Slow readings do not add up, and those that a pause has delayed do not come in a rush.
    readings = [lab.measure(tag="drift") for _ in lab.every(every_s, count)]
    seconds = [(reading.time - start).total_seconds() for reading in readings]
    Y = [reading.Y for reading in readings]
    return Drift(seconds, Y, 1 - min(Y) / max(Y) if max(Y) > 0 else 0.0)
