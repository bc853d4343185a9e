"""Drift, from a grey or white that was read again and again, and its removal."""

from dataclasses import replace
from itertools import product

import numpy as np
from msgspec import Struct

from labd.color.difference import delta_E
from labd.dataset import Dataset
from labd.reading import Floats

MIN_REFERENCES = 3
MAX_REFERENCES = 200  # more are averaged in groups
LEAST_SPAN = 0.6  # of the run, or the ends would be guessed
CURVE_POINTS = 50


class Drift(Struct, frozen=True, kw_only=True):
    """Each channel's light, relative to the end of the run, at `seconds` since its start."""

    seconds: list[float]
    gains: list[tuple[float, float, float]]
    reference_seconds: list[float]
    reference_Y: list[float]  # as read, relative likewise
    Y_change: float  # white's, from the start to the end, as a share
    delta_e: float  # the furthest that white was from where it ended


def remove_drift(data: Dataset, primaries: Floats) -> tuple[Dataset, Drift | None]:
    """The readings as they would have been at the end of the run, when the display was warmest."""
    if (rows := _references(data)) is None:
        return data, None
    began, span = data.times.min(), np.ptp(data.times)
    unmix = np.linalg.inv(primaries)
    groups = np.array_split(rows, min(len(rows), MAX_REFERENCES))
    when = np.array([data.times[group].mean() - began for group in groups]) / span
    XYZ = np.array([data.XYZ[group].mean(axis=0) for group in groups])
    if (amounts := XYZ @ unmix).min() <= 0:
        return data, None
    along = np.linspace(0, 1, CURVE_POINTS)
    # Noise and drift in brightness move all channels at once, and must not pass for a tint.
    common = np.log(amounts).mean(axis=1)
    tints = [_smooth(when, each - common, along) for each in np.log(amounts).T]
    smooth = np.exp(np.column_stack(tints) + _smooth(when, common, along)[:, None])
    gains, whites = smooth / smooth[-1], smooth @ primaries

    then = np.column_stack([np.interp((data.times - began) / span, along, g) for g in gains.T])
    steady = (data.XYZ @ unmix / then) @ primaries
    drift = Drift(
        seconds=(along * span).round(1).tolist(),
        gains=[tuple(row) for row in gains.round(6).tolist()],
        reference_seconds=(when * span).round(1).tolist(),
        reference_Y=(XYZ[:, 1] / whites[-1, 1]).round(6).tolist(),
        Y_change=float(whites[-1, 1] / whites[0, 1] - 1),
        delta_e=float(delta_E(whites, whites[-1], whites[-1]).max()),
    )
    spectra = None if data.spectra is None else data.spectra / then.mean(axis=1, keepdims=True)
    return replace(data, XYZ=steady, spectra=spectra), drift


def _references(data: Dataset) -> np.typing.NDArray[np.intp] | None:
    """The readings of the bright grey that was read most often, in order of time."""
    grey = (np.ptp(data.rgb, axis=1) == 0) & (data.rgb[:, 0] >= 0.5) & np.isnan(data.below)
    if not grey.any() or not np.ptp(data.times) > 0:
        return None
    levels, counts = np.unique(data.rgb[grey, 0], return_counts=True)
    rows = np.flatnonzero(grey & (data.rgb[:, 0] == levels[counts == counts.max()][-1]))
    if len(rows) < MIN_REFERENCES or np.ptp(data.times[rows]) < LEAST_SPAN * np.ptp(data.times):
        return None
    return rows[np.argsort(data.times[rows], kind="stable")]


def _smooth(when: Floats, values: Floats, along: Floats) -> Floats:
    """A Gaussian process in time, whose pace and share of noise make the values most probable.

    If noise alone explains them best, the curve is flat and nothing is corrected.
    """
    mean = values.mean()
    if np.ptp(values) < 1e-9:
        return np.full_like(along, mean)

    def kernel(times: Floats, length: float) -> Floats:
        scaled = np.sqrt(3) * np.abs(times[:, None] - when) / length
        return np.asarray((1 + scaled) * np.exp(-scaled))

    best, curve = -np.inf, np.full_like(along, mean)
    for length, signal in product((2.0, 0.7, 0.2, 0.06), (0, 1, 10, 100, 1e3, 1e4)):
        covariance = signal * kernel(when, length) + np.eye(len(when))
        solved = np.linalg.solve(covariance, np.c_[values, np.ones(len(when))])
        level = solved[:, 0].sum() / solved[:, 1].sum()
        weights = solved[:, 0] - level * solved[:, 1]
        misfit = (len(when) - 1) * np.log(max((values - level) @ weights, 1e-300))
        evidence = -(misfit + np.linalg.slogdet(covariance)[1] + np.log(solved[:, 1].sum()))
        if evidence > best + 1e-9:
            best, curve = evidence, level + signal * kernel(along, length) @ weights
    return curve
