"""The numbers that sum a display up. They are plain data, since runs return them as results.

Whatever prints or draws a figure takes it from a `Summary`, so no two places can disagree.
`readings` says which readings count. `display`, `tracking`, `mixtures` and `accuracy` work the
figures out, and take the readings that they are given on trust.

Luminances are in cd/m², and shares and ratios are fractions. `mean`, `worst` and `delta_e` are in
the `unit` beside them: ΔE2000 relative to the display's own white, or ΔE ITP for an HDR display.
None stands for what the readings cannot tell.
"""

from dataclasses import dataclass
from functools import cached_property

from labd.dataset import Dataset
from labd.model import Model
from labd.summary.accuracy import (
    COLORCHECKER_TAG,
    ColorChecker,
    Verification,
    colorchecker,
    colorchecker_targets,
    verification,
)
from labd.summary.display import Black, Gamma, Gamut, Headline, White, headline
from labd.summary.mixtures import Additivity, additivity
from labd.summary.readings import believed, model_if_any, without_drift, without_spare_checks
from labd.summary.tracking import Knee, Tracking

__all__ = [
    "COLORCHECKER_TAG",
    "Additivity",
    "Black",
    "ColorChecker",
    "Gamma",
    "Gamut",
    "Headline",
    "Knee",
    "Summary",
    "Tracking",
    "Verification",
    "White",
    "additivity",
    "believed",
    "colorchecker",
    "colorchecker_targets",
    "headline",
    "model_if_any",
    "verification",
]


@dataclass(frozen=True, eq=False)
class Summary:
    """Of all a run's or file's readings, and the model that was fitted to them, if one could be."""

    data: Dataset
    model: Model | None

    @cached_property
    def readings(self) -> Dataset:
        """Those that describe the display. Every figure but the model's errors rests on them."""
        return without_spare_checks(self._steady)

    @cached_property
    def headline(self) -> Headline | None:
        return headline(self.readings, self.model) if self.model else None

    @cached_property
    def additivity(self) -> Additivity | None:
        return additivity(self.readings, self.model.signal if self.model else None)

    @cached_property
    def colorchecker(self) -> ColorChecker | None:
        return colorchecker(self._steady, self.model) if self.model else None

    @cached_property
    def verification(self) -> Verification | None:
        return verification(self._steady, self.model) if self.model else None

    @cached_property
    def _steady(self) -> Dataset:
        return without_drift(self.data.select(believed(self.data, self.model)), self.model)
