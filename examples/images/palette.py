"""Reduce an image to a few colours, by k-means in CIELAB: palette.py IN OUT COUNT"""

import sys

import numpy as np
from scipy.cluster.vq import kmeans, vq

import labd
from labd.images import read_image, write_image


def reduce_to_palette(rgb, count):
    Lab = labd.convert(rgb, "sRGB", "Lab").reshape(-1, 3)
    sample = np.random.default_rng(0).choice(Lab, 4000)
    palette, _ = kmeans(sample, count, iter=3, seed=0)
    nearest, _ = vq(Lab, palette)
    return labd.convert(palette, "Lab", "sRGB")[nearest].reshape(rgb.shape)


if __name__ == "__main__":
    source, target, count = sys.argv[1:]
    write_image(target, reduce_to_palette(read_image(source).rgb, int(count)).clip(0, 1))
