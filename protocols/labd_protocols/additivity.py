from itertools import product
from typing import Annotated

from msgspec import Meta

from labd import Lab, protocol, summary
from labd.dataset import Dataset


@protocol
def additivity(
    lab: Lab, levels: Annotated[int, Meta(ge=2, le=17)] = 3
) -> summary.Additivity | None:
    """Whether mixtures give the sum of their channels' light, on a grid of levels³ colours.

    Like the run's report, it judges every mixture that the run has read so far.
    """
    measure_mixtures(lab, levels)
    data = Dataset.from_readings(lab.readings())
    return summary.Summary(data, summary.model_if_any(data)).additivity


def measure_mixtures(lab: Lab, levels: int) -> None:
    grid = list(product([level / (levels - 1) for level in range(levels)], repeat=3))
    lab.expect(count_additivity(levels))
    for index in lab.rng.permutation(len(grid)):
        lab.measure(grid[index], tag="additivity")


def count_additivity(levels: int) -> int:
    return levels**3
