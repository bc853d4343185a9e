import numpy as np
import pytest

from labd.visual import okhsv_to_rgb, rgb_to_okhsv

# From coloraide 8.17, with hue in degrees.
KNOWN = {
    (1, 0, 0): (29.2339, 1, 1),
    (0, 1, 0): (142.4953, 1, 1),
    (1, 1, 0): (109.7692, 1, 1),
    (0.2, 0.4, 0.6): (250.4331, 0.7084, 0.6156),
    (0.8, 0.5, 0.3): (53.1266, 0.6542, 0.8141),
    (0.3, 0.1, 0.35): (318.9779, 0.818, 0.3535),
    (0.1, 0.7, 0.6): (177.1991, 0.9351, 0.7229),
    (0.5, 0.5, 0.5): (0, 0, 0.5338),
}


@pytest.mark.parametrize(("rgb", "hsv"), KNOWN.items())
def test_agrees_with_coloraide(rgb, hsv):
    turns = np.divide(hsv, (360, 1, 1))
    assert rgb_to_okhsv(rgb) == pytest.approx(turns, abs=1e-4)
    assert okhsv_to_rgb(turns) == pytest.approx(rgb, abs=5e-4)


def test_round_trip_over_the_cube_and_its_corners():
    corners = np.indices((2, 2, 2)).reshape(3, -1).T
    rgb = np.vstack([np.random.default_rng(1).random((500, 3)), corners])
    assert okhsv_to_rgb(rgb_to_okhsv(rgb)) == pytest.approx(rgb, abs=1e-5)
