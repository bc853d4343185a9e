"""A profile's table from colours back to drives (B2A).

The gamut's edge runs between the table's nodes, so a colour just inside it is blended from nodes
that lie outside. If those held their nearest colours, the blend would take on a share of that
change in lightness and hue. They hold instead the tones that would give them if the display had no
limits, and the profile's last curves clip the result.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import binary_dilation
from scipy.sparse import csr_array

from labd.color.difference import Lab_to_XYZ, XYZ_to_Lab
from labd.color.metric import Cielab
from labd.export.curves import back_through, greys, lattice, through
from labd.export.icc_tags import D50, SHAPER_SIZE, XYZ_RANGE, Lut, as_stored
from labd.model.grid import tetrahedra
from labd.model.inverse.axes import Axes, Forward
from labd.model.inverse.descent import Effort
from labd.model.inverse.search import Inverse
from labd.reading import Floats

SIZES = (33, 65)
# The promise is 1. The rest is left for colours that were not tried, and for other interpolations.
WORST_DE, GOOD_DE = 0.85, 0.55
ROUNDS = 20
RELAXATION = 0.6  # of each move, since neighbouring nodes make up for the same miss
MOST_WIDENING = 0.5
MARGIN = 1 / 13  # puts no tone and full tone on entries of a shaper, and on 16-bit values
EFFORT = Effort(0.01, least_gain=0.01, steps=6, slack=0.2, releases=1, restarts=(2,))


def backward(light: Forward) -> Lut:
    """The smallest table that keeps every colour of the display, whose white is D50, near."""
    inverse = Inverse(light, Cielab(D50))
    # A twelfth of the drives lie on each limit, since faces and edges are where a table errs.
    drives = (np.random.default_rng(0).random((120_000, 3)) * 1.2 - 0.1).clip(0, 1)
    XYZ = light(np.vstack([drives, lattice(18), greys(256)]))
    to_axes = _to_axes(inverse.axes, XYZ)
    for size in SIZES:
        nodes, white = _nodes(inverse.axes, to_axes, size)
        before = as_stored(back_through(nodes, greys(SHAPER_SIZE)))
        blends = _blends(through(before, XYZ @ to_axes.T), size)
        tones = _tones(inverse, through(nodes, lattice(size)) @ np.linalg.inv(to_axes).T, blends)
        ends = np.array([0, white]) * (size**2 + size + 1)
        tones, worst = _fitted(inverse, tones, blends, XYZ, ends)
        if worst < WORST_DE:
            break
    # Tones past a clip are never asked for, and would take the shadows' share of the 16 bits.
    top = np.minimum((blends @ tones).max(axis=0), inverse.axes.full)
    table = (tones / top + MARGIN) / (1 + 2 * MARGIN)
    shares = (greys(SHAPER_SIZE) * (1 + 2 * MARGIN) - MARGIN).clip(0, 1)
    after = inverse.axes.drives(shares * top)
    return Lut(to_axes * XYZ_RANGE, before, as_stored(table), as_stored(after))


def _to_axes(axes: Axes, XYZ: Floats) -> Floats:
    """Axes of 0..1 that follow the primaries, with the greys on their diagonal."""
    amounts = axes.amounts(XYZ)
    # Colours outside the primaries' triangle would be clipped before they reached the table.
    outside = -(amounts.min(axis=1) / np.maximum(amounts.mean(axis=1), 0.01)).min()
    widening = np.eye(3) + np.clip(outside, 0, MOST_WIDENING) / 3
    matrix = widening @ np.linalg.inv(axes.primaries).T
    return np.asarray(matrix / (XYZ @ matrix.T).max(axis=0)[:, None] / 1.001)


def _nodes(axes: Axes, to_axes: Floats, size: int) -> tuple[Floats, int]:
    """(size, 3) places on the axes, even in lightness from black; and which of them is white."""
    black, white = to_axes @ axes.black, to_axes @ axes.white
    ends = np.outer([axes.black[1], 1, 1 / white.min()], D50)
    darkest, full, brightest = XYZ_to_Lab(ends, D50)[:, 0]
    steps = int(np.clip((size - 1) * (full - darkest) / (brightest - darkest), 2, size - 2))
    Y = Lab_to_XYZ(np.outer(np.linspace(darkest, full, steps + 1), [1, 0, 0]), D50)[:, 1:2]
    below = black + (Y - Y[0]) / (1 - Y[0]) * (white - black)
    return np.vstack([below, np.linspace(white, 1, size - steps)[1:]]), steps


def _blends(points: Floats, size: int) -> csr_array:
    """A row for each point, with the share that each node has in it."""
    scaled = points.T * (size - 1)
    cell = np.minimum(scaled.astype(np.intp), size - 2)
    first = np.ravel_multi_index(tuple(cell), (size,) * 3)
    corners = tetrahedra(scaled - cell, size)
    columns = np.column_stack([first + offset for offset, _ in corners]).ravel()
    shares = np.column_stack([share for _, share in corners]).ravel()
    return csr_array((shares, columns, np.arange(len(points) + 1) * 4), (len(points), size**3))


def _tones(inverse: Inverse, XYZ: Floats, blends: csr_array) -> Floats:
    """For nodes at these colours. Those that have no part in the gamut go to the nearest."""
    axes, size = inverse.axes, round(len(XYZ) ** (1 / 3))
    rgb = inverse.solve(XYZ, EFFORT)
    lacking = axes.amounts(XYZ) - axes.amounts(inverse.predict(rgb))
    used = binary_dilation(blends.sum(axis=0).reshape((size,) * 3) > 0).ravel()
    return np.asarray(axes.tones(rgb) + lacking * used[:, None])


def _fitted(
    inverse: Inverse, tones: Floats, blends: csr_array, XYZ: Floats, ends: NDArray[np.intp]
) -> tuple[Floats, float]:
    """Move the nodes round the colours that still miss, where the display bends within a cell.

    The nodes `ends`, black and white, stay. Returns the tones, and their worst ΔE2000.
    """
    axes, best = inverse.axes, (tones, np.inf)
    weights, errors, rows = np.ones(len(XYZ)), np.zeros(len(XYZ)), np.arange(len(XYZ))
    for _ in range(ROUNDS):
        tones = tones.clip(-MARGIN * axes.full, (1 + MARGIN) * axes.full)
        given = blends @ tones
        shown = given.clip(0, axes.full)
        errors[rows] = inverse.metric.difference(XYZ[rows], axes.light(shown[rows]))
        if errors.max() < best[1]:
            best = tones, float(errors.max())
        if errors.max() < 1.2 * GOOD_DE:
            break
        off, wanted = errors > GOOD_DE, np.zeros_like(given)
        found = axes.tones(inverse.refine(XYZ[off], shown[off], EFFORT))
        wanted[off] = np.where(np.abs(found - shown[off]) < 1e-9, 0, found - given[off])
        # Colours that keep missing gain weight, so that the worst is brought down and not the mean.
        weights[off] *= np.minimum(errors[off] / GOOD_DE, 2)
        moves = blends.T @ (weights[:, None] * wanted) / (blends.T @ weights + 1e-9)[:, None]
        moves[ends] = 0
        tones = tones + RELAXATION * moves
        rows = np.flatnonzero(blends @ np.abs(moves).sum(axis=1))
    return best
