"""The spectrum of any colour, from its predicted XYZ.

A display's spectra are very nearly black plus three shapes, and XYZ says how much of each. A few
more terms let a channel's shape change with its level without changing its XYZ.
"""

from functools import cached_property
from typing import Annotated, Self

import numpy as np
from msgspec import Meta, Struct

from labd.dataset import Dataset
from labd.model.additive import Number
from labd.reading import Floats

TERMS = 10
# What each term costs, against the error in one bright spectrum. XYZ and black are free.
RIDGE = np.array([1e-9] * 4 + [1e-3] * 6)


class Spectral(Struct, frozen=True, dict=True):
    """`shapes` holds one spectrum for each of 1, X, Y, Z, v²(1 − v) and v²(1 − v)³ for r, g, b."""

    start_nm: Number
    step_nm: Annotated[float, Meta(gt=0, le=1e3)]
    shapes: list[list[Number]]

    def __post_init__(self) -> None:
        if len(self.shapes) != TERMS or len({len(shape) for shape in self.shapes}) != 1:
            raise ValueError(f"spectra need {TERMS} shapes of one length")

    @classmethod
    def of(cls, data: Dataset) -> Self | None:
        data = data.select(np.isnan(data.below))
        if data.spectra is None or data.wavelengths is None:
            return None
        terms, brightest = _terms(data.rgb, data.XYZ), data.XYZ[:, 1].max()
        units = np.array([1, *[brightest] * 3, *[1] * 6])
        # Shot noise grows as the root of the light.
        weights = 1 / np.sqrt(
            np.maximum(data.XYZ.mean(axis=1, keepdims=True), 0) / brightest + 0.01
        )
        design = np.r_[terms / units * weights, np.diag(np.sqrt(RIDGE))]
        wanted = np.r_[data.spectra * weights, np.zeros((TERMS, len(data.wavelengths)))]
        shapes = np.linalg.lstsq(design, wanted)[0] / units[:, None]
        start, step = data.wavelengths[0], np.diff(data.wavelengths).mean()
        return cls(float(start), float(step), shapes.tolist())

    @property
    def wavelengths(self) -> Floats:
        return self.start_nm + self.step_nm * np.arange(len(self.shapes[0]), dtype=np.float64)

    def predict(self, rgb: Floats, XYZ: Floats) -> Floats:
        return _terms(rgb, XYZ) @ self._shapes

    @cached_property
    def _shapes(self) -> Floats:
        return np.array(self.shapes)


def _terms(rgb: Floats, XYZ: Floats) -> Floats:
    bumps = rgb**2 * (1 - rgb), rgb**2 * (1 - rgb) ** 3
    return np.concatenate([np.ones_like(rgb[..., :1]), XYZ, *bumps], axis=-1)
