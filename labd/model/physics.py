"""A chain whose numbers are free to move, each about a usual value, and its fit to readings.

The fit is Levenberg-Marquardt on a Student's t, so a wild reading is let go. Whatever the readings
do not decide stays at its usual value.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from labd.color.metric import Metric
from labd.dataset import Dataset
from labd.model.chain import LEVELS, TINT_KNOTS, Chain, along
from labd.model.outliers import as_read
from labd.reading import Floats

NUDGE = 1e-6
DRIVE_NUDGE = 0.002
TAIL_DEGREES = 3
LEAST_NOISE = 0.02
MAX_STEPS = 40
SETTLED = 0.002  # nats for each reading


class Freedom(NamedTuple):
    """Ways in which one of a chain's fields may move, and how far it is expected to."""

    field: str
    size: float
    ways: Floats  # a row for each


@dataclass(frozen=True, eq=False)
class Physics:
    usual: Chain
    freedoms: tuple[Freedom, ...]
    weights: Floats  # one for each way of each freedom
    evidence: float = np.nan  # the log probability of the readings fitted, up to a constant

    def freed(self, freedoms: list[Freedom], **usual: Any) -> Self:
        """With more freedoms, as yet unused, and with these as the usual values of those fields."""
        weights = np.r_[self.weights, np.zeros(sum(len(each.ways) for each in freedoms))]
        return type(self)(replace(self.usual, **usual), (*self.freedoms, *freedoms), weights)

    def at(self, weights: Floats) -> Self:
        return type(self)(self.usual, self.freedoms, weights)

    @cached_property
    def owners(self) -> np.typing.NDArray[np.intp]:
        """The freedom that each weight belongs to."""
        return np.repeat(np.arange(len(self.freedoms)), [len(each.ways) for each in self.freedoms])

    @cached_property
    def chain(self) -> Chain:
        moved: dict[str, Any] = {}
        for index, (field, _, ways) in enumerate(self.freedoms):
            so_far = moved.get(field, getattr(self.usual, field))
            moved[field] = so_far + self.weights[self.owners == index] @ ways
        return replace(self.usual, **moved)

    @property
    def primaries(self) -> Floats:
        """A row of XYZ for each."""
        return self.chain.primaries.reshape(3, 3)

    def predict(self, rgb: Floats) -> Floats:
        return np.maximum(self.chain.predict(rgb), 0)

    def terms(self, rgb: Floats, transform: Floats) -> Floats:
        """(n, 3, weights): what each weight adds to XYZ, passed through (n, 3, 3) matrices."""
        chain = self.chain
        drives = chain.shifted(rgb)
        panel = chain.panel(drives)
        XYZ, by_drive = chain.light(panel), transform @ drive_slopes(chain, drives)
        slopes: dict[str, Floats] = {}
        blocks = []
        for field, _, ways in self.freedoms:
            if field == "shifts":
                tables = ways.reshape(len(ways), 3, len(LEVELS)).transpose(1, 2, 0)
                moves = [along(table, drive) for table, drive in zip(tables, rgb.T, strict=True)]
                blocks.append(by_drive @ np.stack(moves, axis=1))
                continue
            if field == "tints":
                colours = ways.reshape(len(ways), 3, TINT_KNOTS, 3).transpose(1, 2, 3, 0)
                moves = [
                    tone[:, None] * along(table.reshape(TINT_KNOTS, -1), np.sqrt(tone))
                    for table, tone in zip(colours, np.maximum(panel.tones.T, 0), strict=True)
                ]
                blocks.append(transform @ np.sum(moves, axis=0).reshape(len(rgb), 3, -1))
                continue
            if field not in slopes:
                value = getattr(chain, field)
                changes = {field: (value + NUDGE * np.eye(len(value)))[:, None]}
                nudged = replace(chain, **changes)
                reached = panel if field in ("black", "primaries") else nudged.panel(drives)
                slopes[field] = transform @ (nudged.light(reached) - XYZ).transpose(1, 2, 0) / NUDGE
            blocks.append(slopes[field] @ ways.T)
        return np.concatenate(blocks, axis=2)

    def fitted(
        self, data: Dataset, metric: Metric, steps: int = MAX_STEPS, patience: int = 1
    ) -> Self:
        """Starting from where it is, until `patience` steps have gained next to nothing."""
        sizes = np.array([each.size for each in self.freedoms])[self.owners]
        seen, identity = np.isnan(data.below), np.eye(len(sizes))
        least = LEAST_NOISE * metric.per_delta_e

        def misfit_of(physics: Self) -> tuple[Floats, Floats]:
            # A reading under the floor pulls only on a prediction that is over it.
            XYZ = physics.chain.predict(data.rgb)
            return XYZ, metric.coordinates(as_read(data, XYZ)) - metric.coordinates(XYZ)

        def cost(physics: Self, misfit: Floats) -> float:
            surprise = np.log1p((misfit**2).sum(axis=1) / (TAIL_DEGREES * noise**2)).sum()
            return float((TAIL_DEGREES + 3) * surprise + ((physics.weights / sizes) ** 2).sum()) / 2

        best, damping = self, 1e-5
        XYZ, misfit = misfit_of(best)
        noise = max(float(np.median(np.linalg.norm(misfit[seen], axis=1))), least)
        for _ in range(steps):
            squares = (misfit**2).sum(axis=1)
            trust = (
                (TAIL_DEGREES + 3) / (TAIL_DEGREES + squares / noise**2) * (seen | (squares > 0))
            )
            root = np.sqrt(trust) / noise
            terms = best.terms(data.rgb, root[:, None, None] * metric.slopes(XYZ))
            terms = terms.reshape(-1, len(sizes)) * sizes
            normal = terms.T @ terms + identity
            pull = terms.T @ (root[:, None] * misfit).ravel() - best.weights / sizes
            before = after = cost(best, misfit)
            while damping < 100:
                step = np.linalg.solve(normal + damping * np.diag(normal.diagonal()), pull)
                trial = best.at(best.weights + step * sizes)
                outcome = misfit_of(trial)
                if (tried := cost(trial, outcome[1])) < before:
                    best, (XYZ, misfit), after, damping = trial, outcome, tried, damping / 10
                    break
                damping = max(damping * 10, 1e-7)
            evidence = -after - 3 * seen.sum() * np.log(noise) - np.linalg.slogdet(normal)[1] / 2
            spare = max(3 * seen.sum() - len(sizes) + np.linalg.inv(normal).trace(), 1)
            was, noise = noise, max(np.sqrt(trust @ (misfit**2).sum(axis=1) / spare), least)
            patience -= bool(before - after < SETTLED * len(data) and abs(noise / was - 1) < 0.03)
            if not patience:
                break
            damping = min(damping, 1)
        return replace(best, evidence=float(evidence))


def drive_slopes(chain: Chain, drives: Floats, span: float = DRIVE_NUDGE) -> Floats:
    """(n, 3, 3): the change in XYZ with each shifted drive, which runs along the last axis."""
    steps = span * np.eye(3)[:, None]
    high, low = (chain.light(chain.panel(drives + each)) for each in (steps, -steps))
    return np.asarray((high - low).transpose(1, 2, 0) / (2 * span))
