"""Tone curves from ramps: how much of its full light a channel gives at each drive."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from labd.dataset import Dataset, Mask
from labd.errors import InputError
from labd.model.curves import GammaFit, GogFit, ToneCurve, fit_gamma, fit_gog
from labd.model.denoise import denoise
from labd.reading import Floats

CHANNELS = ("red", "green", "blue")
MIN_LEVELS = 3  # above black, full drive among them


@dataclass(frozen=True, eq=False)
class Ramp:
    """One entry for each reading, black included, by rising drive. Tone is 0 at black, 1 at full.

    Noise can take a tone a little outside 0..1. Readings under the meter's floor have no entry.
    """

    drive: Floats
    tone: Floats
    gamma: GammaFit | None
    gog: GogFit | None

    def curve(self, drive: ArrayLike) -> Floats:
        """The monotone PCHIP through the readings."""
        return ToneCurve.through(self.drive, self.tone)(drive)


def channel_ramps(data: Dataset) -> dict[str, Ramp]:
    """Those of "red", "green", "blue" and "grey" that have enough levels and give light."""
    data = data.select(
        ~data.held_out & ~data.probes & np.isnan(data.below) & np.isfinite(data.XYZ[:, 1])
    )
    if not len(data):
        return {}
    if data.spectra is not None and np.isfinite(data.spectra).all():
        light = denoise(data).spectra
    else:
        light = data.XYZ[:, np.isfinite(data.XYZ).all(axis=0)]
    light = light - black_level(data.rgb, light)
    ramps = {}
    for name in (*CHANNELS, "grey"):
        rows = on_ramp(data.rgb, name)
        drive = data.rgb[rows].max(axis=1)
        if is_complete(drive) and light[rows][drive == 1].sum() > 0:
            order = np.argsort(drive, kind="stable")
            drive, tone = drive[order], project(drive, light[rows])[order]
            ramps[name] = Ramp(drive, tone, fit_gamma(drive, tone), fit_gog(drive, tone))
    return ramps


def on_ramp(rgb: Floats, name: str) -> Mask:
    """The rows that belong to a channel's ramp or the grey one. Black belongs to all."""
    if name == "grey":
        return np.asarray(np.ptp(rgb, axis=1) == 0)
    return np.asarray(~np.delete(rgb, CHANNELS.index(name), axis=1).any(axis=1))


def is_complete(drive: Floats) -> bool:
    return len(np.unique(drive[drive > 0])) >= MIN_LEVELS and bool(drive.max() == 1)


def project(drive: Floats, light: Floats) -> Floats:
    """The multiple of the full-drive light that is nearest each row, by least squares."""
    full = light[drive == 1].mean(axis=0)
    if not full.any():
        raise InputError("A channel is no brighter at full drive than black; measure it again.")
    return np.asarray(light @ full / (full @ full))


def black_level(rgb: Floats, light: Floats) -> Floats:
    """The mean light (spectrum or XYZ) at zero drive; if never read, where power laws lead."""
    unlit = ~rgb.any(axis=1)
    if unlit.any():
        return np.asarray(light[unlit].mean(axis=0))
    size = np.linalg.norm(light, axis=1)
    # Relative errors, so that the dimmest readings decide.
    weight = 1 / (size[:, None] + 1e-3 * size.max() + 1e-30)
    best, black = np.inf, np.zeros(light.shape[1])
    for gamma in np.arange(0.8, 3.5, 0.02):
        terms = np.c_[np.ones(len(rgb)), rgb**gamma] * weight
        found = np.linalg.lstsq(terms, light * weight)[0]
        if (misfit := np.linalg.norm(terms @ found - light * weight)) < best:
            best, black = float(misfit), found[0]
    return black if black.sum() > 0 else np.zeros_like(black)
