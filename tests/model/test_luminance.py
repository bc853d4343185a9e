"""Models from a meter that gives only Y."""

import numpy as np
import pytest

import labd
from labd import summary
from labd.dataset import Dataset
from labd.report import write_report

LEVELS = np.linspace(0, 1, 9)


def luminance(rgb):
    return 0.4 + np.asarray(rgb) ** (2.0, 2.2, 2.4) @ (25.0, 85.0, 9.6)


def readings(axes, levels=LEVELS):
    rgb = np.concatenate([np.outer(levels, axis) for axis in axes])
    XYZ = np.full_like(rgb, np.nan)
    XYZ[:, 1] = luminance(rgb) * np.random.default_rng(0).normal(1, 0.001, len(rgb))
    return Dataset.of(rgb, XYZ)


@pytest.mark.slow
def test_channel_ramps_predict_the_luminance_of_any_colour(tmp_path):
    data = readings([*np.eye(3), np.ones(3)])
    labd.fit(data).save(tmp_path / "model.json")
    model = labd.load_model(tmp_path / "model.json")
    rgb = np.random.default_rng(1).uniform(size=(50, 3))
    X, Y, Z = model.predict(rgb).T
    assert np.isnan([X, Z]).all()
    assert Y.tolist() == pytest.approx(luminance(rgb), rel=0.01)
    assert summary.additivity(data).white_ratio == pytest.approx(1, abs=0.005)
    write_report(tmp_path / "report.html", data, model)
    assert "Tone curves" in (tmp_path / "report.html").read_text()


@pytest.mark.slow
@pytest.mark.parametrize("levels", [LEVELS, LEVELS[1:-1]])
def test_a_grey_ramp_speaks_only_of_greys(levels):
    model = labd.fit(readings([np.ones(3)], levels))
    assert model.white[1] == pytest.approx(120, rel=0.01)
    assert np.isnan([model.predict((1, 0, 0))[1], model.de95((1, 0, 0))]).all()
    best = np.abs(luminance(np.outer(np.arange(256) / 255, np.ones(3))) - 30).argmin()
    assert (model.solve((np.nan, 30, np.nan)) * 255).round().tolist() == [best] * 3
    assert model.in_gamut([(0, 30, 0), (0, 130, 0)]).tolist() == [True, False]


def test_one_channel_is_not_enough():
    with pytest.raises(labd.InputError, match="a ramp of grey, or one of each channel"):
        labd.fit(readings([(1, 0, 0)]))
