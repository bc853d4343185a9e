"""Colour spaces, each a way to and from absolute XYZ under stated viewing conditions.

`space` says what one is, and `viewing` holds the conditions. The spaces are in `cie`, `rgb`,
`cones` (on `fundamentals`), `appearance` and `dominant`. `conversion` goes between any two, and
`summary` gives a colour in several at once.

Pure: it may import `model`, `color` and the vocabulary in `labd/`.
"""

from labd.spaces.conversion import SPACES, convert, find_space, in_gamut
from labd.spaces.viewing import Viewing

__all__ = ["SPACES", "Viewing", "convert", "find_space", "in_gamut"]
