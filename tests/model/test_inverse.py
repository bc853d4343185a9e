from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from labd.color.difference import XYZ_to_Lab, delta_E
from labd.color.metric import Cielab
from labd.errors import InputError
from labd.model import fit
from labd.model.inverse.search import Inverse
from labd.model.inverse.tables import Table
from labd.model.model import MAX_EXACT

CORNERS = np.array(list(product((0.0, 1.0), repeat=3)))


@given(rgb=st.tuples(*[st.floats(0, 1)] * 3))
def test_solve_undoes_predict(model, rgb):
    target = model.predict(rgb, quantise=False)
    back = model.predict(model.solve(target, quantise=False), quantise=False)
    # Noise lets the fit dip a hair under black as read, and such a colour gets no drive.
    assert delta_E(target, back, model.white) < (0.02 if target[1] > model.black[1] else 0.1)


@pytest.mark.slow
def test_solve_finds_the_codes_that_lit_the_real_display(display):
    codes = np.random.default_rng(0).integers(5, 256, (200, 3))
    found = fit(display.measure()).solve(display.light(codes / 255))
    assert found * 255 == pytest.approx(codes)


def test_codes_are_the_best_around_and_not_merely_rounded(model):
    targets = model.predict(np.random.default_rng(3).random((600, 3)), quantise=False)

    def miss(rgb):
        return delta_E(targets, model.predict(rgb), model.white)

    found = model.solve(targets)
    assert found * 255 == pytest.approx(np.round(found * 255))
    exact = model.solve(targets, quantise=False) * 255
    for corner in CORNERS:
        assert (miss(found) <= miss(np.minimum(np.floor(exact) + corner, 255) / 255) + 1e-9).all()
    assert (miss(found) < miss(np.round(exact) / 255) - 0.01).mean() > 0.1


def test_the_inverse_serves_a_display_that_is_far_from_additive(make_display, colours):
    display = make_display(cross_talk=0.1, paling=0.05)
    inverse = Inverse(display.light, Cielab(display.light(np.ones(3))))
    assert inverse.solve(display.light(colours)) == pytest.approx(colours, abs=0.02)


def test_out_of_gamut_goes_to_the_nearest_colour(model):
    targets = np.array([[20, 60, 5], [60, 25, 0], [15, 2, 90], [200, 210, 220], [-1, -1, -1]])
    assert not model.in_gamut(targets).any()
    grid = np.array(list(product(np.linspace(0, 1, 30), repeat=3)))
    goal, found, others = (
        XYZ_to_Lab(XYZ, model.white)
        for XYZ in (
            targets,
            model.predict(model.solve(targets, quantise=False), quantise=False),
            model.predict(grid),
        )
    )
    searched = np.linalg.norm(goal[:, None] - others, axis=2).min(axis=1)
    assert (np.linalg.norm(goal - found, axis=1) <= searched + 0.05).all()


def test_dimming_keeps_the_chromaticity_and_gives_up_only_what_it_must(model):
    reachable = model.predict([[1, 0.6, 0.4], [0.4, 0.6, 0.8]])
    targets = reachable * [[1.7], [1]]
    dimmed = model.predict(model.solve(targets, outside="dim"))
    assert dimmed == pytest.approx(reachable, rel=0.003)
    assert delta_E(model.predict(model.solve(targets[0])), reachable[0], model.white) > 3
    with pytest.raises(InputError, match="'nearest' or 'dim'"):
        model.solve(targets, outside="clip")


def test_a_display_with_a_fold_is_solved_as_a_colour_and_as_an_image(display):
    def folded(rgb):  # green stalls and turns back, as a clipping colour engine can make it
        dip = 0.25 * np.exp(-(((rgb[..., 1:2] - 0.7) / 0.1) ** 2)) * rgb[..., :1]
        return display.light(rgb - dip * [0, 1, 0])

    targets, white = folded(np.random.default_rng(0).random((1500, 3))), folded(np.ones(3))
    inverse = Inverse(folded, Cielab(white))
    for rgb, limit in ((inverse.solve(targets), 0.05), (Table(inverse).solve(targets, None), 0.5)):
        assert np.quantile(delta_E(targets, folded(rgb), white), 0.99) < limit


@pytest.mark.slow
def test_an_image_is_solved_to_the_same_codes_as_its_pixels(make_display):
    display = make_display(cross_talk=0.05, paling=0.02)
    model = fit(display.measure(mixtures=60))
    codes = np.random.default_rng(0).integers(20, 256, (150, 150, 3))
    assert codes.size // 3 > MAX_EXACT
    image = model.predict(codes / 255)
    image[0, :3] = beyond = np.array([[20, 60, 5], [60, 25, 0], [130, 135, 150]])
    found = model.solve(image)
    assert np.mean(np.round(found * 255)[1:] == codes[1:]) > 0.97
    assert delta_E(image, model.predict(found), model.white)[1:].max() < 0.5
    goal, best, ours = (
        XYZ_to_Lab(XYZ, model.white)
        for XYZ in (beyond, model.predict(model.solve(beyond)), model.predict(found[0, :3]))
    )
    assert np.linalg.norm(ours - goal, axis=1) == pytest.approx(
        np.linalg.norm(best - goal, axis=1), abs=0.5
    )
    assert np.argwhere(~model.in_gamut(image)).tolist() == [[0, 0], [0, 1], [0, 2]]


def test_the_corners_are_in_gamut_and_a_little_more_than_white_is_not(model):
    assert model.in_gamut(model.predict(CORNERS).round(3)).all()
    assert not model.in_gamut(model.white * 1.01)
    assert model.solve([model.black, model.white]).tolist() == [[0, 0, 0], [1, 1, 1]]


def test_a_faint_blue_as_dark_as_black_keeps_its_drive(model):
    assert model.solve(model.black * [1.02, 1, 1.2])[2] > 0.05


@pytest.mark.parametrize("shape", [(), (0,), (1,), (2, 4), (9000,)])
def test_any_leading_shape_is_kept(model, shape):
    rgb = np.full((*shape, 3), 0.4)
    XYZ = model.predict(rgb)
    assert model.solve(XYZ) == pytest.approx(rgb)
    assert XYZ.shape == rgb.shape
    assert model.de95(rgb).shape == model.in_gamut(XYZ).shape == shape


@pytest.mark.slow
@pytest.mark.parametrize("rgb", [[0, 0, 1.01], [-0.1, 0, 0], [0, np.nan, 0], [0, 1], 0.5, "red"])
def test_bad_drives_are_refused(model, rgb):
    for method in (model.predict, model.de95):
        with pytest.raises(InputError, match="Drive values must"):
            method(rgb)


@pytest.mark.parametrize("XYZ", [[1, np.inf, 1], [np.nan, 1, 1], [1, 2]])
def test_bad_targets_are_refused(model, XYZ):
    for method in (model.solve, model.in_gamut):
        with pytest.raises(InputError, match="XYZ values must"):
            method(XYZ)
