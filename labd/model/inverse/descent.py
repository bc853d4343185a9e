"""Levenberg-Marquardt within a box, for many colours at once, each with its own damping."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from labd.dataset import Mask
from labd.reading import Floats

NUDGE, STRIDE = 1e-5, 2e-3
SHORT = 1.0  # the damping that halves a step
PATIENCE = 5  # steps without progress


@dataclass(frozen=True)
class Effort:
    """How hard to search. Misses are distances in the metric's coordinates."""

    enough: float  # the miss at which a search ends
    least_gain: float  # that a step must promise
    steps: int
    slack: float  # a miss that is worth neither another search nor a less natural drive
    releases: int  # tries at unclipping a channel
    restarts: tuple[int, ...]  # how many searches each further try at a fold makes


def descend(
    place_of: Callable[[Floats], Floats],
    goal: Floats,
    start: Floats,
    top: Floats,
    usual: Floats,
    effort: Effort,
) -> tuple[Floats, Floats]:
    """Points between 0 and `top` whose places are locally nearest `goal`, and their misses.

    `usual` is each axis's slope where nothing clips. Damping by that, and not by its own slope,
    holds back an axis that has no effect and would otherwise leap anywhere.
    """
    enough = effort.enough
    at, wanted = start.copy(), goal - place_of(start)
    miss, damping = lengths(wanted), np.full(len(goal), 1e-4)
    best, least = at.copy(), miss.copy()
    slopes, idle = np.empty((3, len(goal), 3)), np.zeros(len(goal), int)
    busy = moved = np.flatnonzero(miss > enough)
    for _ in range(effort.steps):
        if not len(busy):
            break
        if len(moved):
            # Near zero a model's slopes can be wild, over too short a way to matter to a wide miss.
            stride = (miss[moved, None] * STRIDE).clip(NUDGE, 0.02)
            here = goal[moved] - wanted[moved]
            slopes[:, moved] = slopes_at(place_of, at[moved], here, NUDGE, stride)
        trial, hope = _step(
            at[busy], top, slopes[:, busy], wanted[busy], damping[busy, None] * usual[busy] ** 2
        )
        worth = miss[busy] - hope > effort.least_gain
        if not worth.any():
            break
        busy, trial, hope = busy[worth], trial[worth], hope[worth]
        left = goal[busy] - place_of(trial)
        new = lengths(left)
        gain = miss[busy] - new
        # A short step that fails has met a crease, and the way on shows only from its far side.
        taken = (gain > 0) | (damping[busy] > SHORT)
        damping[busy] *= np.select([gain <= 0, gain < (miss[busy] - hope) / 4], [10, 3], 0.1)
        damping[busy[gain <= 0]] += 0.1
        moved = busy[taken]
        at[moved], wanted[moved], miss[moved] = trial[taken], left[taken], new[taken]
        idle[busy] = np.where(new < least[busy] - effort.least_gain, 0, idle[busy] + 1)
        record = busy[new < least[busy]]
        best[record], least[record] = at[record], miss[record]
        going = (least[busy] > enough) & (idle[busy] < PATIENCE)
        busy, moved = busy[going], busy[going & taken]
    return best, least


def slopes_at(
    of: Callable[[Floats], Floats], at: Floats, here: Floats, down: float, up: float | Floats
) -> Floats:
    """(3, n, 3), by axis. Nudges are shares of the point's size: `down`, or near zero `up`."""
    size = (at[:, :1] + at[:, 1:2] + at[:, 2:]) / 3 + 1e-5
    nudges = (np.where(at > up * size, -down, up) * size).T[..., None]
    return np.asarray((of(at + nudges * np.eye(3)[:, None]) - here) / nudges)


def lengths(vectors: Floats) -> Floats:
    return np.asarray(np.sqrt(np.einsum("...i,...i->...", vectors, vectors)))


def _step(
    at: Floats, top: Floats, slopes: Floats, wanted: Floats, damping: Floats
) -> tuple[Floats, Floats]:
    """Where to try next, and the miss there if the slopes held."""
    # With the colours along the last axis, numpy works on long runs and not on threes.
    rates, left = np.ascontiguousarray(slopes.transpose(0, 2, 1)), np.ascontiguousarray(wanted.T)
    low, high = np.ascontiguousarray(-at.T), np.ascontiguousarray((top - at).T)
    normal, pull = np.einsum("ikn,jkn->ijn", rates, rates), np.einsum("ikn,kn->in", rates, left)
    normal[range(3), range(3)] += damping.T + 1e-12
    # An axis pressed against its limit stays there, and the others make up for it.
    held = ((low >= 0) & (pull < 0)) | ((high <= 0) & (pull > 0))
    step = _solved(normal, pull, held, np.zeros_like(pull))
    for _ in range(2):
        if not (beyond := (step < low) | (step > high)).any():
            break
        held |= beyond
        step = _solved(normal, pull, held, step.clip(low, high))
    step = step.clip(low, high)
    return (at + step.T).clip(0, top), lengths((left - np.einsum("ikn,in->kn", rates, step)).T)


def _solved(normal: Floats, pull: Floats, held: Mask, fixed: Floats) -> Floats:
    """The normal equations by Cramer's rule, with the `held` axes moving by `fixed`."""
    free = ~held
    x, y, z = np.where(held, fixed, pull - np.einsum("ijn,jn->in", normal, fixed * held))
    a, d, f = np.where(held, 1, normal[range(3), range(3)])
    b, c, e = (normal[i, j] * (free[i] & free[j]) for i, j in ((0, 1), (0, 2), (1, 2)))
    A, B, C, E = d * f - e * e, c * e - b * f, b * e - c * d, b * c - a * e
    rows = (
        A * x + B * y + C * z,
        B * x + (a * f - c * c) * y + E * z,
        C * x + E * y + (a * d - b * b) * z,
    )
    return np.asarray(np.array(rows) / np.maximum(a * A + b * B + c * C, 1e-200))
