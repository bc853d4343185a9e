"""How far new readings will fall from a model, judged by readings that it did not see."""

import math
from typing import Annotated, Self

import numpy as np
from msgspec import Meta, Struct
from scipy.spatial import KDTree

from labd.dataset import Mask
from labd.model.grid import Grid, nodes
from labd.reading import Floats

GRID_SIZE = 11
NODES = nodes(GRID_SIZE)
LEAST_FACTOR = 1.5  # of the RMS error; a normal error needs 1.6 to 2
ENOUGH_ERRORS = 8
# Stands in for what was never measured: typical of how far real displays are from additive.
UNMEASURED_DE95 = 2.0
# The second-brightest channel's drive from which a colour counts wholly as a mixture.
MIXED_DRIVE = 0.1
# A mixture vouches wholly for the colours within the first distance, and for none past the second.
VOUCHES = (0.25, 0.65)

Radius = Annotated[float, Meta(ge=0, le=1e6)]


class Spread(Struct, frozen=True, tag_field="kind", tag="pooled"):
    """One de95 for the colours of a single channel, and one for mixtures."""

    single: Radius
    mixed: Radius

    @classmethod
    def of(cls, rgb: Floats, errors: Floats) -> Self:
        """From the ΔE2000 of readings that the fit had not seen."""
        mixed = is_mixture(rgb)
        overall = _percentile_95(errors)
        single = _percentile_95(errors[~mixed]) if (~mixed).sum() >= ENOUGH_ERRORS else overall
        if mixed.sum() < ENOUGH_ERRORS:
            return cls(single, math.hypot(errors[mixed].max(initial=overall), UNMEASURED_DE95))
        if (coloured := is_coloured_mixture(rgb)).sum() < ENOUGH_ERRORS:
            return cls(single, max(_percentile_95(errors[mixed]), single))
        # A dense grey ramp would otherwise speak for the whole gamut.
        return cls(single, max(_percentile_95(errors[mixed]), _percentile_95(errors[coloured])))

    def de95(self, rgb: Floats) -> Floats:
        return self.single + (self.mixed - self.single) * _how_mixed(rgb)


class Radii(Struct, frozen=True, tag_field="kind", tag="grid"):
    """A de95 for every colour."""

    grid: Grid

    def __post_init__(self) -> None:
        if self.grid.table.shape[1] != 1 or self.grid.table.min() < 0:
            raise ValueError("it needs one radius, of zero or more, for each node")

    @classmethod
    def of(cls, rms: Floats, unmeasured: Floats, rgb: Floats, scores: Floats) -> Self:
        """From the RMS error that a model expects at `NODES`, the radius there of what was never
        measured, and the multiples of its RMS error by which it missed `rgb` when left out.
        """
        coloured = is_coloured_mixture(rgb)
        factor = _percentile_95(scores[coloured] if coloured.sum() >= 40 else scores)
        radii = np.hypot(max(factor, LEAST_FACTOR) * rms, unmeasured)
        return cls(Grid.of(GRID_SIZE, np.minimum(radii, 1e3), decimals=4))

    def de95(self, rgb: Floats) -> Floats:
        return self.grid.at(rgb)[..., 0]


def how_unmeasured(measured: Floats, rgb: Floats, grey_reach: float) -> Floats:
    """0 for a single channel or near a mixture that was measured; 1 for a mixture far from any.

    Readings that were left out in turn show a model's errors only among the readings. Displays
    are adjusted on greys, so a grey vouches only for `grey_reach` of the usual distance.
    """
    coloured = is_coloured_mixture(measured)
    to_colour, to_grey = (
        KDTree(measured[rows]).query(rgb)[0] if rows.any() else np.inf
        for rows in (coloured, is_mixture(measured) & ~coloured)
    )
    (near, far), distance = VOUCHES, np.minimum(to_colour, to_grey / grey_reach)
    return np.asarray(np.clip((distance - near) / (far - near), 0, 1) * _how_mixed(rgb))


def _how_mixed(rgb: Floats) -> Floats:
    return np.minimum(np.sort(rgb, axis=-1)[..., 1] / MIXED_DRIVE, 1)


def is_mixture(rgb: Floats) -> Mask:
    return np.asarray((rgb > 0).sum(axis=1) > 1)


def is_coloured_mixture(rgb: Floats) -> Mask:
    return np.asarray(is_mixture(rgb) & (np.ptp(rgb, axis=1) > 0))


def _percentile_95(errors: Floats) -> float:
    """The radius that the next error stays inside 95 times in 100, allowing for a small sample."""
    count = len(errors)
    if count >= 19:
        return float(np.quantile(errors, 0.95, method="weibull"))
    if count < 2:
        return math.hypot(errors.max(initial=0), UNMEASURED_DE95)
    # The largest of so few falls short; stretch it as an exponential tail would.
    return float(errors.max()) * math.log(20) / math.log(count + 1)
