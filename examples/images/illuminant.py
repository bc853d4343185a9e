"""Relight a daylight scene by a lamp of another chromaticity: illuminant.py IN OUT X Y"""

import sys

import labd
from labd.images import read_image, write_image


def relight(rgb, x, y):
    """Von Kries: each kind of cone is scaled as its response to white is."""
    daylight = labd.convert([1, 1, 1], "sRGB", "LMS")
    lamp = labd.convert([x, y, 100], "xyY", "LMS")
    return labd.convert(labd.convert(rgb, "sRGB", "LMS") * lamp / daylight, "LMS", "sRGB")


if __name__ == "__main__":
    source, target, x, y = sys.argv[1:]
    write_image(target, relight(read_image(source).rgb, float(x), float(y)).clip(0, 1))
