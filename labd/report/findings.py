"""Everything that a report can draw on, worked out once."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from labd import summary
from labd.dataset import Dataset
from labd.model import Model
from labd.reading import Reading
from labd.records import RunInfo


@dataclass(frozen=True, kw_only=True)
class Findings:
    """None stands for what was not measured, or needs a model where there is none."""

    data: Dataset
    model: Model | None
    why_no_model: str
    run: RunInfo | None
    rejected: Sequence[Reading]
    headline: summary.Headline | None
    additivity: summary.Additivity | None
    colorchecker: summary.ColorChecker | None
    verification: summary.Verification | None

    @classmethod
    def of(
        cls,
        data: Dataset,
        model: Model | None,
        *,
        run: RunInfo | None = None,
        rejected: Sequence[Reading] = (),
        why_no_model: str = "",
    ) -> Self:
        data = data.select(~data.by_reference)
        steady = data.select(~data.probes)
        return cls(
            data=data,
            model=model,
            why_no_model=why_no_model,
            run=run,
            rejected=rejected,
            headline=None if model is None else summary.headline(steady, model),
            additivity=summary.additivity(steady),
            colorchecker=None if model is None else summary.colorchecker(steady, model),
            verification=None if model is None else summary.verification(steady, model),
        )
