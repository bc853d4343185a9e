"""The numbers that sum a display up. They are plain data, since runs return them as results.

Luminances are in cd/m², shares and ratios are fractions, and `mean`, `worst` and `delta_e` are
ΔE2000 relative to the display's own white. None stands for what the readings cannot tell.
"""

import math

import numpy as np
from msgspec import Struct

from labd.color.adaptation import colorchecker_under
from labd.color.chromaticity import (
    P3_PRIMARIES,
    SRGB_PRIMARIES,
    XYZ_to_xy,
    colour_temperature,
    coverage,
)
from labd.color.difference import delta_E
from labd.dataset import Dataset
from labd.model import Model
from labd.model.tone import channel_ramps
from labd.reading import Floats

COLORCHECKER_TAG = "check-colorchecker"


class White(Struct, frozen=True, kw_only=True):
    """The mean of the readings of white if it was `measured`, and otherwise the model's."""

    Y: float
    xy: list[float] | None
    cct_K: float | None
    measured: bool


class Black(Struct, frozen=True, kw_only=True):
    """Black has a luminance `Y` if the meter could see it, and otherwise a bound, `below`."""

    Y: float | None
    xy: list[float] | None
    below: float | None
    measured: bool


class Gamma(Struct, frozen=True):
    value: float
    se: float | None


class Gamut(Struct, frozen=True, kw_only=True):
    """The xy and Y of red, green and blue, and the share of each standard's xy area covered."""

    primaries: list[list[float]]
    Y: list[float]
    sRGB: float
    P3: float


class Headline(Struct, frozen=True, kw_only=True):
    """Where black is only a bound, so is contrast: `contrast_above` replaces `contrast`."""

    white: White
    black: Black
    contrast: float | None
    contrast_above: float | None
    gamma: dict[str, Gamma]
    gamut: Gamut | None


class Mixture(Struct, frozen=True, kw_only=True):
    """`ratio` is the luminance of the parts added up over the mixture's, both less black."""

    rgb: list[float]
    Y: float
    ratio: float | None
    delta_e: float


class Additivity(Struct, frozen=True, kw_only=True):
    white_ratio: float | None
    mean: float
    worst: float
    mixtures: list[Mixture]


class ChartPatch(Struct, frozen=True, kw_only=True):
    """`target` and `measured` are XYZ, and `rgb` is what was shown."""

    name: str
    target: list[float]
    measured: list[float]
    rgb: list[float]
    delta_e: float
    in_gamut: bool


class ColorChecker(Struct, frozen=True, kw_only=True):
    """`mean` and `worst` are over the patches that the display can reach; `mean_all` over all."""

    mean: float | None
    worst: float | None
    mean_all: float
    out_of_gamut: int
    patches: list[ChartPatch]


class Verification(Struct, frozen=True, kw_only=True):
    """Predictions against readings that the fit never saw, in the order they were taken."""

    count: int
    mean: float
    worst: float
    inside_de95: float
    rgb: list[list[float]]
    delta_e: list[float]
    de95: list[float | None]


def headline(data: Dataset, model: Model) -> Headline:
    XYZ = _light_at(np.ones(3), data, model)
    white = White(
        Y=float(XYZ[1]),
        xy=_xy(XYZ),
        cct_K=colour_temperature(XYZ),
        measured=bool((data.rgb == 1).all(axis=1).any()),
    )
    black = _black(data)
    ramps = channel_ramps(data)
    return Headline(
        white=white,
        black=black,
        contrast=_finite(white.Y / black.Y) if black.Y else None,
        contrast_above=_finite(white.Y / black.below) if black.below else None,
        gamma={
            name: Gamma(float(ramp.gamma.gamma), _finite(ramp.gamma.gamma_se))
            for name, ramp in ramps.items()
            if ramp.gamma is not None
        },
        gamut=_gamut(np.array([_light_at(rgb, data, model) for rgb in np.eye(3)])),
    )


def _light_at(rgb: Floats, data: Dataset, model: Model) -> Floats:
    """What was measured, if it was: a model trades a little error here for less elsewhere."""
    rows = (data.rgb == rgb).all(axis=1) & data.complete
    return np.asarray(data.XYZ[rows].mean(axis=0) if rows.any() else model.predict(rgb))


def _black(data: Dataset) -> Black:
    """From the readings alone: a model's black is too rough to divide white by."""
    dark = data.select((data.rgb == 0).all(axis=1))
    Y = dark.XYZ[:, 1]
    if np.isfinite(dark.below).any():
        bound = float(np.fmax(dark.below, Y).mean())
        return Black(Y=None, xy=None, below=bound, measured=True)
    margin = 2 * float(Y.std(ddof=1)) / math.sqrt(len(Y)) if len(Y) > 1 else 0.0
    if len(Y) and Y.mean() > margin:
        return Black(Y=float(Y.mean()), xy=_xy(dark.XYZ.mean(axis=0)), below=None, measured=True)
    if margin > 0:
        return Black(Y=None, xy=None, below=max(float(Y.mean()), 0) + margin, measured=True)
    # Black read as zero, or was not read. It is no brighter than the dimmest light that was seen.
    seen = np.fmax(data.below, data.XYZ[:, 1])
    dimmest = _finite(np.min(seen, where=seen > 0, initial=np.inf))
    return Black(Y=None, xy=None, below=dimmest, measured=len(Y) > 0)


