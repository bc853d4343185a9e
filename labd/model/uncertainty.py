"""How far new readings will fall from a model, judged by readings that it did not see."""

import math
from collections.abc import Callable
from typing import Annotated, Self

import numpy as np
from msgspec import Meta, Struct

from labd.dataset import Dataset, Mask
from labd.model.additive import Additive
from labd.model.luminance import Luminance
from labd.reading import Floats

FOLDS = 6
ENOUGH_ERRORS = 8
# Stands in for what was never measured: typical of how far real displays are from additive.
UNMEASURED_DE95 = 2.0
# The second-brightest channel's drive from which a colour counts wholly as a mixture.
MIXED_DRIVE = 0.1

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
        if (coloured := mixed & (np.ptp(rgb, axis=1) > 0)).sum() < ENOUGH_ERRORS:
            return cls(single, max(_percentile_95(errors[mixed]), single))
        # A dense grey ramp would otherwise speak for the whole gamut.
        return cls(single, max(_percentile_95(errors[mixed]), _percentile_95(errors[coloured])))

    def de95(self, rgb: Floats) -> Floats:
        second = np.sort(rgb, axis=-1)[..., 1]
        return np.asarray(np.interp(second, [0, MIXED_DRIVE], [self.single, self.mixed]))


def is_mixture(rgb: Floats) -> Mask:
    return np.asarray((rgb > 0).sum(axis=1) > 1)


def folds_of(rgb: Floats) -> list[Mask]:
    """The rows to leave out in turn. Repeats go together, or each would vouch for the other.

    Black and the full primaries are in no fold: without them a fit would have to extrapolate,
    which the finished model never does.
    """
    anchor = ~is_mixture(rgb) & np.isin(rgb.max(axis=1), (0, 1))
    _, colour_of = np.unique(rgb[~anchor], axis=0, return_inverse=True)
    fold_of = np.full(len(rgb), -1)
    fold_of[~anchor] = colour_of.ravel() % FOLDS
    return [fold_of == fold for fold in range(fold_of.max() + 1)]


def predict_unseen(data: Dataset, method: Callable[[Dataset], Additive | Luminance]) -> Floats:
    """Each reading's XYZ from a fit that left it out; NaN for those in no fold."""
    predicted = np.full_like(data.XYZ, np.nan)
    for fold in folds_of(data.rgb):
        predicted[fold] = method(data.select(~fold)).predict(data.rgb[fold])
    return predicted


def _percentile_95(errors: Floats) -> float:
    """The radius that the next error stays inside 95 times in 100, allowing for a small sample."""
    count = len(errors)
    if count >= 19:
        return float(np.quantile(errors, 0.95, method="weibull"))
    if count < 2:
        return math.hypot(errors.max(initial=0), UNMEASURED_DE95)
    # The largest of so few falls short; stretch it as an exponential tail would.
    return float(errors.max()) * math.log(20) / math.log(count + 1)
