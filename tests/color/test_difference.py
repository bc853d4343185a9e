"""CIELAB and ΔE2000, against published values and colour-science."""

import numpy as np
import pytest

from labd.color.difference import (
    Lab_delta_E,
    Lab_slopes,
    Lab_to_XYZ,
    XYZ_to_Lab,
    delta_E,
    delta_E_metric,
)
from labd.color.science import colour

WHITE = np.array([114.0, 120, 131])
XY = WHITE[:2] / WHITE.sum()
# Bright, dark and, as a meter's noise can be, below zero.
XYZ = (np.random.default_rng(0).random((2000, 3)) ** 3 * 1.2 - 0.001) * WHITE

# Sharma, Wu and Dalal (2005), table 1: the pairs that try the blues, greys and the hue's wrap.
SHARMA = [
    ((50, 2.6772, -79.7751), (50, 0, -82.7485), 2.0425),
    ((50, -1.3802, -84.2814), (50, 0, -82.7485), 1.0000),
    ((50, 0, 0), (50, -1, 2), 2.3669),
    ((50, 2.49, -0.001), (50, -2.49, 0.0009), 7.1792),
    ((50, 2.49, -0.001), (50, -2.49, 0.0010), 7.1792),
    ((50, 2.49, -0.001), (50, -2.49, 0.0011), 7.2195),
    ((50, -0.001, 2.49), (50, 0.0009, -2.49), 4.8045),
    ((50, -0.001, 2.49), (50, 0.0010, -2.49), 4.8045),
    ((50, -0.001, 2.49), (50, 0.0011, -2.49), 4.7461),
    ((50, 2.5, 0), (50, 0, -2.5), 4.3065),
    ((50, 2.5, 0), (73, 25, -18), 27.1492),
    ((50, 2.5, 0), (56, -27, -3), 31.9030),
    ((60.2574, -34.0099, 36.2677), (60.4626, -34.1751, 39.4387), 1.2644),
    ((22.7233, 20.0904, -46.6940), (23.0331, 14.9730, -42.5619), 2.0373),
]


def their_Lab(values):
    return colour.XYZ_to_Lab(values / WHITE[1], XY)


@pytest.mark.parametrize(("first", "second", "published"), SHARMA)
def test_published_pairs(first, second, published):
    pair = np.array([first, second], dtype=float)
    assert Lab_delta_E(pair, pair[::-1]) == pytest.approx(published, abs=5e-5)


def test_colour_science_agrees():
    Lab = their_Lab(XYZ)
    np.testing.assert_allclose(XYZ_to_Lab(XYZ, WHITE), Lab, atol=1e-10)
    np.testing.assert_allclose(Lab_to_XYZ(Lab, WHITE), XYZ, atol=1e-10)
    theirs = colour.delta_E(Lab[:40, None], Lab, method="CIE 2000")
    np.testing.assert_allclose(delta_E(XYZ[:40, None], XYZ, WHITE), theirs, atol=1e-9)


def test_slopes_and_the_metric_hold_for_small_steps():
    step = 1e-7 * np.random.default_rng(1).standard_normal(XYZ.shape)
    Lab, moved = their_Lab(XYZ), their_Lab(XYZ + step)
    ours = Lab_slopes(XYZ, WHITE) @ step[..., None]
    np.testing.assert_allclose(ours[..., 0], moved - Lab, rtol=1e-4, atol=1e-11)
    lengths = np.linalg.norm(delta_E_metric(XYZ, WHITE) @ ours, axis=(1, 2))
    np.testing.assert_allclose(lengths, colour.delta_E(Lab, moved, method="CIE 2000"), rtol=1e-4)


def test_with_a_luminance_meter_every_colour_is_grey():
    white, grey = np.array([np.nan, 100, np.nan]), np.array([[np.nan, 18.4187, np.nan]])
    assert XYZ_to_Lab(grey, white)[0] == pytest.approx([50, 0, 0], abs=1e-3)
    assert delta_E(grey, [5, 18.4187, 70], white) == 0
    lightness = colour.lightness(np.array([18.4187, 18.4188]))
    expected = np.outer([np.diff(lightness)[0] / 1e-4, 0, 0], [0, 1, 0])
    np.testing.assert_allclose(Lab_slopes(grey, white)[0], expected, rtol=1e-4)
    # Beside a white that has a colour, the lightness is known and the difference is not.
    assert XYZ_to_Lab(grey * 1.2, WHITE)[0, 0] == pytest.approx(50, abs=1e-3)
    assert np.isnan(delta_E(grey, WHITE, WHITE)).all()
