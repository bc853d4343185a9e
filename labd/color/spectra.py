"""From spectral radiance to XYZ."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from labd.reading import Floats

LUMENS_PER_WATT = 683.0


def spectra_to_XYZ(wavelengths: ArrayLike, spectra: ArrayLike) -> Floats:
    """Absolute CIE 1931 2° XYZ of spectra (..., w) in W/(sr m² nm)."""
    return np.asarray(spectra, dtype=np.float64) @ XYZ_weights(wavelengths)


def XYZ_weights(wavelengths: ArrayLike) -> Floats:
    """(w, 3): what one unit of radiance in each band adds to X, Y and Z."""
    return _weights(np.asarray(wavelengths, dtype=np.float64).tobytes())


@lru_cache(maxsize=16)
def _weights(grid: bytes) -> Floats:
    from labd.color.science import colour  # slow and large, and most tables have no spectra

    wavelengths = np.frombuffer(grid)
    observer = colour.MSDS_CMFS["CIE 1931 2 Degree Standard Observer"]
    matching = [
        np.interp(wavelengths, observer.wavelengths, column, left=0, right=0)
        for column in observer.values.T
    ]
    weights: Floats = LUMENS_PER_WATT * (np.array(matching) * np.gradient(wavelengths)).T
    weights.flags.writeable = False
    return weights
