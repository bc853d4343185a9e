"""Known answers from BT.2100 and BT.2124, and colour-science as a second opinion."""

import numpy as np
import pytest

from labd.color import hdr
from labd.color.metric import Cielab, Itp
from labd.color.science import colour


def test_pq_has_its_known_values():
    signals = [0.062337, 0.508078, 0.580689, 0.751827, 1]
    assert hdr.pq_signal([0.1, 100, 203, 1000, 10_000]) == pytest.approx(signals, abs=1e-6)
    assert hdr.pq_light([0, 0.5, 1]) == pytest.approx([0, 92.2457, 10_000], abs=1e-4)


@pytest.mark.parametrize(
    ("peak", "light"), [(1000, [9.6053, 50.6970, 203.1521]), (2000, [11.7754, 74.0575, 343.4971])]
)
def test_hlg_has_its_known_values(peak, light):
    assert hdr.hlg_grey([0.25, 0.5, 0.75], peak) == pytest.approx(light, abs=1e-3)


@pytest.mark.parametrize(
    ("first", "second", "difference"),
    [
        ([100] * 3, [101] * 3, 0.7193),
        ([0] * 3, [0.005] * 3, 10.8545),
        ([100, 0, 0], [100, 1, 0], 7.9891),
    ],
)
def test_delta_e_itp_has_its_known_values(first, second, difference):
    found = hdr.delta_E_ITP(first @ hdr.BT2020, second @ hdr.BT2020)
    assert found == pytest.approx(difference, abs=1e-4)


def test_delta_e_itp_agrees_with_colour_science():
    first, second = 10 ** np.random.default_rng(0).uniform(-2, 3.5, (2, 200, 3)) @ hdr.BT2020
    theirs = colour.difference.delta_E_ITP(*map(colour.XYZ_to_ICtCp, (first, second)))
    assert hdr.delta_E_ITP(first, second) == pytest.approx(theirs, rel=1e-6)


def test_a_noisy_black_and_a_luminance_meter_have_a_difference():
    assert hdr.delta_E_ITP([-0.001] * 3, [0] * 3) == 0
    greys = [np.nan, 100, np.nan], [np.nan, 101, np.nan]
    assert hdr.delta_E_ITP(*greys) == pytest.approx(0.7193, abs=1e-4)


@pytest.mark.parametrize("kind", [Cielab, Itp])
def test_a_metrics_slopes_and_scales_give_its_difference(kind):
    metric, rng = kind(300 * hdr.D65), np.random.default_rng(1)
    XYZ = 300 * rng.uniform(0.05, 1, (100, 3)) ** 3 @ hdr.BT2020
    step = 1e-4 * XYZ * rng.standard_normal(XYZ.shape)
    length = np.linalg.norm(metric.scales(XYZ) @ metric.slopes(XYZ) @ step[..., None], axis=(1, 2))
    assert length == pytest.approx(metric.difference(XYZ, XYZ + step), rel=0.02)
    assert metric.XYZ(metric.coordinates(XYZ)) == pytest.approx(XYZ)
