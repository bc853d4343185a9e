"""The inverse on displays where many drives give one light."""

from functools import cache

import numpy as np
import pytest
from scipy.spatial import KDTree

import processing
from labd.color.metric import Cielab, Itp
from labd.model.grid import nodes
from labd.model.inverse.codes import best_codes
from labd.model.inverse.dimming import Ceiling
from labd.model.inverse.search import Inverse
from labd.model.inverse.tables import Table
from processing import BLACK, BT2020, P3, PEAK, PQ_CLIP, SRGB

RGB = np.random.default_rng(0).random((3000, 3))
every_display = pytest.mark.parametrize("name", processing.ALL)


@cache
def inverse_of(name):
    light = processing.ALL[name]
    return Inverse(light, (Itp if name in processing.HDR else Cielab)(light(np.ones(3))))


def misses(name, XYZ, rgb):
    return inverse_of(name).metric.difference(XYZ, processing.ALL[name](rgb))


@every_display
def test_every_light_that_the_display_gives_is_found(name):
    inverse, XYZ = inverse_of(name), processing.ALL[name](RGB)
    searched = misses(name, XYZ, inverse.solve(XYZ))
    assert np.quantile(searched, 0.99) < 0.02 and searched.max() < 0.6
    table = Table(inverse)
    looked_up = misses(name, XYZ, table.solve(XYZ, None))
    assert np.quantile(looked_up, 0.99) < (1.6 if name in processing.HDR else 0.6)
    assert table.reaches(XYZ, 0.1).mean() > 0.97


@pytest.mark.slow
@every_display
def test_no_drive_on_a_fine_lattice_comes_much_nearer_a_colour_out_of_gamut(name):
    inverse, light = inverse_of(name), processing.ALL[name]
    XYZ = 1.3 * RGB[:500] ** 2.2 @ BT2020 * light(np.ones(3))[1]
    goal = inverse.metric.coordinates(XYZ)
    best = KDTree(inverse.metric.coordinates(light(nodes(50)))).query(goal)[0]
    found = np.linalg.norm(inverse.metric.coordinates(light(inverse.solve(XYZ))) - goal, axis=1)
    assert np.quantile(found - best, 0.98) < 0.2
    assert (found > 5).mean() > 0.3 and not Table(inverse).reaches(XYZ, 0.1)[found > 5].any()


def test_a_clipped_colour_gets_the_signal_that_asks_for_just_that_light():
    XYZ = processing.pq_clipping(RGB)
    asked = (XYZ - BLACK) @ np.linalg.inv(BT2020)
    assert (np.abs(processing.colour.models.eotf_ST2084(RGB) - asked).max(axis=1) > 1).mean() > 0.7
    found = processing.colour.models.eotf_ST2084(inverse_of("pq_clipping").solve(XYZ))
    assert np.quantile(np.abs(found - asked).max(axis=1) / asked.max(axis=1), 0.99) < 0.005


def test_greys_stop_at_the_clip_point():
    inverse, greys = inverse_of("pq_clipping"), np.outer([203, 1000, 1001, 4000], P3.sum(0)) + BLACK
    expected = np.outer([0.580689, PQ_CLIP, PQ_CLIP, PQ_CLIP], np.ones(3))
    rgb = inverse.solve(greys)
    assert rgb == pytest.approx(expected, abs=5e-4)
    assert Table(inverse).solve(greys, None) == pytest.approx(expected, abs=2e-3)
    codes = best_codes(inverse.predict, inverse.metric, greys, rgb, 10) * 1023
    assert np.ptp(codes, axis=1).max() == 0 and 769 <= codes[1:].min() <= codes.max() <= 770


@pytest.mark.parametrize("name", ["pq_clipping", "hlg_clipping"])
def test_the_drives_do_not_jump_as_a_colour_leaves_the_gamut(name):
    inverse, steps = inverse_of(name), np.linspace(0, 1, 400)[:, None]
    for end in ([2, 0.5, 0.2], [-0.1, 0.5, 0.3], [0.3, 1.8, 1.2]):
        rgb = inverse.solve(PEAK * (0.3 + steps * (np.array(end) - 0.3)) @ P3)
        assert np.abs(np.diff(rgb, axis=0)).max() < 0.02


def test_dimming_knows_that_a_white_subpixel_does_not_light_saturated_colours():
    inverse, ratios = inverse_of("white_subpixel"), np.array([[1, 1, 1], [1, 0, 0], [1, 0.25, 0.5]])
    # With a share w in common, the strongest channel clips at 1 / (1 - w), or at 2.
    expected = 200 * np.array([[2], [1], [4 / 3]]) * ratios @ SRGB
    assert Ceiling(inverse).dimmed(2000 * ratios @ SRGB) == pytest.approx(expected, rel=0.02)


@pytest.mark.slow
def test_a_pixel_does_not_depend_on_the_rest_of_the_image_or_on_earlier_ones():
    inverse, XYZ = inverse_of("srgb_mode"), 130 * RGB**2 @ P3
    used = Table(inverse)
    used.solve(XYZ[1000:], None)
    alone = Table(inverse).solve(XYZ[:50], None)
    assert used.solve(XYZ, None)[:50] == pytest.approx(alone, abs=1e-4)
