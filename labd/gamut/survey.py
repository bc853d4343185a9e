"""The figures that `labd gamut` prints, and that its page shows."""

from collections.abc import Sequence

import msgspec
import numpy as np

import labd
from labd.color.adaptation import adapt
from labd.color.chromaticity import XYZ_to_xy, coverage
from labd.errors import InputError
from labd.gamut.solid import WHITE, Gamut
from labd.reading import Floats


class Coverage(msgspec.Struct, frozen=True):
    """The shares of another gamut's xy triangle and CIELAB volume that this one holds."""

    of: str
    xy: float
    Lab: float


class Extent(msgspec.Struct, frozen=True):
    name: str
    white: list[float]
    primaries_xy: list[list[float]]
    volume: dict[str, float]
    coverage: list[Coverage]


class Mark(msgspec.Struct, frozen=True):
    name: str
    XYZ: list[float]  # on the first gamut
    inside: dict[str, bool]


class Survey(msgspec.Struct, frozen=True):
    gamuts: list[Extent]
    marks: list[Mark]


def survey(gamuts: Sequence[Gamut], marks: Sequence[str]) -> Survey:
    marked = [_mark(text, gamuts) for text in marks]
    return Survey([_extent(gamut, gamuts) for gamut in gamuts], marked)


def _extent(gamut: Gamut, gamuts: Sequence[Gamut]) -> Extent:
    if not np.isfinite([*gamut.primaries, XYZ_to_xy(gamut.white)]).all():
        raise InputError(f"{gamut.name} has a channel that gives no light; measure it again.")
    shares = [
        Coverage(other.name, coverage(gamut.primaries, other.primaries), other.share_inside(gamut))
        for other in gamuts
        if other is not gamut
    ]
    return Extent(
        gamut.name, gamut.white.tolist(), gamut.primaries.tolist(), gamut.volumes(), shares
    )


def _mark(text: str, gamuts: Sequence[Gamut]) -> Mark:
    name, _, colour = text.rpartition("=")
    XYZ = _light(colour.strip(), gamuts[0])
    relative = adapt(XYZ, gamuts[0].white, WHITE)
    inside = {gamut.name: bool(gamut.holds(relative)) for gamut in gamuts}
    return Mark(name or colour, XYZ.tolist(), inside)


def _light(text: str, first: Gamut) -> Floats:
    space, _, numbers = text.partition(":")
    try:
        values = np.array([float(number) for number in numbers.split(",")])
    except ValueError:
        values = np.empty(0)
    if values.shape != (3,) or not (np.abs(values) < 1e6).all():
        raise InputError(f"Cannot mark {text!r}; give a space and three numbers, as Lab:60,40,-20.")
    XYZ = labd.convert(values, space, "XYZ", white=first.white, model=first.model)
    if not np.isfinite(XYZ).all():
        raise InputError(f"Cannot mark {text!r}, since no light has those values; check them.")
    return XYZ
