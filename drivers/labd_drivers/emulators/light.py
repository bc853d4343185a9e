"""The wavelengths that emulated light is computed on, and what a meter can be aimed at."""

from typing import Protocol

import numpy as np

from labd.color.science import colour
from labd.color.spectra import XYZ_weights
from labd.reading import Floats

WAVELENGTHS: Floats = np.arange(380.0, 781.0)
TO_XYZ = XYZ_weights(WAVELENGTHS)


class Source(Protocol):
    @property
    def flicker_hz(self) -> float | None:
        """What a meter could synchronise to; None if the light is continuous."""

    def radiance(self, start: float, end: float) -> Floats:
        """The mean between two clock times, on `WAVELENGTHS`, in W/(sr m² nm)."""


class Lamp:
    """Steady D65."""

    flicker_hz = None

    def __init__(self, luminance: float) -> None:
        d65 = colour.SDS_ILLUMINANTS["D65"]
        shape = np.interp(WAVELENGTHS, d65.wavelengths, d65.values)
        self._radiance: Floats = shape * luminance / (shape @ TO_XYZ[:, 1])

    def radiance(self, start: float, end: float) -> Floats:
        return self._radiance


def band(center_nm: float, fwhm_nm: float) -> Floats:
    """A Gaussian emission band with a peak of 1."""
    shape: Floats = np.exp2(-4 * ((WAVELENGTHS - center_nm) / fwhm_nm) ** 2)
    return shape
