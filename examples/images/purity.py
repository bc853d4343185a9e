"""Scale excitation purity, keeping luminance and dominant wavelength: purity.py IN OUT FACTOR"""

import sys

import labd
from labd.images import read_image, write_image


def scale_purity(rgb, factor):
    xyY = labd.convert(rgb, "sRGB", "xyY")
    white = labd.convert([1, 1, 1], "sRGB", "xyY")[:2]
    xyY[..., :2] = white + factor * (xyY[..., :2] - white)
    return labd.convert(xyY, "xyY", "sRGB")


if __name__ == "__main__":
    source, target, factor = sys.argv[1:]
    write_image(target, scale_purity(read_image(source).rgb, float(factor)).clip(0, 1))
