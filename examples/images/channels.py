"""Split an image into the channels of any space: channels.py IN OUT SPACE"""

import sys

import numpy as np

import labd
from labd.images import read_image, write_image


def channels(rgb, space):
    """The three channels side by side, each in grey from its least value to its greatest."""
    values = np.nan_to_num(labd.convert(rgb, "sRGB", space))
    values -= values.min(axis=(0, 1))
    values /= np.maximum(values.max(axis=(0, 1)), 1e-6)
    return np.dstack([np.hstack(np.moveaxis(values, -1, 0))] * 3)


if __name__ == "__main__":
    source, target, space = sys.argv[1:]
    write_image(target, channels(read_image(source).rgb, space))
