"""Low-pass the chromatic channels, keeping lightness sharp: blur_chroma.py IN OUT PIXELS"""

import sys

from scipy.ndimage import gaussian_filter

import labd
from labd.images import read_image, write_image


def blur_chroma(rgb, sigma_pixels):
    Lab = labd.convert(rgb, "sRGB", "Lab")
    Lab[..., 1:] = gaussian_filter(Lab[..., 1:], sigma_pixels, axes=(0, 1))
    return labd.convert(Lab, "Lab", "sRGB")


if __name__ == "__main__":
    source, target, pixels = sys.argv[1:]
    write_image(target, blur_chroma(read_image(source).rgb, float(pixels)).clip(0, 1))
