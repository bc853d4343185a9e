"""The Gaussian processes for a display's readings, tested on readings that they did not see."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from labd.color.metric import Metric
from labd.model import structure
from labd.model.physics import Physics
from labd.model.preparation import Prepared
from labd.model.process import LEAST_DETAIL, Process
from labd.model.selection import Contest, Folds
from labd.model.sketch import sample
from labd.model.uncertainty import (
    ENOUGH_ERRORS,
    NODES,
    UNMEASURED_DE95,
    Radii,
    how_unmeasured,
    is_coloured_mixture,
    is_mixture,
)
from labd.reading import Floats

CONTEST_SAMPLE, TUNING_SAMPLE = 400, 1200  # readings
CONTEST_DETAIL = 0.5
# Mixtures that an additive structure predicts to this mean ΔE2000, and none of them far
# worse, leave no processing to find.
EXPLAINED = 0.14
# An HDR display nearly always mixes, clips and rolls off, which leaves it this far from additive.
UNMEASURED_HDR_DE95 = 18.0


class _Entry(NamedTuple):
    start: Physics
    process: Process
    predictions: Floats  # of the readings tested, each while it was left out
    covariances: Floats


class Candidates:
    """A process over the additive structure, `gp`, and maybe one over a `processed` one."""

    def __init__(self, ready: Prepared, asked: str | None = None) -> None:
        """`asked` is the kind of model that the user wants, if any."""
        self._ready, sketch = ready, ready.sketch
        self.folds = Folds.of(few := sample(ready.data, CONTEST_SAMPLE))
        self._detail = float(np.clip(len(np.unique(ready.data.rgb, axis=0)) / 500, LEAST_DETAIL, 1))
        self._coloured = bool(is_coloured_mixture(few.rgb).sum() >= ENOUGH_ERRORS)
        entries = {"gp": (plain := self._entry(sketch.additive))}
        errors = sketch.metric.difference(self.folds.tested.XYZ, plain.predictions)
        errors = errors[is_mixture(self.folds.tested.rgb)] / sketch.metric.per_delta_e
        unexplained = len(errors) and (errors.mean() > EXPLAINED or errors.max() > 7 * EXPLAINED)
        wanted = asked == "processed"
        # Greys cannot show how an ordinary signal is mixed. That of HDR is known to be BT.2020.
        knowable = self._coloured or sketch.additive.usual.decoding != "power"
        if (wanted or (knowable and unexplained and sketch.shows_processing)) and sketch.processed:
            entry = self._entry(sketch.processed)
            if wanted or structure.is_worth(entry.process.evidence, plain.process.evidence, few):
                entries["processed"] = entry
        self.predictions = {kind: entry.predictions for kind, entry in entries.items()}
        best = Contest(self.folds.tested, self.predictions, sketch.metric).best_process()
        self.kind = asked if asked in entries else best
        self._chosen = entries[self.kind]

    @cached_property
    def process(self) -> Process:
        """The better one, fitted to all the readings."""
        data, (start, process, *_) = self._ready.data, self._chosen
        if len(data) > CONTEST_SAMPLE or self._detail > CONTEST_DETAIL:
            more, metric, sizes = sample(data, TUNING_SAMPLE), process.metric, process.sizes
            process = Process.tuned(more, start, metric, rounds=2, detail=self._detail, sizes=sizes)
        return process.pinned(data)

    def expected_when_left_out(self, metric: Metric) -> Floats:
        """The RMS error that the process expected of each reading tested."""
        XYZ = self._chosen.predictions
        transform = metric.scales(XYZ) @ metric.slopes(XYZ)
        return np.asarray(
            np.sqrt((transform @ self._chosen.covariances * transform).sum(axis=(1, 2)))
        )

    def unmeasured(self, rgb: Floats, metric: Metric) -> Floats:
        """The 95% radius of what channels may do to each other, where no mixture was read."""
        read, process = self._ready.data.rgb, self.process
        is_hdr = process.physics.chain.decoding != "power"
        radius = (UNMEASURED_HDR_DE95 if is_hdr else UNMEASURED_DE95) * metric.per_delta_e
        if not self._coloured:
            # As far as greys are from adding up, colours may be too.
            greys = np.outer(np.linspace(0, 1, 9), np.ones(3))
            parts = [process.predict(greys * alone) for alone in np.eye(3)]
            added = np.sum(parts, axis=0) - 2 * parts[0][0]
            radius = np.hypot(radius, metric.difference(added, process.predict(greys)).max() / 2)
        # HDR's greys add up even where its colours are far from doing so.
        return radius * how_unmeasured(read, rgb, grey_reach=0.2 if is_hdr else 0.7)

    def radii(self, at_nodes: Floats, left_out: Floats, metric: Metric) -> Radii:
        """de95 for a model of any kind, from its XYZ at `NODES` and for the readings tested.

        The process knows where the readings say little. Another kind of model is further out by
        as much as it differs from the process.
        """
        tested, process = self.folds.tested, self.process
        apart = metric.difference(left_out, self._chosen.predictions)
        expected = np.hypot(self.expected_when_left_out(metric), apart)
        scores = metric.difference(tested.XYZ, left_out) / expected
        apart = metric.difference(at_nodes, process.predict(NODES))
        rms = np.hypot(process.rms(NODES, metric), apart)
        return Radii.of(rms, self.unmeasured(NODES, metric), tested.rgb, scores)

    def _entry(self, start: Physics) -> _Entry:
        few, metric = self.folds.data, self._ready.sketch.metric
        detail = min(self._detail, CONTEST_DETAIL)
        # Few readings pull the sizes from their start more slowly, and a round of them is quick.
        rounds = 10 if len(few) < 100 and start.usual.matrix is not None else 6
        process = Process.tuned(few, start, metric, rounds=rounds, detail=detail)
        XYZ, covariances = process.left_out(few, self.folds.masks)
        return _Entry(start, process, XYZ[self.folds.order], covariances[self.folds.order])
