"""sRGB's tone curve in plain numpy, as colour-science takes a second to import."""

import numpy as np

from labd.reading import Floats


def srgb_light(drives: Floats) -> Floats:
    """The share of full light at each drive value."""
    return np.where(drives <= 0.04045, drives / 12.92, ((drives + 0.055) / 1.055) ** 2.4)
