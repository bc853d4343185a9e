"""Gaussian processes as short lists of shapes, which makes their cost linear in the readings."""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from labd.model.chain import LEVELS, along
from labd.model.grid import nodes
from labd.reading import Floats

CENTRES = nodes(7)
FIELD_LENGTH = 0.7


@cache
def curve_table(length: float, smooth: bool, size: int = len(LEVELS)) -> Floats:
    """A column for each shape of a process along 0..1, the largest first."""
    levels = np.linspace(0, 1, size)
    powers, shapes = np.linalg.eigh(_matern(np.abs(levels[:, None] - levels), length, smooth))
    return np.ascontiguousarray((shapes * np.sqrt(np.maximum(powers, 0)))[:, ::-1])


def curves(at: Floats, length: float, count: int) -> Floats:
    """The leading shapes of a smooth process along 0..1."""
    return along(curve_table(length, True)[:, :count], at)


def fields(rgb: Floats, count: int) -> Floats:
    """The leading shapes of a smooth process over the whole cube."""
    # Single precision is ample for shapes that a table of four decimals will hold, and far faster.
    near = _matern(cdist(rgb, CENTRES).astype(np.float32), FIELD_LENGTH, True)
    return (near @ _field_table()[:, :count].astype(np.float32)).astype(np.float64)


def fields_on_axis(channel: int, drive: Floats, count: int) -> Floats:
    """The same where only one channel is driven."""
    return along(_axis_table(channel)[:, :count], drive)


@cache
def _axis_table(channel: int) -> Floats:
    return fields(np.outer(np.linspace(0, 1, 1021), np.eye(3)[channel]), len(CENTRES))


@cache
def _field_table() -> Floats:
    # The cube's symmetry gives shapes of equal power, among which a cut would fall differently on
    # each machine. Axes of slightly different lengths put them in a fixed order.
    near = _matern(cdist(CENTRES, CENTRES), FIELD_LENGTH, True)
    lean = 1 + 1e-3 * CENTRES @ (1, 2, 4)
    powers, shapes = np.linalg.eigh(lean[:, None] * near * lean)
    return np.ascontiguousarray((lean[:, None] * shapes / np.sqrt(powers))[:, ::-1])


def _matern(distance: NDArray[Any], length: float, smooth: bool) -> NDArray[Any]:
    """Of order 3/2 if smooth, and otherwise 1/2."""
    scaled = distance * ((3**0.5 if smooth else 1) / length)
    return np.asarray(np.exp(-scaled) * (1 + scaled if smooth else 1))
