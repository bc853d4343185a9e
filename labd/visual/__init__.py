"""Calibration by eye: an observer's profile of a display, and transforms between two of them."""

from labd.visual.okhsv import okhsv_to_rgb, rgb_to_okhsv
from labd.visual.profile import CHANNELS, HUES, Judgments, Profile

__all__ = ["CHANNELS", "HUES", "Judgments", "Profile", "okhsv_to_rgb", "rgb_to_okhsv"]
