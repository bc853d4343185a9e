"""Stimuli: plain data saying what to show, and the codes that it becomes on a screen."""

from collections.abc import Iterable
from numbers import Real
from typing import Any

from msgspec import Struct
from msgspec.structs import force_setattr

from labd.errors import InputError

RGB = tuple[float, float, float]
Codes = tuple[int, int, int]
Point = tuple[float, float]  # x and y from the top left corner, each 0..1


class Patch(Struct, frozen=True, tag="patch", tag_field="kind", forbid_unknown_fields=True):
    """A uniform rectangle on a uniform surround. What is left as None comes from the config.

    `rgb` and `surround` are drive values, 0..1. `size` is the share of the screen's width and of
    its height, so 1 fills it. `center` is (x, y) from the top left corner, each 0..1.
    """

    rgb: RGB
    size: float | None = None
    center: tuple[float, float] | None = None
    surround: RGB | None = None

    def __post_init__(self) -> None:
        force_setattr(self, "rgb", _fractions("rgb", self.rgb, 3))
        if self.surround is not None:
            force_setattr(self, "surround", _fractions("surround", self.surround, 3))
        if self.center is not None:
            force_setattr(self, "center", _fractions("center", self.center, 2))
        if self.size is not None:
            if not (isinstance(self.size, Real) and 0 < self.size <= 1):
                raise InputError(f"size must be above 0 and at most 1, not {self.size!r}.")
            force_setattr(self, "size", float(self.size))


class Frame(Struct, frozen=True):
    """A patch as a screen draws it: nothing left to defaults, and colours as integer codes."""

    codes: Codes
    surround: Codes
    size: float
    center: tuple[float, float]
    bits: int

    @property
    def area(self) -> float:
        """The share of the screen that the patch covers."""
        width, height = (
            min(middle + self.size / 2, 1) - max(middle - self.size / 2, 0)
            for middle in self.center
        )
        return width * height

    def codes_at(self, point: tuple[float, float]) -> Codes:
        inside = all(abs(p - c) <= self.size / 2 for p, c in zip(point, self.center, strict=True))
        return self.codes if inside else self.surround


def quantise(rgb: RGB, bits: int) -> Codes:
    """The nearest codes, halves rounding up."""
    r, g, b = (int(value * (2**bits - 1) + 0.5) for value in rgb)
    return r, g, b


def drive_of(codes: Codes, bits: int) -> RGB:
    r, g, b = (code / (2**bits - 1) for code in codes)
    return r, g, b


def _fractions(name: str, values: Iterable[Any], count: int) -> tuple[float, ...]:
    try:
        numbers = tuple(float(value) for value in values if not isinstance(value, str))
    except (TypeError, ValueError):
        numbers = ()
    # The margin forgives rounding in the caller's arithmetic, such as 0.1 * 3 / 0.3.
    if len(numbers) != count or not all(-1e-9 <= number <= 1 + 1e-9 for number in numbers):
        raise InputError(f"{name} must be {count} numbers from 0 to 1, not {values!r}.")
    return tuple(min(max(number, 0.0), 1.0) for number in numbers)
