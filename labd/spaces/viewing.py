"""The conditions that give a space's numbers their meaning."""

from dataclasses import dataclass
from numbers import Integral, Real
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from labd.errors import InputError
from labd.model import Model
from labd.reading import Floats

D65: Floats = np.array([95.047, 100.0, 108.883])
CONES = ("stockman-sharpe", "smith-pokorny", "vos-walraven")
SURROUNDS = ("average", "dim", "dark")
LARGEST = 1e12


@dataclass(frozen=True, eq=False)
class Viewing:
    """`convert`'s keywords, checked, with their defaults filled in."""

    white: Floats
    model: Model | None
    background: Floats | None
    cones: str
    surround: str
    bits: int | None
    primaries: Floats | None
    gamma: float | None

    @classmethod
    def of(
        cls,
        *,
        white: ArrayLike | None = None,
        model: Model | None = None,
        background: ArrayLike | None = None,
        cones: str = "stockman-sharpe",
        surround: str = "average",
        bits: int | None = None,
        primaries: ArrayLike | None = None,
        gamma: float | None = None,
    ) -> Self:
        if model is not None and not isinstance(model, Model):
            raise InputError("model must be a Model; get one from labd.load_model.")
        if bits is not None and not (isinstance(bits, Integral) and 1 <= int(bits) <= 32):
            raise InputError(f"bits must be a whole number from 1 to 32, not {bits!r}.")
        if gamma is not None and not (isinstance(gamma, Real) and 0.1 <= float(gamma) <= 10):
            raise InputError(f"gamma must be from 0.1 to 10, not {gamma!r}.")
        return cls(
            _white_of(model) if white is None else light(white, "white"),
            model,
            None if background is None else light(background, "background"),
            _one_of(CONES, cones, "cones"),
            _one_of(SURROUNDS, surround, "surround"),
            bits,
            None if primaries is None else _primaries(primaries),
            gamma,
        )

    @property
    def has_spectra(self) -> bool:
        return self.model is not None and self.model.wavelengths is not None


def numbers(values: ArrayLike, what: str) -> Floats:
    try:
        array = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must be numbers, in a regular array.") from error
    if not -LARGEST < array.min(initial=0) <= array.max(initial=0) < LARGEST:
        raise InputError(f"{what} must be finite numbers, smaller than {LARGEST:g}.")
    return array


def light(XYZ: ArrayLike, what: str) -> Floats:
    array = numbers(XYZ, what)
    if array.shape != (3,) or not (array > 0).all():
        raise InputError(f"{what} must be one XYZ in cd/m², with all three above zero.")
    return array


def _white_of(model: Model | None) -> Floats:
    if model is None:
        return D65
    return D65 * model.white[1] / 100 if model.luminance_only else model.white


def _one_of(choices: tuple[str, ...], given: str, what: str) -> str:
    if (choice := str(given).lower()) not in choices:
        raise InputError(f"{what} must be one of {', '.join(choices)}, not {given!r}.")
    return choice


def _primaries(given: ArrayLike) -> Floats:
    xy = numbers(given, "primaries")
    if xy.shape not in ((6,), (8,), (3, 2), (4, 2)):
        raise InputError("primaries must be x and y for red, green, blue and, if you like, white.")
    return xy.reshape(-1, 2)
