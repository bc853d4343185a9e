"""Lines, decays and noise in a series of luminances."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike


class Line(NamedTuple):
    slope: float
    slope_error: float  # one standard error
    scatter: float  # the standard deviation about the line


class Decay(NamedTuple):
    """y = final × (1 + offset × exp(−x / constant))"""

    final: float
    offset: float
    constant: float


def fit_line(x: ArrayLike, y: ArrayLike) -> Line:
    """Needs three points. Those taken at one instant, as on a coarse clock, have no slope."""
    across, up = (np.asarray(each, dtype=float) - np.mean(np.asarray(each)) for each in (x, y))
    spread = float(across @ across) or np.inf
    slope = float(across @ up) / spread
    scatter = float(np.sqrt(np.sum((up - slope * across) ** 2) / (len(up) - 2)))
    return Line(slope, scatter / spread**0.5, scatter)


def fit_decay(x: ArrayLike, y: ArrayLike) -> Decay | None:
    """None unless the series bends clearly enough to tell a time constant."""
    times, values = np.asarray(x, dtype=float), np.asarray(y, dtype=float)
    constants = np.geomspace(times[1], times[-1], 400)
    shapes = np.exp(-times / constants[:, None])
    lines = [fit_line(shape, values) for shape in shapes]
    best = int(np.argmin([line.scatter for line in lines]))
    if best in (0, len(lines) - 1) or 2 * lines[best].scatter > fit_line(times, values).scatter:
        return None
    final = float(values.mean() - lines[best].slope * shapes[best].mean())
    return Decay(final, lines[best].slope / final, float(constants[best]))


def percent_from(values: ArrayLike, base: float) -> list[float | None]:
    return [100 * (float(value) / base - 1) for value in np.asarray(values)]
