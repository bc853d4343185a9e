"""Values on an even grid over the unit cube."""

from functools import cached_property
from typing import Annotated, Any, Self

import numpy as np
from msgspec import Meta, Struct
from numpy.typing import NDArray

from labd.model.additive import Number
from labd.reading import Floats

# Which of three fractions is which, by the bits r ≥ g, g ≥ b and r ≥ b. Orders 1 and 6 cannot be.
_LARGEST, _SMALLEST = [2, 0, 1, 1, 2, 0, 0, 0], [0, 0, 0, 2, 1, 1, 0, 2]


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
    scaled = np.ascontiguousarray(points.reshape(-1, 3).T) * (size - 1)
    cell = np.minimum(scaled.astype(np.intp), size - 2)
    first = (cell[0] * size + cell[1]) * size + cell[2]
    total = np.zeros((table.shape[1], len(first)))
    for offset, share in tetrahedra(scaled - cell, size):
        total += table.take(first + offset, axis=0).T * share
    return np.ascontiguousarray(total.T).reshape(*points.shape[:-1], table.shape[1])


def tetrahedra(fractions: NDArray[Any], size: int) -> list[tuple[NDArray[Any] | int, NDArray[Any]]]:
    """For (3, n) places in a cell: four corners, as offsets from its first, and their shares."""
    r, g, b = fractions
    high, low = np.maximum(r, g), np.minimum(r, g)
    most, least, middle = (
        np.maximum(high, b),
        np.minimum(low, b),
        np.maximum(low, np.minimum(high, b)),
    )
    # From the cell's first corner to its last, along the largest fraction's axis first.
    order = (r >= g).view(np.uint8) * np.uint8(4) + (g >= b).view(np.uint8) * np.uint8(2) + (r >= b)
    strides, last = np.array([size * size, size, 1]), size * size + size + 1
    second, third = strides[_LARGEST].take(order), (last - strides[_SMALLEST]).take(order)
    return [(0, 1 - most), (second, most - middle), (third, middle - least), (last, least)]
