"""Turn every hue, keeping lightness and chroma: hue.py IN OUT DEGREES"""

import sys

import labd
from labd.images import read_image, write_image


def turn_hue(rgb, degrees):
    LCh = labd.convert(rgb, "sRGB", "LCHab")
    LCh[..., 2] = (LCh[..., 2] + degrees) % 360
    return labd.convert(LCh, "LCHab", "sRGB")


if __name__ == "__main__":
    source, target, degrees = sys.argv[1:]
    write_image(target, turn_hue(read_image(source).rgb, float(degrees)).clip(0, 1))
