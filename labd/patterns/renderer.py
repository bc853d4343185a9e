"""Stimuli for one measured display, seen from one place against one background."""

from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from labd.errors import InputError
from labd.images import read_image
from labd.model import Model
from labd.patterns import directions, shapes, surfaces
from labd.patterns.directions import Direction
from labd.patterns.shapes import Geometry, number
from labd.pixels import check_shape
from labd.reading import Floats
from labd.spaces import convert
from labd.stimulus import RGB, Patch, Pattern

STEPS = 1024  # solved from the background to the peak, which is finer than 10-bit codes
BAND = 2**18  # pixels solved at a time, to bound the memory that a large image takes


class Renderer:
    """Turns light that is asked for into a `Patch` or a `Pattern`, through the inverse model.

    `background` is XYZ, by default halfway from black to white. It surrounds every pattern, and
    contrasts are about it. `bits` is the screen's depth, by default the model's. Sizes in degrees
    need `distance_cm` and `pixels_per_cm`.

    A direction is "luminance", "L", "M", "S", "isoluminant", "isoluminant-S" or three cone
    contrasts. A contrast is that of the cone that is modulated most.
    """

    def __init__(
        self,
        model: Model,
        *,
        distance_cm: float | None = None,
        pixels_per_cm: float | None = None,
        background: ArrayLike | None = None,
        bits: int | None = None,
        rate_hz: float = 60.0,
    ) -> None:
        self._model, self._rate_hz = model, rate_hz
        self._bits = model.bits if bits is None else bits
        if self._bits not in (8, 10):
            raise InputError(f"A screen has 8 or 10 bits, not {self._bits!r}; give bits.")
        self._lengths = distance_cm, pixels_per_cm
        wanted = (model.white + model.black) / 2 if background is None else background
        inside = model.in_gamut(wanted)
        if inside.shape != () or not inside or not np.asarray(wanted)[1] > 0:
            raise InputError("The background must be one XYZ within the display's gamut, and lit.")
        self._surround = self._drives(np.asarray(wanted, np.float64))
        # The light of the codes, so that a pattern fades into its surround with no edge.
        self.background: Floats = model.predict(self._surround)

    def patch(
        self, colour: ArrayLike, space: str = "XYZ", *, nearest: bool = False, **viewing: Any
    ) -> Patch:
        """One colour, in any space of `convert`. Out of gamut it is refused, unless `nearest`."""
        XYZ = self._XYZ(colour, space, viewing)
        if XYZ.shape != (3,):
            raise InputError("A patch is one colour; for several, use image.")
        if not (nearest or self._model.in_gamut(XYZ)):
            raise InputError("That colour is out of the display's gamut; ask for the nearest.")
        return Patch(self._drives(XYZ))

    def grating(
        self,
        direction: Direction,
        contrast: float,
        *,
        size_deg: float,
        cycles_per_deg: float,
        sigma_deg: float | None = None,
        orientation_deg: float = 0.0,
        phase_deg: float = 0.0,
        drift_hz: float = 0.0,
        flicker_hz: float = 0.0,
    ) -> Pattern:
        """A square of sinusoidal bars, which `sigma_deg` makes a Gabor.

        At orientation 0 the bars are upright, and they turn clockwise. At phase 0 a peak is at the
        centre. They drift rightwards, and flicker in sinusoidal counterphase.
        """
        geometry, times = self._geometry(), shapes.loop(drift_hz, flicker_hz, self._rate_hz)
        frequency = number("cycles_per_deg", cycles_per_deg, 0, 0.5 / geometry.pixel_deg)
        across, along = geometry.axes(size_deg, orientation_deg, len(times))
        phase = shapes.phases(drift_hz, times, self._rate_hz) + number("phase_deg", phase_deg) / 360
        wave = shapes.bars(across, frequency, phase)
        if sigma_deg is not None:
            wave *= shapes.envelope(across, along, number("sigma_deg", sigma_deg, 0.001))
        return self.modulation(direction, contrast, wave * self._flicker(flicker_hz, times))

    def checkerboard(
        self,
        direction: Direction,
        contrast: float,
        *,
        size_deg: float,
        check_deg: float,
        orientation_deg: float = 0.0,
        drift_hz: float = 0.0,
        flicker_hz: float = 0.0,
    ) -> Pattern:
        """It turns and moves as a `grating` does, and a cycle is two checks."""
        geometry, times = self._geometry(), shapes.loop(drift_hz, flicker_hz, self._rate_hz)
        check_deg = number("check_deg", check_deg, geometry.pixel_deg)
        across, along = geometry.axes(size_deg, orientation_deg, len(times))
        phase = shapes.phases(drift_hz, times, self._rate_hz)
        wave = shapes.checks(across, along, check_deg, phase)
        return self.modulation(direction, contrast, wave * self._flicker(flicker_hz, times))

    def modulation(self, direction: Direction, contrast: float, wave: ArrayLike) -> Pattern:
        """Any shape: `wave` is from −1 to 1, as (rows, columns) or (frames, rows, columns)."""
        weights = np.asarray(wave, np.float64)
        if weights.ndim not in (2, 3) or not (np.abs(weights) <= 1).all():
            raise InputError("A wave must be rows of numbers from −1 to 1, or frames of such rows.")
        step = number("contrast", contrast, 0, 1) * self._step(direction)
        index = np.rint(weights * STEPS).astype(np.intp) + STEPS
        counts = np.bincount(index.ravel(), minlength=2 * STEPS + 1)
        used = np.flatnonzero(counts)
        XYZ = self.background + np.outer(used / STEPS - 1, step)
        table = np.zeros((len(counts), 3), np.uint16)
        table[used] = self._codes(XYZ)
        outside = ~directions.reachable(XYZ, self._model, self.background)
        return self._pattern(table[index], counts[used][outside].sum() / max(index.size, 1))

    def max_contrast(self, direction: Direction) -> float:
        """The largest contrast whose peak and trough the display can both give."""
        return directions.largest_contrast(self._step(direction), self._model, self.background)

    def image(
        self, picture: ArrayLike | str | PathLike[str], space: str = "sRGB", **viewing: Any
    ) -> Pattern:
        """A file, or colours (rows, columns, 3) or frames of them, one to each screen pixel.

        Where a file is transparent, the background's light shows through.
        """
        alpha = None
        if isinstance(picture, str | PathLike):
            read = read_image(picture)
            check_shape((1, *read.codes.shape))
            picture, alpha = read.rgb, read.alpha
        XYZ = self._XYZ(picture, space, viewing)
        check_shape((1, *XYZ.shape) if XYZ.ndim == 3 else XYZ.shape)
        if alpha is not None:
            XYZ = self.background + alpha[..., None] * (XYZ - self.background)
        rows = XYZ.reshape(-1, 3)
        bands = np.array_split(rows, -(-len(rows) // BAND))
        codes = np.concatenate([self._codes(band) for band in bands]).reshape(XYZ.shape)
        outside = sum(int((~self._model.in_gamut(band)).sum()) for band in bands)
        return self._pattern(codes, outside / len(rows))

    def lit(
        self,
        wavelengths: ArrayLike,
        reflectances: ArrayLike,
        illuminant: str | ArrayLike = "D65",
        *,
        luminance: float | None = None,
    ) -> Floats:
        """XYZ of surfaces (..., w) under a CIE illuminant or a spectrum, for `patch` or `image`.

        `luminance` is that of a perfect white among them, by default the background's.
        """
        Y = self.background[1] if luminance is None else number("luminance", luminance, 0)
        return Y * surfaces.lit(wavelengths, reflectances, illuminant)

    def _XYZ(self, values: ArrayLike, space: str, viewing: dict[str, Any]) -> Floats:
        usual: dict[str, Any] = {"model": self._model}
        if not self._model.luminance_only:
            usual["background"] = self.background
        return convert(values, space, "XYZ", **(usual | viewing))

    def _geometry(self) -> Geometry:
        distance_cm, pixels_per_cm = self._lengths
        if distance_cm is None or pixels_per_cm is None:
            raise InputError("Sizes in degrees need the distance in cm and the pixels per cm.")
        return Geometry(
            number("distance_cm", distance_cm, 1), number("pixels_per_cm", pixels_per_cm, 0.01)
        )

    def _flicker(self, hz: float, times: Floats) -> Floats:
        return np.cos(2 * np.pi * shapes.phases(hz, times, self._rate_hz))

    def _step(self, direction: Direction) -> Floats:
        return directions.step_of(direction, self._model, self.background)

    def _codes(self, XYZ: Floats) -> NDArray[np.uint16]:
        rgb = self._model.solve(XYZ, quantise=self._bits == self._model.bits)
        return np.asarray(np.rint(rgb * (2**self._bits - 1)), np.uint16)

    def _drives(self, XYZ: Floats) -> RGB:
        r, g, b = (self._codes(XYZ) / (2**self._bits - 1)).tolist()
        return r, g, b

    def _pattern(self, codes: ArrayLike, outside: float) -> Pattern:
        return Pattern.of(
            codes, self._bits, surround=self._surround, rate_hz=self._rate_hz, out_of_gamut=outside
        )
