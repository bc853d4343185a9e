"""What a signal asks of a display. The fit has its own formulas, so each checks the other."""

import math

import numpy as np

from labd.reading import Floats

# The xy of red, green and blue.
BT709 = ((0.64, 0.33), (0.30, 0.60), (0.15, 0.06))
BT2020 = ((0.708, 0.292), (0.170, 0.797), (0.131, 0.046))
D65 = (0.3127, 0.3290)

M1, M2 = 2610 / 16384, 78.84375
C1, C2, C3 = 0.8359375, 18.8515625, 18.6875
A, B, C = 0.17883277, 0.28466892, 0.55991073


def to_XYZ(primaries: tuple[tuple[float, float], ...]) -> Floats:
    """A row of XYZ for each primary, such that equal amounts of 1 make D65 at 1 cd/m²."""
    *rows, white = (np.array([x / y, 1, (1 - x - y) / y]) for x, y in (*primaries, D65))
    return np.asarray(np.diag(white @ np.linalg.inv(rows)) @ rows)


def from_srgb(signal: float) -> float:
    """0..1."""
    return signal / 12.92 if signal <= 0.04045 else math.pow((signal + 0.055) / 1.055, 2.4)


def from_pq(signal: float) -> float:
    """cd/m²."""
    root = math.pow(signal, 1 / M2)
    return 10_000 * math.pow(max(root - C1, 0) / (C2 - C3 * root), 1 / M1)


def to_pq(light: float) -> float:
    root = math.pow(light / 10_000, M1)
    return math.pow((C1 + C2 * root) / (1 + C3 * root), M2)


def from_hlg(signal: tuple[float, float, float], peak: float) -> Floats:
    """cd/m². Each channel's light depends on the scene's luminance, so the channels do not add."""
    r, g, b = (e * e / 3 if e <= 0.5 else (math.exp((e - C) / A) + B) / 12 for e in signal)
    luminance = 0.2627 * r + 0.6780 * g + 0.0593 * b
    gamma = 1.2 + 0.42 * math.log10(peak / 1000)
    return np.array([r, g, b]) * (peak * math.pow(luminance, gamma - 1) if luminance else 0.0)


def rolled_off(light: float, content_peak: float, peak: float) -> float:
    """BT.2390's curve, which brings the content's peak down to the display's. All in cd/m²."""
    top = to_pq(content_peak)
    signal, most = min(to_pq(light) / top, 1.0), to_pq(peak) / top
    knee = 1.5 * most - 0.5
    if signal <= knee:
        return light
    t = (signal - knee) / (1 - knee)
    return from_pq(
        top * (knee + (most - knee) * t * t * (3 - 2 * t) + (1 - knee) * t * (1 - t) ** 2)
    )
