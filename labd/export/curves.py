"""What exports share: a curve for each channel, and how much a simpler description loses."""

from collections.abc import Callable

import numpy as np
from scipy.interpolate import RegularGridInterpolator

from labd.color.difference import delta_E
from labd.errors import InputError
from labd.model import Model
from labd.reading import Floats

FINE = 4081  # 16 steps for each 8-bit code
# The share of a straight line in every curve: too little to see, enough to leave no flat run.
LEAST_SLOPE = 1e-6


def channel_curves(model: Model, size: int) -> Floats:
    """(size, 3): each channel's light above black at even drives, rising strictly from 0 to 1.

    A model that knows only greys gives the greys' curve for all three.
    """
    drives = np.linspace(0, 1, size)
    # Some displays switch off for black itself, which is no part of any curve.
    lit = np.maximum(drives, 1e-9)
    curves = []
    for axis in np.eye(3):
        light = model.predict(np.outer(lit, axis), quantise=False)
        if np.isnan(light[:, 1]).any():
            light = model.predict(np.outer(lit, np.ones(3)), quantise=False)
        light = np.nan_to_num(light - light[0])
        tone = light @ light[-1]
        if not tone[-1] > 0:
            raise InputError("A channel of this model gives no light; measure the display again.")
        curves.append(rising(tone / tone[-1]))
    return np.column_stack(curves)


def linearising(model: Model, size: int) -> Floats:
    """(size, 3): the drives, from 0 to 1, at which each channel gives even steps of light."""
    drives, wanted = np.linspace(0, 1, FINE), np.linspace(0, 1, size)
    return np.column_stack(
        [np.interp(wanted, tone, drives) for tone in channel_curves(model, FINE).T]
    )


def calibration_curves(model: Model) -> Floats | None:
    """Those of a `calibrate` run, rising strictly to the drives of its white."""
    curves = model.calibration
    if curves is None:
        return None
    return np.column_stack([rising(curve / (curve[-1] or 1)) * curve[-1] for curve in curves.T])


def require_colour(model: Model, what: str) -> None:
    if model.luminance_only:
        raise InputError(
            f"{what} needs colour, and this model has only luminance; export it as cal or gamma, "
            "or measure with a colorimeter."
        )


def rising(tone: Floats) -> Floats:
    """A curve that runs from 0 to 1, with its dips and flat runs taken out."""
    level = np.maximum.accumulate(tone.clip(0, 1))
    return np.asarray(level + LEAST_SLOPE * (np.linspace(0, 1, len(tone)) - level))


def through(curves: Floats, rgb: Floats) -> Floats:
    """Values (..., 3) looked up in (n, 3) curves whose inputs are evenly spaced over 0..1."""
    inputs = np.linspace(0, 1, len(curves))
    return np.stack([np.interp(rgb[..., i], inputs, curves[:, i]) for i in range(3)], axis=-1)


def back_through(curves: Floats, values: Floats) -> Floats:
    """The inputs at which rising curves give these (n, 3) values."""
    inputs = np.linspace(0, 1, len(curves))
    return np.column_stack([np.interp(values[:, i], curves[:, i], inputs) for i in range(3)])


def greys(size: int) -> Floats:
    return np.outer(np.linspace(0, 1, size), np.ones(3))


def interpolated(table: Floats, points: Floats) -> Floats:
    """Points (n, 3) of 0..1 looked up in a table of three such for each node of a `lattice`."""
    size = round(len(table) ** (1 / 3))
    lookup = RegularGridInterpolator([np.linspace(0, 1, size)] * 3, table.reshape(*[size] * 3, 3))
    return np.asarray(lookup(points.clip(0, 1)).clip(0, 1))


def lattice(size: int) -> Floats:
    """(size³, 3) points over the cube, the last of the three changing fastest."""
    return np.indices((size,) * 3).reshape(3, -1).T / (size - 1)


def trial_drives() -> Floats:
    """8-bit codes over the cube, corners included, which fall between any table's nodes."""
    return np.asarray(np.round(lattice(14) * 255) / 255)


def loss(model: Model, predict: Callable[[Floats], Floats]) -> str:
    """A sentence on how far `predict`, from (n, 3) drives to absolute XYZ, is from the model."""
    rgb, over = trial_drives(), "the RGB cube"
    if np.isnan(model.predict(rgb)[:, 1]).any():
        rgb, over = np.outer(np.arange(256) / 255, np.ones(3)), "the greys"
    errors = delta_E(predict(rgb), model.predict(rgb, quantise=False), model.white)
    return f"Over {over} it differs from the model by {mean_and_worst(errors)}."


def mean_and_worst(errors: Floats) -> str:
    return f"{errors.mean():.2f} ΔE2000 on average and {errors.max():.2f} at worst"
