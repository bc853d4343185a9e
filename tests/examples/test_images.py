"""Each example runs as a script, and colour-science measures what it did."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from labd.color.science import colour
from labd.images import read_image, write_image

# Muted, so that no edit leaves sRGB. The first pixel is black and the second grey.
SCENE = np.random.default_rng(0).integers(110, 170, (16, 16, 3)) / 255
SCENE[0, :2] = [[0], [128 / 255]]
XYZ = colour.sRGB_to_XYZ(SCENE)
LAB = colour.XYZ_to_Lab(XYZ)


@pytest.fixture
def run(tmp_path, monkeypatch):
    def XYZ_after(name, *arguments):
        script = Path(__file__).parents[2] / "examples" / "images" / f"{name}.py"
        source, target = tmp_path / "in.png", tmp_path / "out.png"
        write_image(source, SCENE)
        monkeypatch.setattr("sys.argv", [str(each) for each in (name, source, target, *arguments)])
        runpy.run_path(str(script), run_name="__main__")
        return colour.sRGB_to_XYZ(read_image(target).rgb)

    return XYZ_after


def test_channels(run):
    greys = colour.XYZ_to_sRGB(run("channels", "Lab"))[..., 1]
    for index, panel in enumerate(np.hsplit(greys, 3)):
        channel = LAB[..., index]
        assert panel == approx((channel - channel.min()) / np.ptp(channel), abs=0.005)


def test_luminance(run):
    assert run("luminance", 0.5) == approx(XYZ / 2, rel=0.015)


def test_purity(run):
    after, white = run("purity", 0.5), np.array([0.3127, 0.3290])
    assert after[..., 1] == approx(XYZ[..., 1], rel=0.01)
    halfway = (colour.XYZ_to_xy(XYZ[1:]) + white) / 2
    assert colour.XYZ_to_xy(after[1:]) == approx(halfway, abs=0.003)


def test_hue(run):
    after = colour.XYZ_to_Lab(run("hue", 90))
    assert after == approx(LAB[..., [0, 2, 1]] * [1, -1, 1], abs=0.7)


def test_illuminant(run):
    after = run("illuminant", 0.4476, 0.4074)
    assert colour.XYZ_to_xyY(after[0, 1]) == approx([0.4476, 0.4074, XYZ[0, 1, 1]], abs=0.003)
    assert not after[0, 0].any()


def test_blur_chroma(run):
    after = colour.XYZ_to_Lab(run("blur_chroma", 3))
    assert after[..., 0] == approx(LAB[..., 0], abs=0.3)
    assert after[..., 1:].std() < LAB[..., 1:].std() / 5


def test_palette(run):
    after = colour.XYZ_to_Lab(run("palette", 8))
    assert len(np.unique(after.reshape(-1, 3), axis=0)) == 8
    assert np.square(after - LAB).mean() < LAB.var(axis=(0, 1)).mean() / 3
