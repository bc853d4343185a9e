"""The HDR signals of ITU-R BT.2100, PQ and HLG, and the ΔE ITP of BT.2124. Light is in cd/m².

A fit calls these many thousand times, so they are plain numpy. The tests hold them to
colour-science and to the standards' own examples.
"""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from labd.reading import Floats

Signal = Literal["pq", "hlg"]

PQ_PEAK = 10_000.0
_M1, _M2, _C1, _C2, _C3 = 2610 / 16384, 78.84375, 0.8359375, 18.8515625, 18.6875
_A, _B, _C = 0.17883277, 0.28466892, 0.55991073
HLG_LUMA = np.array([0.2627, 0.6780, 0.0593])

D65 = np.array([0.3127, 0.3290, 0.3583]) / 0.3290
_PRIMARIES = np.array([[0.708, 0.292, 0.0], [0.170, 0.797, 0.033], [0.131, 0.046, 0.823]])
BT2020: Floats = np.linalg.solve(_PRIMARIES.T, D65)[:, None] * _PRIMARIES
"""One row of XYZ for each primary. They add up to D65 at Y = 1."""

_RGB_TO_LMS = np.array([[1688, 2146, 262], [683, 2951, 462], [99, 309, 3688]]) / 4096
XYZ_TO_LMS: Floats = np.linalg.inv(BT2020) @ _RGB_TO_LMS.T
_TO_ICTCP = np.array([[2048, 2048, 0], [6610, -13613, 7003], [17933, -17390, -543]]) / 4096
LMS_TO_ITP: Floats = 720 * _TO_ICTCP.T * [1, 0.5, 1]
"""From the PQ signals of L, M and S, scaled so that distance is ΔE ITP."""


def pq_light(signal: ArrayLike) -> Floats:
    """The light that a PQ signal of 0..1 asks for."""
    power = np.maximum(signal, 0) ** (1 / _M2)
    return np.asarray(PQ_PEAK * (np.maximum(power - _C1, 0) / (_C2 - _C3 * power)) ** (1 / _M1))


def pq_signal(light: ArrayLike) -> Floats:
    """Negative light, which is a meter's noise, counts as none."""
    power = (np.maximum(light, 0) / PQ_PEAK) ** _M1
    return np.asarray(((_C1 + _C2 * power) / (1 + _C3 * power)) ** _M2)


def hlg_scene(signal: ArrayLike) -> Floats:
    """The scene's light in one channel, 0..1."""
    values = np.asarray(signal, dtype=np.float64)
    return np.asarray(
        np.where(values <= 0.5, values**2 / 3, (np.exp((values - _C) / _A) + _B) / 12)
    )


def hlg_gamma(peak: float) -> float:
    """The system gamma of a display with that peak."""
    return float(1.2 + 0.42 * np.log10(peak / 1000))


def hlg_grey(signal: ArrayLike, peak: float) -> Floats:
    """The light that an HLG grey asks of a display with that peak and no black."""
    return np.asarray(peak * hlg_scene(signal) ** hlg_gamma(peak))


def XYZ_to_ITP(XYZ: ArrayLike) -> Floats:
    """Scaled so that distance is ΔE ITP. Light with NaN for X and Z counts as a D65 grey."""
    values = np.asarray(XYZ, dtype=np.float64)
    if np.isnan(values[..., 0]).any():
        values = np.where(np.isnan(values[..., :1]), values[..., 1:2] * D65, values)
    return np.asarray(pq_signal(values @ XYZ_TO_LMS) @ LMS_TO_ITP)


def ITP_to_XYZ(ITP: Floats) -> Floats:
    return np.asarray(pq_light(ITP @ np.linalg.inv(LMS_TO_ITP)) @ np.linalg.inv(XYZ_TO_LMS))


def delta_E_ITP(first: ArrayLike, second: ArrayLike) -> Floats:
    """Between absolute XYZ values (..., 3), with no adaptation. About 1 is just visible."""
    return np.asarray(np.linalg.norm(XYZ_to_ITP(first) - XYZ_to_ITP(second), axis=-1))
