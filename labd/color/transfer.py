"""Standard tone curves, stretched between a display's own black and white."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from labd.color.science import colour
from labd.errors import InputError
from labd.reading import Floats

Curve = Literal["linear", "gamma", "srgb", "bt1886", "gsdf"]
GSDF_INDICES = (1, 1023)


def gsdf_luminance(index: ArrayLike) -> Floats:
    """DICOM's greyscale function: cd/m² at a count of just-noticeable differences."""
    return np.asarray(colour.models.eotf_DICOMGSDF(np.asarray(index, np.float64), in_int=True))


def gsdf_index(Y: ArrayLike) -> Floats:
    """By table, since the standard's own inverse is only a fit, which misses the end points."""
    indices = np.linspace(*GSDF_INDICES, 8192)
    return np.asarray(np.interp(np.asarray(Y, np.float64), gsdf_luminance(indices), indices))


def luminance(curve: Curve, inputs: Floats, black: float, white: float, gamma: float) -> Floats:
    """cd/m² for inputs of 0..1. GSDF stays within its own range of 0.05 to 3993 cd/m²."""
    if curve == "gsdf":
        low, high = gsdf_index([black, white])
        if high <= low:
            raise InputError("GSDF runs from 0.05 to 3993 cd/m², and this display lies outside it.")
        return gsdf_luminance(low + (high - low) * inputs)
    if curve == "bt1886":
        return np.asarray(colour.models.eotf_BT1886(inputs, L_B=black, L_W=white))
    if curve == "srgb":
        return np.asarray(black + (white - black) * colour.models.eotf_sRGB(inputs))
    return black + (white - black) * inputs ** (gamma if curve == "gamma" else 1.0)
