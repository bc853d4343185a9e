"""The additive model fitted to any colours at all, for when ramps are sparse, absent or not enough.

First three power laws are fitted, which is hard to mislead. Then each channel gets smooth
corrections to its tone and its colour, which stay small unless the readings insist. Both steps
minimise error in CIELAB with a loss that lets a wild reading go.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from labd.color.difference import XYZ_to_Lab
from labd.color.science import colour
from labd.dataset import Dataset
from labd.model.additive import Additive, Channel, triple
from labd.model.curves import GAMMA_RANGE
from labd.model.outliers import as_read
from labd.model.tone import project
from labd.reading import Floats

KNOTS = np.linspace(0, 1, 33)
# Expected size of each cosine in a correction, as a share of the channel's full light.
TONE_PRIOR = 0.1 / (1 + np.arange(12)) ** 1.5
TINT_PRIOR = 0.02 / (1 + np.arange(4)) ** 1.5
BLACK_PRIOR = 0.002  # as a share of white
LEAST_NOISE_DE = 0.05


@dataclass(frozen=True, eq=False)
class PowerLaws:
    black: Floats
    primaries: Floats  # one row for each channel
    gammas: Floats

    @property
    def white(self) -> Floats:
        return np.asarray(self.black + self.primaries.sum(axis=0))

    def predict(self, rgb: Floats) -> Floats:
        return np.asarray(self.black + rgb**self.gammas @ self.primaries)


def fit_power_laws(data: Dataset) -> PowerLaws:
    data = data.select(np.isnan(data.below))
    typical = colour.RGB_COLOURSPACES["sRGB"].matrix_RGB_to_XYZ.T
    expected = (data.rgb**2.2 @ typical).sum(axis=1)
    lit = (expected > 0) & (data.XYZ.sum(axis=1) > 0)
    bright = lit & (expected >= np.median(expected[lit]))
    scale = np.median(data.XYZ[bright].sum(axis=1) / expected[bright])
    white = scale * typical.sum(axis=0)
    measured = XYZ_to_Lab(data.XYZ, white)

    def unpack(values: Floats) -> PowerLaws:
        return PowerLaws(scale * values[:3], scale * values[3:12].reshape(3, 3), values[12:])

    def misfit(values: Floats) -> Floats:
        return (XYZ_to_Lab(unpack(values).predict(data.rgb), white) - measured).ravel()

    start = np.r_[np.full(3, 1e-3), typical.ravel(), np.full(3, 2.2)]
    low = np.r_[np.zeros(12), np.full(3, GAMMA_RANGE[0])]
    high = np.r_[np.full(12, np.inf), np.full(3, GAMMA_RANGE[1])]
    found = least_squares(
        misfit, start, bounds=(low, high), loss="soft_l1", x_scale="jac", ftol=1e-5, max_nfev=100
    )
    return unpack(found.x)


def fit_mixtures(data: Dataset, laws: PowerLaws) -> Additive:
    amounts = _fit_corrections(data, laws)

    def corrected(rgb: Floats) -> Floats:
        return np.asarray(laws.predict(rgb) + _corrections(rgb, laws) @ amounts)

    black = corrected(np.zeros((1, 3)))[0]
    channels = []
    for axis in np.eye(3):
        light = corrected(np.outer(KNOTS, axis)) - black
        channels.append(Channel.through(KNOTS, project(KNOTS, light), light, tinted=True))
    red, green, blue = channels
    return Additive(triple(np.maximum(black, 0)), (red, green, blue))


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
    bounded, step = ~np.isnan(data.below), 1e-6 * white[1]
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
        nudged = XYZ_to_Lab(XYZ[:, None] + step * np.eye(3), white)
        slopes = (nudged - Lab[:, None]).swapaxes(1, 2) / step
        terms = (weight[:, None, None] * slopes @ basis).reshape(-1, len(amounts))
        pull = terms.T @ (weight[:, None] * misfit).ravel() - amounts
        amounts = amounts + np.linalg.solve(terms.T @ terms + np.eye(len(amounts)), pull)
    return amounts
