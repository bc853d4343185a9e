"""Colours carried from one white to another, by the Bradford transform."""

import numpy as np
from numpy.typing import ArrayLike

from labd.color.science import colour
from labd.reading import Floats

CHART = "ColorChecker24 - After November 2014"


def adapt(XYZ: ArrayLike, source_white: Floats, target_white: Floats) -> Floats:
    """The whites' luminances count too: the source's white becomes the target's exactly."""
    adapted = colour.adaptation.chromatic_adaptation_VonKries(
        XYZ, source_white, target_white, transform="Bradford"
    )
    return np.asarray(adapted)


def colorchecker_under(white: Floats) -> dict[str, Floats]:
    """The chart's 24 patches in reading order, where a perfect reflector would be `white`."""
    chart = colour.CCS_COLOURCHECKERS[CHART]
    patches = colour.xyY_to_XYZ(np.array(list(chart.data.values())))
    adapted = adapt(patches, colour.xy_to_XYZ(chart.illuminant), white)
    return dict(zip(chart.data, adapted, strict=True))


def XYZ_to_sRGB(XYZ: ArrayLike, white: Floats) -> Floats:
    """Encoded sRGB, clipped to 0..1, for drawing a colour as it looks beside `white`."""
    d65 = colour.xy_to_XYZ(colour.RGB_COLOURSPACES["sRGB"].whitepoint)
    return np.asarray(np.clip(colour.XYZ_to_sRGB(adapt(XYZ, white, d65)), 0, 1))
