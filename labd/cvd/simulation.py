"""A method applied to pixels, a band at a time, so that the work stays in the processor's cache."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from labd.cvd import methods
from labd.cvd.display import Display, Pixels, measured, standard
from labd.cvd.kotera import Observer
from labd.cvd.methods import TYPES, VEENSTRA, Mapping
from labd.errors import InputError, suggest

if TYPE_CHECKING:
    from labd.model import Model

BAND = 2**14  # pixels


def _kotera(display: Display, cone: int, severity: float) -> Mapping:
    return Mapping(display.in_rgb(Observer(cone, severity).appearance()))


_ON_LIGHT: dict[str, Callable[[Display, int, float], Mapping]] = {
    "brettel": methods.brettel,
    "vienot": methods.vienot,
    "machado": methods.machado,
    "kotera": _kotera,
}
METHODS = (*_ON_LIGHT, "veenstra")


@dataclass(frozen=True)
class Recolouring:
    """With no display, the mapping acts on the encoded values themselves."""

    mapping: Mapping
    display: Display | None

    def __call__(self, pixels: Pixels) -> Pixels:
        """A fourth channel is alpha, and is kept."""
        result = pixels.copy(order="C")
        for band in _bands(result):
            if self.display is not None:
                band[:] = self.display.encoded(self.mapping(self.display.linear(band)), band.dtype)
            elif band.dtype.kind == "f":
                band[:] = self.mapping(band).clip(0, 1)
            else:
                band[:] = (self.mapping(band.astype(float)) + 0.5).clip(0, np.iinfo(band.dtype).max)
        return result


class Viewer:
    """Someone with a deficiency, at a display."""

    def __init__(self, type: str, method: str, severity: float, model: "Model | None") -> None:
        for what, name, valid in (("type", type, TYPES), ("method", method, METHODS)):
            if name not in valid:
                raise InputError(f"There is no {what} {name!r}; {suggest(str(name), valid)}")
        if method == "veenstra" and (type != "deutan" or model is not None):
            raise InputError("veenstra is for deutan only, with no model; choose another method.")
        self._cone, self._severity = TYPES.index(type), _share("severity", severity)
        self._display = standard() if model is None else measured(model)
        if method == "veenstra":
            self.sees = Recolouring(VEENSTRA.weakened(self._severity), None)
        else:
            mapping = _ON_LIGHT[method](self._display, self._cone, self._severity)
            self.sees = Recolouring(mapping, self._display)

    def aid(self, pixels: Pixels, weight: float) -> tuple[Recolouring, int]:
        """Kotera's daltonization that suits these pixels, and its spectral shift in nm."""
        moments = np.zeros((3, 3))
        for band in _bands(pixels):
            light = self._display.linear(band).astype(float)
            moments += light.T @ light
        observer, cones = Observer(self._cone, self._severity), self._display.cones
        shift_nm = observer.best_shift_nm(cones @ moments @ cones.T, _share("weight", weight))
        mapping = Mapping(self._display.in_rgb(observer.daltonization(shift_nm)))
        return Recolouring(mapping, self._display), shift_nm


def simulate_cvd(
    image: ArrayLike,
    type: str = "deutan",
    method: str = "brettel",
    *,
    severity: float = 1.0,
    model: "Model | None" = None,
    daltonize: bool = False,
    weight: float = 0.5,
) -> Pixels:
    """Colours as a "protan", "deutan" or "tritan" sees them, or with `daltonize`, recoloured.

    `image` is (..., 3), or (..., 4) with alpha: uint8, uint16, or floats from 0 to 1. It holds
    sRGB, or the drive values of the display that `model` describes. The result is of the same
    shape and kind. `method` is "brettel", "vienot", "machado", "kotera" or "veenstra".
    Daltonization is always Kotera's: a `weight` of 1 asks for the most that can be made visible,
    and 0 for the least that stays lost.
    """
    viewer, pixels = Viewer(type, method, severity, model), _pixels(image)
    return (viewer.aid(pixels, weight)[0] if daltonize else viewer.sees)(pixels)


def _bands(pixels: Pixels) -> Iterator[Pixels]:
    rows = pixels.reshape(-1, pixels.shape[-1])
    return (rows[start : start + BAND, :3] for start in range(0, len(rows), BAND))


def _share(name: str, value: float) -> float:
    if not (isinstance(value, Real) and 0 <= value <= 1):
        raise InputError(f"The {name} must be from 0 to 1, not {value!r:.80}.")
    return float(value)


def _pixels(image: ArrayLike) -> Pixels:
    try:
        pixels = np.asarray(image)
        if pixels.dtype not in (np.uint8, np.uint16, np.float32):
            pixels = np.asarray(pixels, np.float64)
    except (TypeError, ValueError) as error:
        raise InputError("An image must be numbers, in an array of shape (..., 3).") from error
    if pixels.shape[-1:] not in ((3,), (4,)):
        raise InputError(f"An image must have the shape (..., 3) or (..., 4), not {pixels.shape}.")
    if pixels.dtype.kind == "f" and not 0 <= pixels.min(initial=0) <= pixels.max(initial=0) <= 1:
        raise InputError("An image's values must be from 0 to 1; give codes as uint8 or uint16.")
    return pixels
