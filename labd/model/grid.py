"""Values on an even grid over the unit cube."""

from functools import cached_property
from typing import Annotated, Any, Self

import numpy as np
from msgspec import Meta, Struct
from numpy.typing import NDArray

from labd.model.additive import Number
from labd.reading import Floats


class Grid(Struct, frozen=True, dict=True):
    """`values` runs through blue fastest, then green, then red, with a few numbers to a node."""

    size: Annotated[int, Meta(ge=2, le=257)]
    values: list[Number]

    def __post_init__(self) -> None:
        if not self.values or len(self.values) % self.size**3:
            raise ValueError("a grid needs the same number of values for each of size³ nodes")

    @classmethod
    def of(cls, size: int, values: Floats, decimals: int) -> Self:
        return cls(size, values.round(decimals).ravel().tolist())

    @cached_property
    def table(self) -> Floats:
        return np.array(self.values).reshape(self.size**3, -1)

    def at(self, points: Floats) -> Floats:
        return interpolate(self.table, self.size, points)


def nodes(size: int) -> Floats:
    return np.indices((size,) * 3).reshape(3, -1).T / (size - 1)


def interpolate(table: NDArray[Any], size: int, points: NDArray[Any]) -> NDArray[Any]:
    """Tetrahedral, so greys depend on grey nodes only, and a crease where two channels are equal,
    which real displays have, stays sharp.
    """
    scaled = points * (size - 1)
    cell = np.minimum(scaled.astype(np.int32), size - 2)
    r, g, b = np.moveaxis(scaled - cell.astype(scaled.dtype), -1, 0)
    most, least = np.maximum(np.maximum(r, g), b), np.minimum(np.minimum(r, g), b)
    middle = r + g + b - most - least
    # From the cell's first corner to its last, along the largest fraction's axis first.
    first = (cell[..., 0] * size + cell[..., 1]) * size + cell[..., 2]
    last = first + (size * size + size + 1)
    second = first + np.where(r == most, size * size, np.where(g == most, size, 1))
    third = last - np.where(b == least, 1, np.where(g == least, size, size * size))
    corners = (first, 1 - most), (second, most - middle), (third, middle - least), (last, least)
    return np.asarray(sum(table.take(at, axis=0) * share[..., None] for at, share in corners))
