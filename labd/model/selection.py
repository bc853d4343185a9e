"""Cross-validation: each kind of model's error on readings it did not see, and the choice."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from labd.color.metric import Metric
from labd.dataset import Dataset, Mask
from labd.model.account import Trial
from labd.model.uncertainty import ENOUGH_ERRORS, is_coloured_mixture, is_mixture
from labd.reading import Floats

Predict = Callable[[Floats], Floats]

FOLDS = 6
# A freer model must cut the error to this share to be worth having.
WORTHWHILE = 0.95
NEGLIGIBLE = 0.005  # ΔE
# Greys say little of what processing does to colours, so on them alone it must do far better.
WORTHWHILE_ON_GREYS = 0.5
PROCESSES = ("gp", "processed")


@dataclass(frozen=True, eq=False)
class Folds:
    """The readings to leave out in turn. Repeats go together, or each would vouch for the other.

    Black and the full primaries are in no fold: without them a fit would have to extrapolate,
    which the finished model never does.
    """

    data: Dataset
    masks: list[Mask]

    @classmethod
    def of(cls, data: Dataset) -> Self:
        anchor = ~is_mixture(data.rgb) & np.isin(data.rgb.max(axis=1), (0, 1))
        _, colour_of = np.unique(data.rgb[~anchor], axis=0, return_inverse=True)
        fold_of = np.full(len(data), -1)
        fold_of[~anchor] = colour_of.ravel() % FOLDS
        masks = (fold_of == fold for fold in range(FOLDS))
        return cls(data, [mask for mask in masks if (mask & np.isnan(data.below)).any()])

    @property
    def kept(self) -> list[Dataset]:
        return [self.data.select(~mask) for mask in self.masks]

    @property
    def order(self) -> np.typing.NDArray[np.intp]:
        """The rows left out that saw light, fold after fold."""
        return np.concatenate(self._rows)

    @cached_property
    def tested(self) -> Dataset:
        return self.data.select(self.order)

    def ask(self, each_fold: Iterable[Predict]) -> Floats:
        """What each fold's model says of the readings that it did not see, in `tested`'s order."""
        pairs = zip(each_fold, self._rows, strict=True)
        return np.concatenate([predict(self.data.rgb[rows]) for predict, rows in pairs])

    @property
    def _rows(self) -> list[np.typing.NDArray[np.intp]]:
        return [np.flatnonzero(mask & np.isnan(self.data.below)) for mask in self.masks]


@dataclass(frozen=True, eq=False)
class Contest:
    """Each kind's predictions of the readings that were left out in turn, simplest kind first."""

    tested: Dataset
    predictions: dict[str, Floats]
    metric: Metric

    @cached_property
    def errors(self) -> dict[str, Floats]:
        XYZ = self.tested.XYZ
        return {kind: self.metric.difference(XYZ, each) for kind, each in self.predictions.items()}

    @property
    def judges(self) -> Mask:
        """Nearly all of the gamut is coloured mixtures, so they decide if there are enough."""
        coloured = is_coloured_mixture(self.tested.rgb)
        return coloured if coloured.sum() >= ENOUGH_ERRORS else np.ones_like(coloured)

    def trials(self) -> list[Trial]:
        judged = {kind: errors[self.judges] for kind, errors in self.errors.items()}
        return [Trial(kind, float(e.mean()), float(e.max())) for kind, e in judged.items()]

    def best_process(self) -> str:
        if "processed" not in self.errors:
            return "gp"
        coloured = is_coloured_mixture(self.tested.rgb)
        enough = coloured.sum() >= ENOUGH_ERRORS
        rows = coloured if enough else is_mixture(self.tested.rgb)
        share = self.errors["processed"][rows].mean() / self.errors["gp"][rows].mean()
        return "processed" if share < (WORTHWHILE if enough else WORTHWHILE_ON_GREYS) else "gp"

    def winner(self) -> tuple[str, str]:
        """The kind to use, and why."""
        means = {trial.kind: trial.mean for trial in self.trials()}
        best = next(iter(means))
        for kind, mean in means.items():
            if kind not in PROCESSES and mean < WORTHWHILE * means[best] - NEGLIGIBLE:
                best = kind
        if "gp" in means:
            # A process holds the others as special cases and knows its own error, so a lead
            # that could be luck does not unseat it.
            lead = (self.errors[process := self.best_process()] - self.errors[best])[self.judges]
            if lead.mean() <= 2 * lead.std() / np.sqrt(len(lead)):
                best = process
        rival, reason = min(means, key=lambda kind: (kind == best, means[kind])), ""
        if means[best] > means[rival]:
            by_luck = best in PROCESSES and rival not in PROCESSES
            reason = ", a lead within chance" if by_luck else ", too small a gain for its freedom"
        return best, (
            f"Chose {best} by cross-validation: its mean {self.metric.unit} on "
            f"{self.judges.sum()} readings left out was {means[best]:.3f}, against "
            f"{means[rival]:.3f} for {rival}{reason}."
        )
