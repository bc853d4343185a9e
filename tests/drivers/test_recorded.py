"""Displays built from files of real measurements."""

import numpy as np
import pytest

from drivers.rig import BLACK, PRIMARIES, Rig
from labd.color.difference import delta_E
from labd.dataset import Dataset
from labd.errors import InputError
from labd.formats import read_dataset
from labd_drivers.emulators.light import TO_XYZ
from labd_drivers.emulators.recorded import RecordedPanel
from support import shared

# Y at black and at full red, green and blue, as published with the data.
PUBLISHED = {
    "nec-pa241w-pr670.csv": (0, 48.8, 134.0, 14.7),
    "sony-pvm2541-oled.csv": (0.057, 60.2, 129.6, 14.6),
    "trinitron-crt.csv": (0.23, 35.2, 99.4, 15.1),
    "viewsonic-vx3276.csv": (0.22, 35.3, 102.0, 8.4),
    "apple17-crt-2000.csv": (0, 10.2, 26.7, 4.5),
}
SRGB_TO_XYZ = 100 * np.array(
    [[0.4124, 0.2126, 0.0193], [0.3576, 0.7152, 0.1192], [0.1805, 0.0722, 0.9505]]
)


@pytest.mark.slow
@pytest.mark.parametrize("name", PUBLISHED)
def test_it_gives_the_published_light_and_never_less_for_more_drive(name):
    bench = Rig(display=str(shared(f"data/spectral/{name}"))).bench
    luminances = [bench.true_XYZ(codes)[1] for codes in (BLACK, *PRIMARIES)]
    assert luminances == pytest.approx(PUBLISHED[name], rel=0.012, abs=0.005)
    greys = np.array([bench.true_spectrum((code,) * 3).values for code in range(256)])
    assert greys.min() >= 0
    assert np.diff((greys @ TO_XYZ).sum(axis=1)).min() > -0.005


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        *(f"spectral/{name}" for name in PUBLISHED),
        "ti3/dell-u2414h.ti3",
        "ti3/koios-k2721ug-spectral.ti3",
    ],
)
def test_it_gives_back_the_readings_in_the_file(name):
    data = read_dataset(shared(f"data/{name}"))
    data = data.select(~data.held_out)
    panel = RecordedPanel(data, name)
    light = np.array([panel.emit(tuple(rgb), 0) for rgb in data.rgb]) @ TO_XYZ
    assert np.quantile(delta_E(light, data.XYZ, panel.emit((1, 1, 1), 0) @ TO_XYZ), 0.75) < 0.6


def srgb_ramps(levels):
    rgb = np.vstack([np.zeros(3), *(level * np.eye(3) for level in levels)])
    return Dataset.of(rgb, rgb**2.2 @ SRGB_TO_XYZ + 0.2)


def test_XYZ_alone_gives_spectra_and_a_short_ramp_is_carried_on():
    panel = RecordedPanel(srgb_ramps([0.25, 0.5, 0.75]), "short.csv")
    for rgb in ((0.1, 0.6, 0.4), (1, 1, 1), (0, 0, 0)):
        expected = np.array(rgb) ** 2.2 @ SRGB_TO_XYZ + 0.2
        assert panel.emit(rgb, 0) @ TO_XYZ == pytest.approx(expected, rel=0.005)


def test_a_fourth_primary_is_kept_and_a_botched_reading_is_not():
    def light(rgb):
        linear = rgb**2.2
        white = 0.3 * np.cbrt(linear.prod(axis=-1, keepdims=True))
        return (linear + white) @ SRGB_TO_XYZ + 0.2

    mixtures = np.random.default_rng(0).uniform(0.1, 1, (40, 3))
    rgb = np.vstack([srgb_ramps([0.25, 0.5, 1]).rgb, mixtures])
    XYZ = light(rgb)
    XYZ[-1] *= 4
    panel = RecordedPanel(Dataset.of(rgb, XYZ), "projector.csv")
    assert panel.emit((1, 1, 1), 0) @ TO_XYZ == pytest.approx(light(np.ones(3)), rel=0.01)


def test_a_file_that_cannot_make_a_display_is_explained(tmp_path):
    data = srgb_ramps([0.5, 1])
    with pytest.raises(InputError, match=r"mine\.csv has no blue ramp"):
        RecordedPanel(data.select(data.rgb[:, 2] == 0), "mine.csv")
    with pytest.raises(InputError, match="no colour readings"):
        RecordedPanel(Dataset.of(data.rgb, data.XYZ * [np.nan, 1, np.nan]), "mine.csv")
    with pytest.raises(InputError, match=r"absent\.csv"):
        Rig(display=str(tmp_path / "absent.csv"))
