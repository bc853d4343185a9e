"""Curves of tone against drive, both 0..1: one through the readings, and two with parameters."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import PchipInterpolator
from scipy.optimize import isotonic_regression, least_squares

from labd.reading import Floats

GAMMA_RANGE = (0.2, 8.0)


class ToneCurve:
    """A monotone PCHIP through knots whose tones never fall.

    It interpolates tone ** (1 / exponent), which is nearly straight in drive. That makes a power
    law exact however few the knots, where a cubic in tone itself is far out near black.
    """

    def __init__(self, drive: Floats, tone: Floats, exponent: float) -> None:
        self.drive, self.tone, self.exponent = drive, tone, exponent
        self._encoded = PchipInterpolator(drive, tone ** (1 / exponent))

    @classmethod
    def through(cls, drive: Floats, tone: Floats) -> Self:
        """From readings in any order: repeats are averaged, and levels that fall are pooled."""
        lit = drive > 0
        levels, means, counts = average_by_level(drive[lit], tone[lit])
        rising = np.maximum(isotonic_regression(means, weights=counts).x, 0)
        return cls(np.r_[0, levels], np.r_[0, rising], _typical_exponent(levels, rising))

    def __call__(self, drive: ArrayLike) -> Floats:
        within = np.clip(np.asarray(drive, dtype=np.float64), 0, self.drive[-1])
        return np.asarray(np.maximum(self._encoded(within), 0) ** self.exponent)


def check_knots(drive: list[float], tone: list[float]) -> None:
    """For curves read from a file."""
    if len(tone) != len(drive):
        raise ValueError("drive and tone must be of one length")
    if len(drive) < 2 or (drive[0], drive[-1]) != (0, 1) or np.diff(drive).min() < 1e-12:
        raise ValueError("drive must rise from 0 to 1")
    if tone[0] != 0 or tone[-1] <= 0 or np.diff(tone).min() < 0:
        raise ValueError("tone must rise from 0 and never fall")


def average_by_level(drive: Floats, values: Floats) -> tuple[Floats, Floats, Floats]:
    """The distinct levels in rising order, the mean of `values` at each, and how many there are."""
    levels, level_of, counts = np.unique(drive, return_inverse=True, return_counts=True)
    sums = np.zeros((len(levels), *values.shape[1:]))
    np.add.at(sums, level_of, values)
    return levels, (sums.T / counts).T, counts.astype(np.float64)


def _typical_exponent(drive: Floats, tone: Floats) -> float:
    telling = (drive < 0.9) & (tone > 0)
    if not telling.any():
        return 2.2
    return float(np.clip(np.median(np.log(tone[telling]) / np.log(drive[telling])), 1, 4))


@dataclass(frozen=True)
class GammaFit:
    """tone = drive ** gamma. `rms` is the residual in tone."""

    gamma: float
    gamma_se: float
    rms: float

    def __call__(self, drive: ArrayLike) -> Floats:
        return np.asarray(np.asarray(drive, dtype=np.float64) ** self.gamma)


@dataclass(frozen=True)
class GogFit:
    """tone = max(gain × drive + offset, 0) ** gamma. `rms` is the residual in tone."""

    gain: float
    gain_se: float
    offset: float
    offset_se: float
    gamma: float
    gamma_se: float
    rms: float

    def __call__(self, drive: ArrayLike) -> Floats:
        return _gog(np.asarray(drive, dtype=np.float64), self.gain, self.offset, self.gamma)


def fit_gamma(drive: Floats, tone: Floats) -> GammaFit | None:
    """None if the readings do not determine it."""
    low, high = GAMMA_RANGE
    found = _regress(np.power, drive, tone, start=[2.2], low=[low], high=[high])
    return None if found is None else GammaFit(*found)


def fit_gog(drive: Floats, tone: Floats) -> GogFit | None:
    """None if the readings do not determine it."""
    low, high = GAMMA_RANGE
    found = _regress(_gog, drive, tone, start=[1, 0, 2.2], low=[0.01, -5, low], high=[6, 1, high])
    return None if found is None else GogFit(*found)


def _gog(drive: Floats, gain: float, offset: float, gamma: float) -> Floats:
    return np.asarray(np.maximum(gain * drive + offset, 0) ** gamma)


def gain_offset_gamma(drive: Floats, gamma: ArrayLike, offset: ArrayLike) -> Floats:
    """Scaled to run from 0 at no drive to 1 at full drive."""
    offset = np.asarray(offset)
    least = np.maximum(offset, 0) ** gamma
    raw = np.maximum((1 - offset) * drive + offset, 0) ** gamma
    return np.asarray(np.maximum(raw - least, 0) / (1 - least))


def _regress(
    curve: Callable[..., Floats],
    drive: Floats,
    tone: Floats,
    *,
    start: list[float],
    low: list[float],
    high: list[float],
) -> list[float] | None:
    """Each parameter followed by its standard error, and last the RMS residual."""
    # Black's tone is zero by definition, so it would pass for a reading with no error.
    drive, tone = drive[drive > 0], tone[drive > 0]
    if len(np.unique(drive)) <= len(start):
        return None

    def misfit(parameters: Floats) -> Floats:
        return curve(drive, *parameters) - tone

    found = least_squares(misfit, start, bounds=(low, high))
    slopes = np.asarray(found.jac)
    if not found.success or found.active_mask.any() or np.linalg.cond(slopes) > 1e7:
        return None
    variance = found.fun @ found.fun / (len(drive) - len(start))
    errors = np.sqrt(variance * np.diag(np.linalg.inv(slopes.T @ slopes)))
    return [*np.c_[found.x, errors].ravel().tolist(), float(np.sqrt(np.mean(found.fun**2)))]
