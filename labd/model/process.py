"""The Gaussian process: how much of each effect a display has, and how sure that is.

Given the sizes of the effects and of the noise, this is linear regression in CIELAB. The sizes are
those that make the readings most probable, found by MacKay's fixed-point updates. Readings are
weighted as under a Student's t, so a stray one loses its pull.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.linalg import blas, cholesky, lapack

from labd.color.difference import Lab_slopes, delta_E_metric
from labd.dataset import Dataset
from labd.model.additive import Additive
from labd.model.effects import Effects
from labd.model.from_mixtures import PowerLaws, fit_mixtures
from labd.model.outliers import as_read
from labd.reading import Floats

# Where the search begins, for noise in L*, in a* and b*, in proportion to the light, in proportion
# to white, and in the drive.
NOISE_SIZES = np.array([0.02, 0.05, 0.001, 2e-5, 5e-4])
TAIL_DEGREES = 6
PIN_TRUST = 100.0
BATCH = 2000  # readings at a time, which bounds the memory


@dataclass(frozen=True, eq=False)
class Sizes:
    """Variances: one for each effect, and one for each kind of noise."""

    effects: Floats
    noises: Floats
    detail: float


@dataclass(frozen=True, eq=False)
class Process:
    base: Additive
    sizes: Sizes
    weights: Floats
    root: Floats  # the weights' covariance is root.T @ root
    evidence: float  # the log probability of the readings, up to a constant

    @classmethod
    def tuned(cls, data: Dataset, laws: PowerLaws, rounds: int) -> Self:
        """With sizes found from these readings, of which there should be `BATCH` or fewer."""
        base = fit_mixtures(data, laws)
        detail = float(np.clip(len(np.unique(data.rgb, axis=0)) / 500, 0.35, 1))
        rows = _Rows(data, base, detail)
        start = Sizes(rows.usual, NOISE_SIZES**2, detail)
        sizes, trust = start, np.ones(len(data))
        for _ in range(rounds):
            scale = np.sqrt(sizes.effects[rows.owners])
            whitener, terms, misfit = rows.whitened(sizes, trust)
            amounts, inverse = _regress(terms.T @ terms, terms.T @ misfit)
            left = (misfit - terms @ amounts).reshape(-1, 3)
            volume = np.log(inverse.diagonal()).sum() + np.log(whitener.diagonal(0, 1, 2)).sum()
            evidence = float(volume - ((left**2).sum() + amounts @ amounts) / 2)
            fitted = cls(base, sizes, amounts * scale, inverse * scale, evidence)

            # Each size is the power found over the freedom used, and its start counts once.
            spread = blas.dtrmm(1.0, inverse, terms.T, lower=True).T.reshape(len(data), 3, -1)
            leverage = spread @ spread.swapaxes(1, 2)
            power = sizes.effects * np.bincount(rows.owners, amounts**2) + start.effects
            freedom = np.bincount(rows.owners, 1 - (inverse**2).sum(axis=0)) + 1
            plain = whitener / np.sqrt(trust)[:, None, None]
            shares = sizes.noises[:, None, None, None] * (
                plain @ rows.noises @ plain.swapaxes(1, 2)
            )
            noise_power = sizes.noises * np.einsum("ni,knij,nj->k", left, shares, left)
            noise_freedom = np.einsum("knij,nji->k", shares, np.eye(3) - leverage) + 1
            sizes = Sizes(power / freedom, (noise_power + start.noises) / noise_freedom, detail)
            trust = _trust(((left**2).sum(axis=1) + np.trace(leverage, axis1=1, axis2=2)) / trust)
        return fitted

    def refitted(self, data: Dataset, base: Additive, pinned: bool = False) -> Self:
        """To any number of other readings, with the same sizes.

        If `pinned`, it passes through white and the primaries as they were read.
        """
        normal: Floats = np.zeros((len(self.weights),) * 2)
        pull = np.zeros(len(self.weights))
        for start in range(0, len(data), BATCH):
            batch = data.select(np.arange(start, min(start + BATCH, len(data))))
            rows = _Rows(batch, base, self.sizes.detail)
            error = rows.to_Lab @ (rows.XYZ - self.predict(batch.rgb))[..., None]
            trust = _trust(((rows.whitener(self.sizes) @ error) ** 2).sum(axis=(1, 2)))
            ends = (batch.rgb == 1).sum(axis=1)
            pins = pinned & ((ends == 3) | ((ends == 1) & (batch.rgb.sum(axis=1) == 1)))
            _, terms, misfit = rows.whitened(self.sizes, np.minimum(trust, 1) * PIN_TRUST**pins)
            normal, pull = normal + terms.T @ terms, pull + terms.T @ misfit
        amounts, inverse = _regress(normal, pull)
        scale = np.sqrt(self.sizes.effects[rows.owners])
        return type(self)(base, self.sizes, amounts * scale, inverse * scale, np.nan)

    def predict(self, rgb: Floats) -> Floats:
        return Effects(self.base, rgb, self.sizes.detail).predict(self.weights)

    def doubt(self, rgb: Floats) -> tuple[Floats, Floats]:
        """In coordinates where length is ΔE2000: the prediction's error as a linear map (n, 3, k)
        of independent unit normals, and the covariance (n, 3, 3) of a new reading's noise.
        """
        effects, white = Effects(self.base, rgb, self.sizes.detail), self.base.predict(np.ones(3))
        metric, to_Lab = delta_E_metric(effects.XYZ, white), Lab_slopes(effects.XYZ, white)
        terms = effects.matrix(metric @ to_Lab).reshape(3 * len(rgb), -1)
        error = blas.dtrmm(1.0, self.root, terms.T, lower=True).T.reshape(len(rgb), 3, -1)
        noise = np.tensordot(self.sizes.noises, _noises(effects, to_Lab, white), 1)
        return error, metric @ noise @ metric.swapaxes(1, 2)

    def rms(self, rgb: Floats) -> Floats:
        """The root-mean-square ΔE2000 expected between the prediction and a new reading."""
        error, noise = self.doubt(rgb)
        return np.asarray(np.sqrt((error**2).sum(axis=(1, 2)) + np.trace(noise, axis1=1, axis2=2)))


class _Rows:
    """Readings as a linear problem in CIELAB, around the base model."""

    def __init__(self, data: Dataset, base: Additive, detail: float) -> None:
        effects, white = Effects(base, data.rgb, detail), base.predict(np.ones(3))
        self.XYZ = as_read(data, effects.XYZ)
        self.to_Lab = Lab_slopes((self.XYZ + effects.XYZ) / 2, white)
        self.owners = effects.owners
        self.usual = np.array([effect.size for effect in effects.effects]) ** 2
        self.noises = _noises(effects, self.to_Lab, white)
        self._terms = effects.matrix(self.to_Lab)
        self._misfit = self.to_Lab @ (self.XYZ - effects.XYZ)[..., None]
        # Of a reading under the meter's floor, all that is known is that it lies under its bound.
        room = self.to_Lab * (np.nan_to_num(data.below)[:, None, None] / 2 * white / white[1])
        self._unknown = room @ room.swapaxes(1, 2)

    def whitener(self, sizes: Sizes) -> Floats:
        covariance = np.tensordot(sizes.noises, self.noises, 1) + self._unknown
        return np.asarray(np.linalg.inv(np.linalg.cholesky(covariance)))

    def whitened(self, sizes: Sizes, trust: Floats) -> tuple[Floats, Floats, Floats]:
        """Scaled so that the noise and every weight's prior are unit normals."""
        whitener = self.whitener(sizes) * np.sqrt(trust)[:, None, None]
        terms = (whitener @ self._terms).reshape(-1, len(self.owners))
        terms *= np.sqrt(sizes.effects[self.owners])
        return whitener, terms, (whitener @ self._misfit).ravel()


def _noises(effects: Effects, to_Lab: Floats, white: Floats) -> Floats:
    """(kinds, n, 3, 3): each kind's covariance in CIELAB, for a size of 1."""
    fixed = [np.broadcast_to(np.diag(axes), to_Lab.shape) for axes in ([1, 0, 0], [0, 1, 1])]
    moves = effects.XYZ[..., None], np.diag(white), np.stack(effects.slopes, axis=-1)
    return np.stack([root @ root.swapaxes(1, 2) for root in [*fixed, *(to_Lab @ m for m in moves)]])


def _regress(normal: Floats, pull: Floats) -> tuple[Floats, Floats]:
    """The posterior's mean, and the inverse of its precision's lower Cholesky factor."""
    factor = cholesky(normal + np.eye(len(pull)), lower=True, check_finite=False)
    inverse = lapack.dtrtri(factor, lower=True)[0]
    return inverse.T @ (inverse @ pull), inverse


def _trust(squared_error: Floats) -> Floats:
    return (TAIL_DEGREES + 3) / (TAIL_DEGREES + squared_error)
