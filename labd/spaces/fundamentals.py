"""From CIE 1931 XYZ to what other observers see in the same light.

No matrix does that for all lights, but one does for the mixtures of a display's three primaries.
It is found by integrating the fundamentals over the display's spectra, or else over typical ones.
"""

from functools import lru_cache
from itertools import product

import numpy as np

from labd.color.science import colour
from labd.color.spectra import LUMENS_PER_WATT, spectra_to_XYZ
from labd.model import Model
from labd.reading import Floats
from labd.spaces.viewing import Viewing

# These three take Judd-corrected XYZ.
UNIT_PEAK = np.array([[0.2434, 0.8524, -0.0516], [-0.3954, 1.1642, 0.0837], [0, 0, 0.6225]])
SMITH_POKORNY = np.array(
    [[0.15514, 0.54312, -0.03286], [-0.15514, 0.45684, 0.03286], [0, 0, 0.01608]]
)
VOS_WALRAVEN = np.array(
    [[0.1551646, 0.5430763, -0.0370161], [-0.1551646, 0.4569237, 0.0296946], [0, 0, 0.0073215]]
)
# CIE 170-2: L + M is luminance, and S / (L + M) peaks at 1.
STOCKMAN_SHARPE_WEIGHTS = np.array([0.68990272, 0.34832189, 0.0371597])
_MIXTURES = np.array(list(product((0.25, 0.5, 0.75, 1.0), repeat=3)))


def cone_matrix(cones: str, viewing: Viewing) -> Floats:
    """LMS = matrix @ XYZ."""
    if cones == "stockman-sharpe":
        unit_peak = _seen_by("Stockman & Sharpe 2 Degree Cone Fundamentals", viewing.model)
        return np.asarray(STOCKMAN_SHARPE_WEIGHTS[:, None] * unit_peak)
    return (SMITH_POKORNY if cones == "smith-pokorny" else VOS_WALRAVEN) @ judd_matrix(viewing)


def judd_matrix(viewing: Viewing) -> Floats:
    """To Judd-Vos XYZ, whose functions colour-science has only as Smith and Pokorny's cones."""
    cones = _seen_by("Smith & Pokorny 1975 Normal Trichromats", viewing.model)
    return np.asarray(np.linalg.solve(UNIT_PEAK, cones))


@lru_cache(maxsize=16)
def _seen_by(observer: str, model: Model | None) -> Floats:
    nm, spectra = _lights(model)
    table = colour.MSDS_CMFS[observer]
    curves = np.array([np.interp(nm, table.wavelengths, c, 0, 0) for c in table.values.T])
    seen = LUMENS_PER_WATT * spectra @ (curves * np.gradient(nm)).T
    XYZ = spectra_to_XYZ(nm, spectra)
    # Contrast is a ratio, so dim colours count as much as bright ones.
    size = np.linalg.norm(XYZ, axis=1, keepdims=True)
    return np.asarray(np.linalg.lstsq(XYZ / size, seen / size)[0].T)


def _lights(model: Model | None) -> tuple[Floats, Floats]:
    if model is not None and model.wavelengths is not None:
        return model.wavelengths, model.spectra(_MIXTURES)
    nm, mixtures = np.arange(380.0, 781.0), []
    for name in ("Typical CRT Brainard 1997", "Apple Studio Display"):
        display = colour.MSDS_DISPLAY_PRIMARIES[name]
        primaries = np.array([np.interp(nm, display.wavelengths, p) for p in display.values.T])
        mixtures.append(_MIXTURES**2.2 @ primaries)
    return nm, np.vstack(mixtures)
