from itertools import product
from typing import Annotated

from msgspec import Meta

from labd import Lab, protocol, summary
from labd.dataset import Dataset


@protocol
def additivity(
    lab: Lab, levels: Annotated[int, Meta(ge=2, le=17)] = 3
) -> summary.Additivity | None:
    """Whether mixtures give the sum of their channels' light, on a grid of levels³ colours."""
    grid = list(product([level / (levels - 1) for level in range(levels)], repeat=3))
    lab.expect(count_additivity(levels))
    readings = [lab.measure(grid[i], tag="additivity") for i in lab.rng.permutation(len(grid))]
    return summary.additivity(Dataset.from_readings(readings))


def count_additivity(levels: int) -> int:
    return levels**3