def _gamut(XYZ: Floats) -> Gamut | None:
    primaries = XYZ_to_xy(XYZ)
    if not np.isfinite(primaries).all():
        return None
    return Gamut(
        primaries=primaries.tolist(),
        Y=XYZ[:, 1].tolist(),
        sRGB=coverage(primaries, SRGB_PRIMARIES),
        P3=coverage(primaries, P3_PRIMARIES),
    )


def additivity(data: Dataset) -> Additivity | None:
    """Each mixture against the sum of its channels. None unless black and all were measured."""
    data = data.select(np.flatnonzero(data.complete))
    # Four decimals tell 12-bit codes apart, and forgive files that round drive values.
    drives, patch = np.unique(data.rgb.round(4), axis=0, return_inverse=True)
    sums = np.zeros_like(drives)
    np.add.at(sums, patch, data.XYZ)
    means = sums / np.bincount(patch)[:, None]
    light = dict(zip(map(tuple, drives.tolist()), means, strict=True))
    if (black := light.get((0, 0, 0))) is None:
        return None

    added = {}
    for r, g, b in light:
        parts = [(r, 0, 0), (0, g, 0), (0, 0, b)]
        if (r, g, b).count(0) < 2 and all(part in light for part in parts):
            added[r, g, b] = np.sum([light[part] for part in parts], axis=0) - 2 * black
    if not added:
        return None
    # With no reading of white, each channel at its brightest stands in for it.
    alone = [means[(np.delete(drives, c, axis=1) == 0).all(axis=1)][-1] for c in range(3)]
    white = light.get((1, 1, 1), np.sum(alone, axis=0) - 2 * black)
    if (white <= 0).any():
        return None

    errors = delta_E(list(added.values()), [light[rgb] for rgb in added], white)
    mixtures = [
        Mixture(
            rgb=list(rgb),
            Y=float(light[rgb][1]),
            ratio=_ratio(total[1] - black[1], light[rgb][1] - black[1]),
            delta_e=float(error),
        )
        for (rgb, total), error in zip(added.items(), errors, strict=True)
    ]
    return Additivity(
        white_ratio=next((each.ratio for each in mixtures if each.rgb == [1, 1, 1]), None),
        mean=float(errors.mean()),
        worst=float(errors.max()),
        mixtures=mixtures,
    )


def colorchecker_targets(model: Model) -> dict[str, Floats]:
    """The 24 patches as absolute XYZ, as if the display's white were the light on the chart."""
    return colorchecker_under(model.white)


def colorchecker(data: Dataset, model: Model) -> ColorChecker | None:
    """How near the display came to each target. None if no patch of the chart was measured."""
    if model.luminance_only:
        return None
    chart = data.select((data.tags == COLORCHECKER_TAG) & data.complete)
    targets = {
        name: XYZ for name, XYZ in colorchecker_targets(model).items() if name in chart.labels
    }
    if not targets:
        return None
    wanted = np.array(list(targets.values()))
    measured = np.array([chart.XYZ[chart.labels == name].mean(axis=0) for name in targets])
    errors, reachable = delta_E(wanted, measured, model.white), model.in_gamut(wanted)
    return ColorChecker(
        mean=float(errors[reachable].mean()) if reachable.any() else None,
        worst=float(errors[reachable].max()) if reachable.any() else None,
        mean_all=float(errors.mean()),
        out_of_gamut=int((~reachable).sum()),
        patches=[
            ChartPatch(
                name=name,
                target=wanted[index].tolist(),
                measured=measured[index].tolist(),
                rgb=chart.rgb[chart.labels == name][-1].tolist(),
                delta_e=float(errors[index]),
                in_gamut=bool(reachable[index]),
            )
            for index, name in enumerate(targets)
        ],
    )


def verification(data: Dataset, model: Model) -> Verification | None:
    """None if no readings were held out of the fit."""
    checks = data.select(data.held_out & data.complete)
    checks = checks.select(np.isfinite(model.predict(checks.rgb)[:, 1]))
    if not len(checks):
        return None
    errors = delta_E(model.predict(checks.rgb), checks.XYZ, model.white)
    radii = model.de95(checks.rgb)
    return Verification(
        count=len(checks),
        mean=float(errors.mean()),
        worst=float(errors.max()),
        inside_de95=float(np.mean(errors <= radii)),
        rgb=checks.rgb.tolist(),
        delta_e=errors.tolist(),
        de95=[_finite(radius) for radius in radii],
    )


def _ratio(top: float, bottom: float) -> float | None:
    return _finite(top / bottom) if bottom > 0 else None


def _xy(XYZ: Floats) -> list[float] | None:
    xy = XYZ_to_xy(XYZ)
    return [float(value) for value in xy] if (xy > 0).all() and xy.sum() <= 1 else None


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
