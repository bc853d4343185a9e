"""A model from a luminance meter. It predicts Y, and NaN for X and Z."""

from functools import cached_property
from typing import Annotated

import numpy as np
from msgspec import Meta, Struct
from scipy.optimize import least_squares

from labd.color.metric import Cielab
from labd.dataset import Dataset, Mask
from labd.errors import InputError
from labd.model.additive import Number
from labd.model.curves import GAMMA_RANGE, ToneCurve, check_knots, gain_offset_gamma
from labd.model.outliers import find_wild
from labd.model.tone import CHANNELS, on_ramp
from labd.reading import Floats

KNOTS = np.linspace(0, 1, 65)
MIN_LEVELS = 3
MIN_TO_JUDGE = 7  # readings


class Curve(Struct, frozen=True, dict=True):
    """Luminance above black, in cd/m²."""

    drive: list[Number]
    Y: list[Number]
    exponent: Annotated[float, Meta(ge=0.1, le=10)]

    def __post_init__(self) -> None:
        check_knots(self.drive, self.Y)

    @cached_property
    def at(self) -> ToneCurve:
        return ToneCurve(np.array(self.drive), np.array(self.Y), self.exponent)


class Luminance(Struct, frozen=True, tag_field="kind", tag="luminance"):
    """Channels add, but the grey within a colour follows the grey ramp if there is one.

    With a grey ramp alone, nothing is known of other colours, and their Y is NaN.
    """

    black: Number
    channels: tuple[Curve, Curve, Curve] | None
    grey: Curve | None

    def __post_init__(self) -> None:
        if self.channels is None and self.grey is None:
            raise ValueError("it needs curves for the channels, or one for grey")

    def predict(self, rgb: Floats) -> Floats:
        common = rgb.min(axis=-1)
        Y = np.where(np.ptp(rgb, axis=-1) == 0, 0.0, np.nan)
        if self.channels is not None:
            Y = np.sum([curve.at(rgb[..., i]) for i, curve in enumerate(self.channels)], axis=0)
            if self.grey is not None:
                Y = Y - sum(curve.at(common) for curve in self.channels)
        if self.grey is not None:
            Y = Y + self.grey.at(common)
        unknown = np.full_like(common, np.nan)
        return np.stack([unknown, self.black + Y, unknown], axis=-1)

    def greys_for(self, Y: Floats, bits: int | None) -> Floats:
        """The greys whose luminance is nearest to these."""
        levels = np.linspace(0, 1, 2 ** (bits or 16))
        light = self.predict(np.repeat(levels[:, None], 3, axis=1))[:, 1]
        if bits is None:
            drive = np.interp(Y, light, levels)
        else:
            drive = levels[np.searchsorted((light[1:] + light[:-1]) / 2, Y)]
        return np.repeat(drive[..., None], 3, axis=-1)


def ramps_in(data: Dataset) -> list[str]:
    """The ramps that a model can be built on, or an error if there are none."""
    seen = data.rgb[np.isnan(data.below)]
    levels = {
        name: np.unique(seen[on_ramp(seen, name)].max(axis=1)) for name in (*CHANNELS, "grey")
    }
    found = [name for name, v in levels.items() if (v > 0).sum() >= MIN_LEVELS and v[-1] >= 0.5]
    names = [*CHANNELS] * (set(CHANNELS) <= set(found)) + ["grey"] * ("grey" in found)
    if not names:
        raise InputError(
            f"A model of luminance needs a ramp of grey, or one of each channel, with {MIN_LEVELS} "
            "or more levels above zero that reach half drive."
        )
    return names


def wild_luminances(data: Dataset) -> Mask:
    """The readings on its ramps that are accidents of measurement."""
    wild, names = np.zeros(len(data), dtype=np.bool_), ramps_in(data)
    drive, Y, seen = data.rgb.max(axis=1), data.XYZ[:, 1], np.isnan(data.below)
    ramps = [on_ramp(data.rgb, name) for name in names]
    laws = [_parametric(drive[rows & seen], Y[rows & seen], None, True) for rows in ramps]
    white = np.array([np.nan, max(laws[-1][1], sum(law[1] for law in laws[:3])), np.nan])
    for rows, (black, *law) in zip(ramps, laws, strict=True):
        # A ramp of few levels cannot tell a wild reading from a curve that is no power law.
        if (rows & seen).sum() > MIN_TO_JUDGE:
            expected = np.outer(black + _law(drive[rows], *law), [np.nan, 1, np.nan])
            wild[rows] |= find_wild(data.select(rows), expected, Cielab(white))
    return wild


def fit_luminance(data: Dataset, shape: str, names: list[str]) -> Luminance:
    """`shape` is "gamma", "gog" or "pchip"."""
    seen = data.select(np.isnan(data.below))
    drive, Y = seen.rgb.max(axis=1), seen.XYZ[:, 1]
    rows = {name: on_ramp(seen.rgb, name) for name in names}
    if (drive == 0).any():
        black = max(float(Y[drive == 0].mean()), 0.0)
    else:
        black = min(_parametric(drive[each], Y[each], None, False)[0] for each in rows.values())
        black = min(black, data.below[~np.isnan(data.below)].min(initial=np.inf))
    curves = {name: _curve(drive[each], Y[each], black, shape) for name, each in rows.items()}
    channels = (curves["red"], curves["green"], curves["blue"]) if "red" in curves else None
    return Luminance(float(black), channels, curves.get("grey"))


def _curve(drive: Floats, Y: Floats, black: float, shape: str) -> Curve:
    if Y.max() - black <= 0.02 * abs(Y.max()):
        raise InputError("The light does not rise with the drive; check that the meter faces it.")
    _, peak, gamma, offset = _parametric(drive, Y, black, shape == "gog")
    if shape != "pchip":
        return Curve(KNOTS.tolist(), _law(KNOTS, peak, gamma, offset).tolist(), gamma)
    light = Y - black
    if (top := drive.max()) < 1:  # the power law carries the curve on to full drive
        drive, light = np.r_[drive, 1], np.r_[light, light[drive == top].mean() / top**gamma]
    curve = ToneCurve.through(drive.round(9), light / peak)
    return Curve(curve.drive.tolist(), (curve.tone * peak).tolist(), curve.exponent)


def _law(drive: Floats, peak: float, gamma: float, offset: float) -> Floats:
    return peak * gain_offset_gamma(drive, gamma, offset)


def _parametric(
    drive: Floats, Y: Floats, black: float | None, with_offset: bool
) -> tuple[float, float, float, float]:
    """Black (fitted if None), peak, gamma and offset, by least squares in lightness."""
    scale = max(float(Y.max()), 1e-12)

    def unpack(values: Floats) -> tuple[float, float, float, float]:
        floor, peak, gamma, offset = values.tolist()
        return scale * floor if black is None else black, scale * peak, gamma, offset * with_offset

    def misfit(values: Floats) -> Floats:
        floor, *law = unpack(values)
        return np.asarray(np.cbrt((floor + _law(drive, *law)) / scale + 0.01) - lightness)

    lightness = np.cbrt(Y / scale + 0.01)
    bounds = [0, 1e-6, GAMMA_RANGE[0], -0.5], [1, 1e3, GAMMA_RANGE[1], 0.5]
    found = least_squares(misfit, [1e-3, 1, 2.2, 0], bounds=bounds, loss="soft_l1", f_scale=0.01)
    return unpack(found.x)
