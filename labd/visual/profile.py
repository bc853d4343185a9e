"""What an observer chose on one display, and the grey, hue planes and gamma that follow."""

from typing import Annotated, Self

import numpy as np
from msgspec import Meta, Struct
from numpy.typing import ArrayLike

from labd.errors import InputError
from labd.reading import Floats

HUES = ("red", "green", "blue", "yellow", "orange")
CHANNELS = ("red", "green", "blue")
GAMMA_LIMITS = (1.0, 4.0)
LUMINANCE = np.array([0.2126, 0.7152, 0.0722])  # as BT.709 shares it among the channels
CHANNEL_GAMMA_SD = 0.03  # how far one channel's gamma is expected to stray from the others'

Level = Annotated[float, Meta(ge=0, le=1)]
Drive = tuple[Level, Level, Level]
Vector = tuple[float, float, float]


class Judgments(Struct, frozen=True):
    """Drive values, one per trial, in the same order of conditions on every display.

    `hues` is keyed by HUES. `halftones` is keyed by CHANNELS, and holds the levels that looked as
    bright as a pattern with half its pixels at full drive.
    """

    greys: Annotated[list[Drive], Meta(max_length=1000)]
    hues: dict[str, Annotated[list[Drive], Meta(max_length=1000)]]
    halftones: dict[str, Annotated[list[Level], Meta(max_length=1000)]]
    simulated: bool


class Profile(Struct, frozen=True):
    """`grey` and `points` are drive values. `planes` are unit normals in linear RGB."""

    grey: Vector
    points: dict[str, list[Drive]]
    planes: dict[str, Vector]
    gamma: Vector
    simulated: bool
    judgments: Judgments

    @classmethod
    def of(cls, judgments: Judgments) -> Self:
        _require_complete(judgments)
        gamma = _gamma(judgments)
        grey = np.mean(judgments.greys, axis=0)
        points = {hue: judgments.hues[hue] for hue in HUES}
        planes = {hue: _plane(grey**gamma, np.array(points[hue]) ** gamma) for hue in HUES}
        return cls(_vector(grey), points, planes, _vector(gamma), judgments.simulated, judgments)

    def linear(self, rgb: ArrayLike) -> Floats:
        """Each channel's share of its full light."""
        return np.asarray(np.asarray(rgb, float) ** np.array(self.gamma))

    def drive(self, linear: Floats) -> Floats:
        return np.asarray(linear.clip(0, 1) ** (1 / np.array(self.gamma)))


def halftone_gammas(judgments: Judgments) -> list[Floats]:
    """For each channel, the gamma that each of its matches implies."""
    levels = (np.clip(judgments.halftones[name], 0.01, 0.99) for name in CHANNELS)
    return [(np.log(0.5) / np.log(each)).clip(*GAMMA_LIMITS) for each in levels]


def _gamma(judgments: Judgments) -> Floats:
    """Channels share one gamma, except as far as the matches are steady enough to part them.

    A false difference between channels tints every grey, and does more harm than any hue's error.
    """
    gammas = halftone_gammas(judgments)
    means, counts = np.array([g.mean() for g in gammas]), np.array([len(g) for g in gammas])
    precision = LUMINANCE ** (2 / 3)  # lightness goes as the cube root, so blue is hard to match
    scatter = precision @ (counts * [g.var() for g in gammas]) / max((counts - 1).sum(), 1)
    trust = CHANNEL_GAMMA_SD**2 / (CHANNEL_GAMMA_SD**2 + scatter / (precision * counts))
    shared = np.average(means, weights=trust)
    return np.asarray(shared + trust * (means - shared))


def _plane(grey: Floats, points: Floats) -> Vector:
    """A hue survives dimming and mixing with grey, so its plane holds black and the grey."""
    across = np.linalg.svd(grey[None])[2][1:]
    # Dark choices count as much as bright ones.
    flat = points / np.maximum(points.sum(1, keepdims=True), 1e-9) @ across.T
    along = np.linalg.eigh(flat.T @ flat)[1][:, -1]
    normal = np.cross(grey, np.copysign(1, (flat @ along).sum()) * along @ across)
    return _vector(normal / np.linalg.norm(normal))


def _vector(values: Floats) -> Vector:
    return float(values[0]), float(values[1]), float(values[2])


def _require_complete(judgments: Judgments) -> None:
    missing = [f"choice of {hue}" for hue in HUES if not judgments.hues.get(hue)]
    missing += [f"half-tone match of {c}" for c in CHANNELS if not judgments.halftones.get(c)]
    if not judgments.greys or np.mean(judgments.greys, axis=0).min() < 1 / 255:
        missing.append("grey with all three channels lit")
    if missing:
        raise InputError(f"The judgments have no {missing[0]}; run `visual` again, to its end.")
