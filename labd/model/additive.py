"""The classic display: black, plus the light of three channels that ignore each other."""

from collections.abc import Callable
from functools import cached_property
from typing import Annotated, Self

import numpy as np
from msgspec import Meta, Struct
from scipy.interpolate import PchipInterpolator

from labd.model.curves import ToneCurve, average_by_level, check_knots
from labd.model.tone import project
from labd.reading import Floats

Number = Annotated[float, Meta(ge=-1e12, le=1e12)]
Triple = tuple[Number, Number, Number]

# Under about this tone a reading's colour is mostly noise, so its tint is shrunk away.
FAINT_TONE = 1e-3


class Channel(Struct, frozen=True, dict=True):
    """Gives tone(drive) × (primary + tint(drive)). With no tint, its chromaticity is constant."""

    primary: Triple
    drive: list[Number]
    tone: list[Number]
    exponent: Annotated[float, Meta(ge=0.1, le=10)]
    tint: list[Triple] | None = None

    def __post_init__(self) -> None:
        check_knots(self.drive, self.tone)
        if self.tint is not None and len(self.tint) != len(self.drive):
            raise ValueError("drive and tint must be of one length")

    @classmethod
    def through(cls, drive: Floats, tone: Floats, XYZ: Floats, *, tinted: bool) -> Self:
        """From a ramp that reaches full drive, with black already subtracted from `XYZ`."""
        drive = drive.round(9)
        curve = ToneCurve.through(drive, tone)
        _, light, _ = average_by_level(drive[drive > 0], XYZ[drive > 0])
        tones = curve.tone[1:, None]
        primary = light[-1] / tones[-1]
        tint = (light - tones * primary) * tones / (tones**2 + FAINT_TONE**2)
        return cls(
            primary=triple(primary),
            drive=curve.drive.tolist(),
            tone=curve.tone.tolist(),
            exponent=curve.exponent,
            tint=[triple(row) for row in (tint[0], *tint)] if tinted else None,
        )

    def light(self, drive: Floats) -> Floats:
        colour = np.array(self.primary) + (0 if self._tint is None else self._tint(drive))
        return np.asarray(self._curve(drive)[..., None] * colour)

    @cached_property
    def _curve(self) -> ToneCurve:
        return ToneCurve(np.array(self.drive), np.array(self.tone), self.exponent)

    @cached_property
    def _tint(self) -> PchipInterpolator | None:
        return None if self.tint is None else PchipInterpolator(self.drive, np.array(self.tint))


class Additive(Struct, frozen=True, tag_field="kind", tag="additive"):
    black: Triple
    channels: tuple[Channel, Channel, Channel]

    @classmethod
    def along_axes(cls, predict: Callable[[Floats], Floats], knots: Floats) -> Self:
        """The additive display that agrees with `predict` on each channel alone."""
        black = predict(np.zeros((1, 3)))[0]
        lights = (predict(np.outer(knots, axis)) - black for axis in np.eye(3))
        red, green, blue = (
            Channel.through(knots, project(knots, light), light, tinted=True) for light in lights
        )
        return cls(triple(np.maximum(black, 0)), (red, green, blue))

    def predict(self, rgb: Floats) -> Floats:
        lights = (channel.light(rgb[..., index]) for index, channel in enumerate(self.channels))
        return np.maximum(sum(lights, np.array(self.black)), 0)


def triple(values: Floats) -> Triple:
    first, second, third = values.tolist()
    return first, second, third
