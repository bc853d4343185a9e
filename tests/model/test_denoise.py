import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from labd.color.spectra import spectra_to_XYZ
from labd.dataset import Dataset
from labd.errors import InputError
from labd.model.denoise import denoise

NM = np.arange(390.0, 781)


def band(centre, fwhm, wavelengths=NM):
    return 0.5 ** ((2 * (wavelengths - centre) / fwhm) ** 2)


def ramps():
    """18 levels of a narrow-line red, a broad green and a blue whose peak moves with level."""
    tones = np.linspace(0, 1, 18)[:, None] ** 2.2
    red = band(595, 4) / 5 + band(615, 4) / 2 + band(627, 4) + band(705, 4) / 2
    channels = [tones * red, tones * band(535, 60) / 4, tones * band(450 + 2 * tones, 20)]
    return 0.01 * np.concatenate(channels) + 1e-5


def run(spectra, wavelengths=NM):
    XYZ = spectra_to_XYZ(wavelengths, spectra)
    return denoise(Dataset.of(np.zeros_like(XYZ), XYZ, spectra=spectra, wavelengths=wavelengths))


def noisy(truth, dark, shot=0.0, seed=0):
    return np.random.default_rng(seed).normal(truth, np.sqrt(dark**2 + shot * truth))


def zhang(spectra):
    return np.maximum(np.fft.irfft(np.fft.rfft(spectra)[:, :19], len(NM)), 0)


def rms(errors):
    return np.sqrt(np.mean(errors**2, axis=-1))


@pytest.mark.parametrize(("dark", "shot"), [(1e-6, 0), (1e-4, 0), (5e-4, 0), (2e-5, 1e-6)])
def test_beats_no_filter_and_zhangs(dark, shot):
    truth = ramps()
    raw = noisy(truth, dark, shot)
    ours = rms(run(raw).spectra - truth)
    assert ours.mean() < 0.6 * rms(raw - truth).mean()
    assert ours.mean() < 0.7 * rms(zhang(raw) - truth).mean()
    assert (ours < 1.1 * rms(raw - truth)).all()


def test_narrow_lines_survive_in_bright_and_in_dim_spectra():
    truth = ramps()
    peaks = run(noisy(truth, 5e-5)).spectra[:, NM == 627] / truth[:, NM == 627]
    assert peaks[17] == pytest.approx(1, abs=0.01)
    assert peaks[5] == pytest.approx(1, abs=0.1)


@given(seed=st.integers(0, 1000), dark=st.floats(0, 1e-2), rows=st.integers(1, 20))
def test_no_light_is_added(seed, dark, rows):
    raw = noisy(ramps()[-rows:], dark, seed=seed)
    assert spectra_to_XYZ(NM, run(raw).spectra) == pytest.approx(spectra_to_XYZ(NM, raw), abs=1e-8)


def test_negative_values_are_not_clipped():
    assert (run(noisy(np.zeros((5, len(NM))), 1e-4)).spectra < 0).mean() > 0.2


def test_noise_free_spectra_and_darkness_pass_through():
    truth = np.r_[ramps(), np.zeros((1, len(NM)))]
    assert run(truth).spectra == pytest.approx(truth, abs=1e-6)


def test_the_red_end_does_not_wrap_round_to_the_blue():
    lamp = 0.01 * ((NM[None] - 390) / 390) ** 3
    error = run(noisy(lamp, 2e-4)).spectra - lamp
    assert np.abs(error[0, :10]).max() < 2e-4


def test_the_cutoff_follows_the_spectrum_and_the_noise_and_not_the_grid():
    def cutoff(step, fwhm, noise):
        grid = np.arange(380.0, 781, step)
        return run(noisy(band(550, fwhm, grid)[None], noise / step**0.5), grid).cutoff_nm[0]

    assert cutoff(1, 40, 0.01) == pytest.approx(cutoff(4, 40, 0.01), rel=0.25)
    assert cutoff(1, 6, 0.01) < cutoff(1, 40, 0.01) / 3
    assert cutoff(1, 40, 0.001) < cutoff(1, 40, 0.2)


def test_readings_with_no_spectra_get_a_message():
    with pytest.raises(InputError, match="no spectra"):
        denoise(Dataset.of([1, 1, 1], [95, 100, 108]))
