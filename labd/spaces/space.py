"""What a colour space is."""

from collections.abc import Callable
from dataclasses import dataclass

from labd.dataset import Mask
from labd.reading import Floats
from labd.spaces.viewing import Viewing

Transform = Callable[[Floats, Viewing], Floats]


@dataclass(frozen=True)
class Space:
    name: str
    axes: tuple[str, str, str]
    from_XYZ: Transform
    to_XYZ: Transform
    # Only RGB spaces have a gamut, and only their values can be codes.
    holds: Callable[[Floats, Viewing], Mask] | None = None
    needs_spectra: bool = False  # to be exact
