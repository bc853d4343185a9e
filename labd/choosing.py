"""A choice among discs: what a protocol offers, what a screen draws, and what comes back."""

import math
from datetime import datetime

from msgspec import Struct

from labd.stimulus import RGB
from labd.stimulus import Goal as Goal  # `labd.bench` has always named it by this path

MAX_DISCS = 64
MAX_INSTRUCTION = 200


class Choice(Struct, frozen=True, kw_only=True):
    """`rgb` is the drive of the codes really shown. `response_s` runs from the flip."""

    index: int
    rgb: RGB
    time: datetime
    response_s: float
    simulated: bool


def ring(count: int, turn_deg: float) -> tuple[list[tuple[float, float]], float]:
    """The centres, clockwise from `turn_deg` past the top, and a size that leaves gaps."""
    radius = 0.32
    angles = (math.radians(turn_deg + 360 * index / count) for index in range(count))
    centres = [(0.5 + radius * math.sin(a), 0.5 - radius * math.cos(a)) for a in angles]
    # Rounded, so that a run resumed with another maths library asks for the same.
    size = round(min(0.15, 1.6 * radius * math.sin(math.pi / max(count, 2))), 6)
    return [(round(x, 6), round(y, 6)) for x, y in centres], size
