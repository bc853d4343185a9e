"""The additive model fitted to any colours at all, for when ramps are sparse, absent or not enough.

First three power laws are fitted, which is hard to mislead. Then each channel gets smooth
corrections to its tone and its colour, which stay small unless the readings insist. Both steps
minimise error in CIELAB with a loss that lets a wild reading go.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from labd.color.difference import Lab_slopes, XYZ_to_Lab
from labd.color.science import colour
from labd.dataset import Dataset
from labd.model.additive import Additive
from labd.model.curves import GAMMA_RANGE, gain_offset_gamma
from labd.model.outliers import as_read
from labd.reading import Floats

KNOTS = np.linspace(0, 1, 33)
# Expected size of each cosine in a correction, as a share of the channel's full light.
TONE_PRIOR = 0.1 / (1 + np.arange(12)) ** 1.5
TINT_PRIOR = 0.02 / (1 + np.arange(4)) ** 1.5
BLACK_PRIOR = 0.002  # as a share of white
LEAST_NOISE_DE = 0.05
NUDGE = 1e-7


@dataclass(frozen=True, eq=False)
class PowerLaws:
    black: Floats
    primaries: Floats  # one row for each channel
    gammas: Floats
    offsets: Floats  # as in gain-offset-gamma; the gain is what brings full drive to 1

    @property
    def white(self) -> Floats:
        return np.asarray(self.black + self.primaries.sum(axis=0))

    def predict(self, rgb: Floats) -> Floats:
        return np.asarray(
            self.black + gain_offset_gamma(rgb, self.gammas, self.offsets) @ self.primaries
        )

    def additive(self) -> Additive:
        return Additive.along_axes(self.predict, np.linspace(0, 1, 129))


def fit_power_laws(
    data: Dataset, start: PowerLaws | None = None, *, with_offsets: bool = False
) -> PowerLaws:
    data = data.select(np.isnan(data.below))
    start = start or _typical(data)
    white = start.white
    scale, measured = white[1], XYZ_to_Lab(data.XYZ, white)

    def unpack(values: Floats) -> PowerLaws:
        black, primaries = scale * values[:3], scale * values[3:12].reshape(3, 3)
        return PowerLaws(
            black, primaries, values[12:15], values[15:] if with_offsets else np.zeros(3)
        )

    def misfit(values: Floats) -> Floats:
        return (XYZ_to_Lab(unpack(values).predict(data.rgb), white) - measured).ravel()

    def slopes(values: Floats) -> Floats:
        XYZ, nudges = unpack(values).predict(data.rgb), NUDGE * np.eye(len(values))
        moved = np.stack([unpack(values + each).predict(data.rgb) - XYZ for each in nudges], axis=2)
        return (Lab_slopes(XYZ, white) @ moved / NUDGE).reshape(-1, len(values))

    offsets = np.ones(3 * with_offsets)
    first = np.r_[start.black / scale, start.primaries.ravel() / scale, start.gammas, 0 * offsets]
    low = np.r_[np.zeros(12), np.full(3, GAMMA_RANGE[0]), -0.5 * offsets]
    high = np.r_[np.full(12, np.inf), np.full(3, GAMMA_RANGE[1]), 0.5 * offsets]
    found = least_squares(
        misfit, first, slopes, (low, high), loss="soft_l1", x_scale="jac", ftol=1e-4, max_nfev=100
    )
    return unpack(found.x)


def _typical(data: Dataset) -> PowerLaws:
    """An sRGB display as bright as this one."""
    primaries = colour.RGB_COLOURSPACES["sRGB"].matrix_RGB_to_XYZ.T
    expected = (data.rgb**2.2 @ primaries).sum(axis=1)
    lit = (expected > 0) & (data.XYZ.sum(axis=1) > 0)
    bright = lit & (expected >= np.median(expected[lit]))
    scale = np.median(data.XYZ[bright].sum(axis=1) / expected[bright])
    return PowerLaws(np.full(3, 1e-3 * scale), scale * primaries, np.full(3, 2.2), np.zeros(3))


def fit_mixtures(data: Dataset, laws: PowerLaws) -> Additive:
    amounts = _fit_corrections(data, laws)

    def corrected(rgb: Floats) -> Floats:
        return np.asarray(laws.predict(rgb) + _corrections(rgb, laws) @ amounts)

    return Additive.along_axes(corrected, KNOTS)


def _corrections(rgb: Floats, laws: PowerLaws) -> Floats:
    """(n, 3, m): the XYZ that one expected size of each correction adds at each colour."""
    columns = [np.broadcast_to(BLACK_PRIOR * np.diag(laws.white), (len(rgb), 3, 3))]
    for drive, primary, gamma in zip(rgb.T, laws.primaries, laws.gammas, strict=True):
        # This fades towards black more slowly than the power law, so it can bend the toe.
        envelope = drive[:, None] ** max(gamma / 2, min(gamma, 1))
        waves = envelope * np.cos(np.pi * np.outer(drive, np.arange(len(TONE_PRIOR))))
        columns.append(primary[:, None] * (waves * TONE_PRIOR)[:, None])
        tints = waves[:, None, : len(TINT_PRIOR)] * TINT_PRIOR * np.linalg.norm(primary)
        columns.extend(axis[:, None] * tints for axis in np.eye(3))
    return np.concatenate(columns, axis=2)


def _fit_corrections(data: Dataset, laws: PowerLaws) -> Floats:
    """Gauss-Newton with Cauchy weights; the noise is taken from the residuals as they shrink."""
    base, basis, white = laws.predict(data.rgb), _corrections(data.rgb, laws), laws.white
    bounded = ~np.isnan(data.below)
    amounts = np.zeros(basis.shape[2])
    for _ in range(8):
        XYZ = base + basis @ amounts
        # A reading under the floor pulls only on a prediction that is over it.
        over = bounded & (XYZ[:, 1] > data.below)
        Lab = XYZ_to_Lab(XYZ, white)
        misfit = XYZ_to_Lab(as_read(data, XYZ), white) - Lab
        size = np.linalg.norm(misfit, axis=1)
        noise = max(float(np.median(size[~bounded])), LEAST_NOISE_DE)
        weight = (over | ~bounded) / np.hypot(noise, size / 3)
        slopes = Lab_slopes(XYZ, white)
        terms = (weight[:, None, None] * slopes @ basis).reshape(-1, len(amounts))
        pull = terms.T @ (weight[:, None] * misfit).ravel() - amounts
        amounts = amounts + np.linalg.solve(terms.T @ terms + np.eye(len(amounts)), pull)
    return amounts
