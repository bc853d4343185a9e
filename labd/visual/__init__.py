"""Calibration by eye: an observer's profile of a display, and transforms between two of them.

`profile` is what the observer chose, in the space `okhsv`. `transforms` fits a matrix between two
profiles, `transfer` adds how far it can be trusted, and `files` reads and writes both.

Pure: it may import `export`, `model`, `color` and the vocabulary in `labd/`.
"""

from labd.visual.okhsv import okhsv_to_rgb, rgb_to_okhsv
from labd.visual.profile import CHANNELS, HUES, Judgments, Profile

__all__ = ["CHANNELS", "HUES", "Judgments", "Profile", "okhsv_to_rgb", "rgb_to_okhsv"]
