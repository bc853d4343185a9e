"""Colour spaces, each a way to and from absolute XYZ under stated viewing conditions."""

from labd.spaces.conversion import SPACES, convert, find_space, in_gamut
from labd.spaces.viewing import Viewing

__all__ = ["SPACES", "Viewing", "convert", "find_space", "in_gamut"]
