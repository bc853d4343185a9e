"""Scale luminance, keeping chromaticity: luminance.py IN OUT FACTOR"""

import sys

import labd
from labd.images import read_image, write_image


def scale_luminance(rgb, factor):
    return labd.convert(factor * labd.convert(rgb, "sRGB", "XYZ"), "XYZ", "sRGB")


if __name__ == "__main__":
    source, target, factor = sys.argv[1:]
    write_image(target, scale_luminance(read_image(source).rgb, float(factor)).clip(0, 1))
