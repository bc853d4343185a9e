"""Displays that process their signal, as forward functions built on colour-science's curves."""

import numpy as np

from labd.color.science import colour

SPACES = colour.RGB_COLOURSPACES
P3, BT2020, SRGB = (SPACES[n].matrix_RGB_to_XYZ.T for n in ("P3-D65", "ITU-R BT.2020", "sRGB"))
TO_P3 = BT2020 @ np.linalg.inv(P3)
PEAK, BLACK = 1000.0, 0.02 * P3.sum(axis=0)
PQ_CLIP = 0.751827  # the signal for 1,000 cd/m²


def pq_clipping(rgb):
    return (colour.models.eotf_ST2084(rgb) @ TO_P3).clip(0, PEAK) @ P3 + BLACK


def pq_rolling(rgb):
    """Above half the peak, all three channels are scaled to bring the largest under it."""
    panel = (colour.models.eotf_ST2084(rgb) @ TO_P3).clip(0)
    most = np.maximum(panel.max(axis=-1, keepdims=True), PEAK / 2)
    return panel * (PEAK / 2 * (1 + np.tanh(2 * most / PEAK - 1)) / most) @ P3 + BLACK


def hlg_clipping(rgb):
    scene = np.where(
        rgb <= 0.5, rgb**2 / 3, (np.exp((rgb - 0.55991073) / 0.17883277) + 0.28466892) / 12
    )
    shown = PEAK * scene * (scene @ [0.2627, 0.6780, 0.0593])[..., None] ** 0.2
    return (shown @ TO_P3).clip(0, PEAK) @ P3 + BLACK


def srgb_mode(rgb):
    """Its matrix is a few percent out, so it clips at the cube's edges."""
    matrix = np.array([[1.05, -0.03, 0.02], [-0.04, 1.02, -0.03], [0.01, 0.02, 1.03]])
    return 120 * (colour.models.eotf_sRGB(rgb) @ matrix).clip(0, 1) @ SRGB + 5 * BLACK


def white_subpixel(rgb):
    """White takes what the channels share, and doubles the range. Saturated colours clip."""
    asked = 2 * rgb**2.2
    white = np.minimum(asked.min(axis=-1, keepdims=True), 1)
    return 200 * (np.minimum(asked - white, 1) + white) @ SRGB + 20 * BLACK


HDR = {each.__name__: each for each in (pq_clipping, pq_rolling, hlg_clipping)}
ALL = HDR | {each.__name__: each for each in (srgb_mode, white_subpixel)}
