"""The kinds of model, the choice among them, and what is learnt about the readings on the way."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from labd.color.difference import delta_E
from labd.color.spectra import spectra_to_XYZ
from labd.dataset import Dataset
from labd.errors import InputError
from labd.model import fit, load_model
from labd.model.grid import Grid, nodes
from labd.model.planning import Planner


@pytest.mark.slow
def test_a_display_with_cross_talk_gets_the_process_and_says_why(make_display, colours, tmp_path):
    display = make_display(cross_talk=0.05, paling=0.02)
    data = display.measure(mixtures=40, noise=0.001)
    model = fit(data)
    means = {trial.kind: trial.mean for trial in model.account.trials}
    assert list(means) == ["gamma", "gog", "pchip", "tinted", "smooth", "gp"]
    assert means["gp"] < 0.5 * means["smooth"]
    assert model.account.why.startswith("Chose gp")
    assert delta_E(display.light(colours), model.predict(colours), model.white).mean() < 0.1

    model.save(tmp_path / "model.json")
    loaded = load_model(tmp_path / "model.json")
    assert np.array_equal(loaded.predict(colours), model.predict(colours))
    assert np.array_equal(loaded.de95(colours), model.de95(colours))
    assert loaded.account == model.account


@pytest.mark.slow
def test_a_classic_model_can_be_asked_for(make_display, colours):
    display = make_display(cutoff=0.05)
    data = display.measure(levels=9)
    errors = {
        kind: delta_E(
            display.light(colours), fit(data, kind).predict(colours), display.light([1] * 3)
        )
        for kind in ("gamma", "gog")
    }
    assert errors["gog"].mean() < 0.02 < 0.2 < errors["gamma"].mean()
    with pytest.raises(InputError, match="did you mean 'gamma'"):
        fit(data, "gama")
    with pytest.raises(InputError, match="a ramp of each"):
        fit(display.read(colours[:20]), "pchip")


@pytest.mark.slow
@pytest.mark.parametrize("rounds", [True, False])
def test_the_readings_show_whether_drives_were_rounded(display, rounds):
    asked = np.random.default_rng(0).random((90, 3))
    shown = np.round(asked * 255) / 255 if rounds else asked
    model = fit(replace(display.read(shown, noise=0.0005), rgb=asked))
    low, high = model.predict([[127.6 / 255] * 3, [128.4 / 255] * 3])[:, 1]
    assert (low == high) == rounds
    assert ("rounded" in model.account.rounding) == rounds


@pytest.mark.slow
@pytest.mark.parametrize("warming", [0, 0.06])
def test_drift_is_found_and_taken_out(display, colours, warming):
    rgb = display.measure(levels=9, mixtures=40).rgb.copy()
    rgb = np.insert(rgb, np.arange(0, len(rgb) + 1, 19), 1, axis=0)
    times = 10.0 * np.arange(len(rgb))
    gain = 1 - warming * (np.exp(-times / 400) - np.exp(-times[-1] / 400))
    data = display.read(rgb, noise=0.0005)
    model = fit(replace(data, XYZ=data.XYZ * gain[:, None], times=times))
    assert model.account.drift.Y_change == pytest.approx(1 / gain[0] - 1, abs=0.003)
    assert delta_E(display.light(colours), model.predict(colours), model.white).mean() < 0.06


@pytest.mark.slow
def test_spectra_are_predicted_and_agree_with_XYZ(colours):
    nm = np.arange(380.0, 781, 4)

    def spectra(rgb):  # each band slides 6 nm as its channel dims
        centres = np.array([620, 540, 450]) + 6 * (1 - rgb)
        bands = np.exp(-(((nm - centres[..., None]) / 25) ** 2))
        return 1e-5 + 0.003 * (rgb[..., None] ** 2.2 * bands).sum(axis=-2)

    rgb = colours[:80]
    data = Dataset.of(rgb, spectra_to_XYZ(nm, spectra(rgb)), spectra=spectra(rgb), wavelengths=nm)
    model, new = fit(data), colours[80:]
    assert model.wavelengths.tolist() == nm.tolist()
    errors = np.linalg.norm(model.spectra(new) - spectra(new), axis=1)
    assert np.median(errors / np.linalg.norm(spectra(new), axis=1)) < 0.01
    assert spectra_to_XYZ(nm, model.spectra(new)) == pytest.approx(model.predict(new), abs=1e-3)


def test_a_model_without_spectra_says_so(model):
    with pytest.raises(InputError, match="no spectra"):
        model.spectra([1, 1, 1])


@pytest.mark.slow
def test_the_planner_shuns_slow_colours(display):
    data = display.measure(levels=5, mixtures=10, noise=0.002)

    def mean_luminance(seconds):
        planner = Planner(replace(data, times=np.cumsum(seconds)))
        return display.light(planner.next_colours(20, np.random.default_rng(0)))[:, 1].mean()

    assert mean_luminance(100 / (data.XYZ[:, 1] + 0.1)) > 1.25 * mean_luminance(np.ones(len(data)))


@given(st.tuples(*[st.floats(0, 1)] * 3))
def test_a_grid_keeps_planes_and_creases_exact(point):
    def field(rgb):
        return np.stack([rgb @ (1.0, -2.0, 3.0), rgb.min(axis=-1), rgb.max(axis=-1)], axis=-1)

    grid = Grid.of(5, field(nodes(5)), decimals=12)
    assert grid.at(np.array(point)) == pytest.approx(field(np.array(point)), abs=1e-9)
