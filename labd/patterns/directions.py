"""Directions in which to modulate a background, and how far the display can go along one."""

from collections.abc import Sequence

import numpy as np

from labd.dataset import Mask
from labd.errors import InputError, suggest
from labd.model import Model
from labd.reading import Floats
from labd.spaces import convert

Direction = str | Sequence[float]

NAMES = ("luminance", "L", "M", "S", "isoluminant", "isoluminant-S")
MISS = 1e-4  # as a share of the background's Y, how far off a light is that cannot be reached


def parse(text: str) -> Direction:
    """A name, or cone contrasts typed as 1,-1,0."""
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        return text


def step_of(direction: Direction, model: Model, background: Floats) -> Floats:
    """The change in XYZ for a contrast of 1 in whichever cone is modulated most."""
    if isinstance(direction, str) and direction.lower() == "luminance":
        return background
    if model.luminance_only:
        raise InputError("This model knows only luminance; fit one to readings with colour.")
    by_cone = convert(np.eye(3), "cone-contrast", "XYZ", model=model, background=background)
    by_cone = by_cone - background
    cones = _cones(direction, by_cone[:, 1])
    return np.asarray(cones / np.abs(cones).max() @ by_cone)


def _cones(direction: Direction, Y: Floats) -> Floats:
    """`Y` is the luminance that a contrast of 1 in each cone adds."""
    if isinstance(direction, str):
        named = {
            "l": (1, 0, 0),
            "m": (0, 1, 0),
            "s": (0, 0, 1),
            "isoluminant": (Y[1], -Y[0], 0),
            "isoluminant-s": (-Y[2], -Y[2], Y[0] + Y[1]),
        }
        if direction.lower() not in named:
            raise InputError(f"There is no direction {direction!r}; {suggest(direction, NAMES)}")
        return np.array(named[direction.lower()], dtype=np.float64)
    try:
        cones = np.array(direction, dtype=np.float64)
    except (TypeError, ValueError):
        cones = np.zeros(3)
    if cones.shape != (3,) or not np.isfinite(cones).all() or not cones.any():
        raise InputError(
            f"A direction is a name or three cone contrasts, not all 0, unlike {direction!r:.80}."
        )
    return cones


def reachable(XYZ: Floats, model: Model, background: Floats) -> Mask:
    """Stricter than `Model.in_gamut`, whose margin is a contrast that an experiment can see."""
    got = model.predict(model.solve(XYZ, quantise=False, exact=True), quantise=False)
    return np.asarray(np.nanmax(np.abs(got - XYZ), axis=-1) <= MISS * background[1])


def largest_contrast(step: Floats, model: Model, background: Floats) -> float:
    """With both the peak and the trough in gamut. No cone's contrast can pass 1."""
    low, width = 0.0, 1.0
    for _ in range(3):
        width /= 20
        contrasts = low + width * np.arange(1, 21)
        ends = background + np.multiply.outer([contrasts, -contrasts], step)
        low += width * int(np.cumprod(reachable(ends, model, background).all(axis=0)).sum())
    return min(low, 1.0)
