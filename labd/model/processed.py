"""A display that processes its signal, as stored: its chain, and a table of what is left."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np
from msgspec import Struct

from labd.color.metric import Cielab, Itp, Metric
from labd.model.additive import Number, triple
from labd.model.chain import LENGTHS, Chain, Decoding
from labd.model.corrected import GRID_SIZE, check_offsets
from labd.model.grid import Grid, nodes
from labd.reading import Floats

NEEDED = {"log_gamma", "primaries", "black"}


class Processed(Struct, frozen=True, dict=True, tag_field="kind", tag="processed"):
    """`offsets` are added in CIELAB, taking `white` as its reference, or in ITP.

    The chain is kept as it is, since a table would blunt the creases where it clips.
    """

    decoding: Decoding
    numbers: dict[str, list[Number]]  # the chain's other fields, less the steps that it lacks
    space: Literal["cielab", "itp"]
    white: tuple[float, float, float]
    offsets: Grid

    def __post_init__(self) -> None:
        check_offsets(self.offsets, self.white)
        if missing := NEEDED - self.numbers.keys():
            raise ValueError(f"it lacks {', '.join(sorted(missing))}")
        for name, values in self.numbers.items():
            if name not in LENGTHS:
                raise ValueError(f"it has numbers for an unknown step, {name[:40]!r}")
            if len(values) != LENGTHS[name]:
                raise ValueError(f"{name} needs {LENGTHS[name]} numbers")

    @classmethod
    def tabulating(cls, chain: Chain, predict: Callable[[Floats], Floats], metric: Metric) -> Self:
        rgb = nodes(GRID_SIZE)
        plain = np.maximum(chain.predict(rgb), 0)
        offsets = metric.coordinates(predict(rgb)) - metric.coordinates(plain)
        present = ((name, getattr(chain, name)) for name in LENGTHS)
        return cls(
            decoding=chain.decoding,
            numbers={name: values.tolist() for name, values in present if values is not None},
            space="itp" if isinstance(metric, Itp) else "cielab",
            white=triple(metric.white),
            offsets=Grid.of(GRID_SIZE, offsets, decimals=4),
        )

    def predict(self, rgb: Floats) -> Floats:
        rows = rgb.reshape(-1, 3)
        plain = self._metric.coordinates(np.maximum(self._chain.predict(rows), 0))
        return np.maximum(self._metric.XYZ(plain + self.offsets.at(rows)), 0).reshape(rgb.shape)

    @cached_property
    def _chain(self) -> Chain:
        arrays: dict[str, Any] = {name: np.array(values) for name, values in self.numbers.items()}
        return Chain(decoding=self.decoding, **arrays)

    @cached_property
    def _metric(self) -> Metric:
        return (Itp if self.space == "itp" else Cielab)(np.array(self.white))
