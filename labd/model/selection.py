"""Cross-validation: each kind of model's error on readings it did not see, and the choice."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from labd.color.difference import delta_E
from labd.dataset import Dataset, Mask
from labd.model.account import Trial
from labd.model.uncertainty import ENOUGH_ERRORS, is_coloured_mixture, is_mixture
from labd.reading import Floats

Predictor = Callable[[Dataset, Floats], Floats]
"""Fits the readings, and gives XYZ for the drive values; further columns are passed along."""

FOLDS = 6
ENOUGH_TESTED = 400
# A freer model must cut the error to this share to be worth having.
WORTHWHILE = 0.95


@dataclass(frozen=True, eq=False)
class Contest:
    """For the readings that were left out in turn. Kinds are in order, simplest first."""

    rgb: Floats
    errors: dict[str, Floats]
    predictions: dict[str, Floats]

    @property
    def judges(self) -> Mask:
        """Nearly all of the gamut is coloured mixtures, so they decide if there are enough."""
        coloured = is_coloured_mixture(self.rgb)
        return coloured if coloured.sum() >= ENOUGH_ERRORS else np.ones_like(coloured)

    def trials(self) -> list[Trial]:
        judged = {kind: errors[self.judges] for kind, errors in self.errors.items()}
        return [Trial(kind, float(e.mean()), float(e.max())) for kind, e in judged.items()]

    def winner(self) -> tuple[str, str]:
        """The kind to use, and why."""
        means = {trial.kind: trial.mean for trial in self.trials()}
        best = next(iter(means))
        for kind, mean in means.items():
            if kind != "gp" and mean < WORTHWHILE * means[best]:
                best = kind
        rival, reason = min(means, key=lambda kind: (kind == best, means[kind])), ""
        if "gp" in means:
            # The process holds the others as special cases and knows its own error, so a lead
            # that could be luck does not unseat it.
            lead = (self.errors["gp"] - self.errors[best])[self.judges]
            if lead.mean() <= 2 * lead.std() / np.sqrt(len(lead)):
                best, rival = "gp", min(means, key=lambda kind: (kind == "gp", means[kind]))
        if means[best] > means[rival]:
            reason = (
                ", a lead within chance" if best == "gp" else ", too small a gain for its freedom"
            )
        return best, (
            f"Chose {best} by cross-validation: its mean ΔE2000 on {self.judges.sum()} readings "
            f"left out was {means[best]:.3f}, against {means[rival]:.3f} for {rival}{reason}."
        )


def hold_contest(data: Dataset, entrants: Mapping[str, Predictor], white: Floats) -> Contest:
    folds = [fold for fold in folds_of(data.rgb) if (fold & np.isnan(data.below)).any()]
    needed = np.searchsorted(np.cumsum([fold.sum() for fold in folds]), ENOUGH_TESTED) + 1
    splits = [(data.select(~f), data.select(f & np.isnan(data.below))) for f in folds[:needed]]
    rgb, XYZ = (
        np.concatenate([getattr(out, name) for _, out in splits]) for name in ("rgb", "XYZ")
    )
    predictions = {
        kind: np.concatenate([predict(kept, out.rgb) for kept, out in splits])
        for kind, predict in entrants.items()
    }
    known = np.all([np.isfinite(each[:, 1]) for each in predictions.values()], axis=0)
    predictions = {kind: each[known] for kind, each in predictions.items()}
    errors = {kind: delta_E(XYZ[known], each[:, :3], white) for kind, each in predictions.items()}
    return Contest(rgb[known], errors, predictions)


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
