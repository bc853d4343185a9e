"""A display's model as its users hold it, whatever kind is inside."""

from functools import cached_property
from os import PathLike
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from labd.color.difference import delta_E
from labd.dataset import Mask
from labd.errors import InputError
from labd.model.inverse import Inverse
from labd.model.luminance import Luminance
from labd.model.stored import Stored, read, write
from labd.reading import Floats

# Far under what can be seen, yet enough for a colour on the gamut's edge that was rounded in print.
GAMUT_TOLERANCE_DE = 0.1


class Model:
    """Maps drive values (0..1) to absolute XYZ and back, on arrays of shape (..., 3).

    Get one from `fit` or `load_model`.
    """

    def __init__(self, stored: Stored) -> None:
        self._stored = stored

    @property
    def description(self) -> str:
        """One line on what kind of model this is."""
        return self._stored.description

    @property
    def bits(self) -> int:
        """The depth of the codes that `solve` chooses among."""
        return self._stored.bits

    @property
    def luminance_only(self) -> bool:
        """If so, X and Z are NaN in predictions and ignored in targets, and `solve` gives greys."""
        return isinstance(self._stored.response, Luminance)

    @property
    def white(self) -> Floats:
        """XYZ at full drive."""
        return self.predict(np.ones(3))

    @property
    def black(self) -> Floats:
        """XYZ at no drive."""
        return self.predict(np.zeros(3))

    def predict(self, rgb: ArrayLike) -> Floats:
        """The XYZ that these drive values give."""
        return self._stored.response.predict(_drives(rgb))

    def de95(self, rgb: ArrayLike) -> Floats:
        """The ΔE2000 from the prediction within which 95% of new readings should fall."""
        radius = self._stored.uncertainty.de95(_drives(rgb))
        return np.where(np.isnan(self.predict(rgb)[..., 1]), np.nan, radius)

    def solve(self, XYZ: ArrayLike, *, quantise: bool = True) -> Floats:
        """The drive values that come nearest to these colours: whole codes, if `quantise`."""
        bits, response = self.bits if quantise else None, self._stored.response
        if isinstance(response, Luminance):
            return response.greys_for(
                _targets(_triples(XYZ, "XYZ values")[..., [1] * 3])[..., 1], bits
            )
        return self._inverse.solve(_targets(XYZ), bits)

    def in_gamut(self, XYZ: ArrayLike) -> Mask:
        """Whether the display can give these colours, rounding to codes aside."""
        nearest = self.predict(self.solve(XYZ, quantise=False))
        return np.asarray(delta_E(XYZ, nearest, self.white) <= GAMUT_TOLERANCE_DE)

    def save(self, path: str | PathLike[str]) -> None:
        """Write model.json, whole or not at all."""
        write(self._stored, Path(path))

    def __repr__(self) -> str:
        return f"<Model: {self.description}; white {self.white[1]:.4g} cd/m², {self.bits} bits>"

    @cached_property
    def _inverse(self) -> Inverse:
        return Inverse(self._stored.response.predict)


def load_model(path: str | PathLike[str]) -> Model:
    """The model that `Model.save` or `labd fit` wrote."""
    return Model(read(Path(path)))


def _triples(values: ArrayLike, what: str) -> Floats:
    try:
        array = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must be numbers, in an array of shape (..., 3).") from error
    if array.shape[-1:] != (3,):
        raise InputError(f"{what} must have the shape (..., 3), not {array.shape}.")
    return array


def _drives(rgb: ArrayLike) -> Floats:
    drives = _triples(rgb, "Drive values")
    if (wrong := ~((drives >= 0) & (drives <= 1))).any():
        raise InputError(f"Drive values must be from 0 to 1, not {drives[wrong][0]}.")
    return drives


def _targets(XYZ: ArrayLike) -> Floats:
    targets = _triples(XYZ, "XYZ values")
    if (wrong := ~(np.abs(targets) < 1e12)).any():
        raise InputError(f"XYZ values must be finite and in cd/m², not {targets[wrong][0]}.")
    return targets
