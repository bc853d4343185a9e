"""A display whose light is known by formula, to hold the fitted models against."""

from dataclasses import dataclass

import numpy as np
import pytest

from labd.dataset import Dataset
from labd.model import fit

# IEC 61966-2-1, one row for each primary, at 100 cd/m².
SRGB = np.array([[41.24, 21.26, 1.93], [35.76, 71.52, 11.92], [18.05, 7.22, 95.05]])


@dataclass(frozen=True)
class Display:
    gammas: tuple = (2.0, 2.2, 2.5)
    black: float = 0.1
    cross_talk: float = 0.0
    paling: float = 0.0  # how far a channel turns towards white as it dims
    cutoff: float = 0.0

    def light(self, rgb):
        drive = np.maximum(np.asarray(rgb, float) - self.cutoff, 0) / (1 - self.cutoff)
        tone = drive**self.gammas
        tone = tone * (1 - self.cross_talk * (tone.sum(axis=-1, keepdims=True) - tone))
        stray = self.paling * (tone * (1 - drive) ** 2).sum(axis=-1, keepdims=True)
        return tone @ SRGB + (self.black / 100 + stray) * SRGB.sum(axis=0)

    def read(self, rgb, noise=0.0, seed=0):
        XYZ = self.light(rgb)
        draws = np.random.default_rng(seed).standard_normal(XYZ.shape)
        return Dataset.of(rgb, XYZ + noise * draws * (XYZ + 0.1))

    def measure(self, levels=17, grey=True, mixtures=0, noise=0.0):
        """Shuffled ramps and random mixtures, on 8-bit codes."""
        axes = [*np.eye(3), *[np.ones(3)] * grey]
        ramps = [np.outer(np.linspace(0, 1, levels), axis) for axis in axes]
        rng = np.random.default_rng(1)
        rgb = rng.permutation(np.concatenate([*ramps, rng.random((mixtures, 3))]))
        return self.read(np.round(rgb * 255) / 255, noise)


@pytest.fixture(scope="session")
def make_display():
    return Display


@pytest.fixture(scope="session")
def display():
    return Display()


@pytest.fixture(scope="session")
def colours():
    return np.random.default_rng(2).integers(0, 256, (600, 3)) / 255


@pytest.fixture(scope="session")
def model():
    """Of a display with a dead zone near black, and chromaticity that varies with level."""
    return fit(Display(paling=0.03, cutoff=0.05).measure(noise=0.001))
