"""Denoising at low light, against the emulator's truth: python benchmarks/denoising.py

Zhang's filter keeps the lowest 19 frequencies of a 391-point, 1 nm spectrum, and clips at zero.
"""

import numpy as np

from labd.bench import Shown
from labd.clock import VirtualClock
from labd.color.spectra import spectra_to_XYZ
from labd.config import EmulatorConfig, InstrumentConfig
from labd.dataset import Dataset
from labd.model.denoise import denoise
from labd.stimulus import Frame
from labd_drivers.emulators.bench import EmulatedBench

LOW_LIGHT_CD_M2 = 1.0
ZHANG_CYCLES_PER_NM = 19 / 391


def zhang(spectra: np.ndarray, step_nm: float) -> np.ndarray:
    kept = np.fft.rfftfreq(spectra.shape[1], step_nm) < ZHANG_CYCLES_PER_NM
    return np.maximum(np.fft.irfft(np.fft.rfft(spectra) * kept, spectra.shape[1]), 0)


def ramps(preset: str, seed: int) -> tuple[Dataset, np.ndarray]:
    """Readings of 32 levels of each channel, and the true spectra as the meter's slit sees them."""
    clock = VirtualClock()
    bench = EmulatedBench(EmulatorConfig(display=preset, seed=seed), clock)
    meter, rows = bench.connect(InstrumentConfig()), []
    for codes in np.kron(np.eye(3, dtype=int), np.arange(7, 256, 8)[:, None]).tolist():
        bench.light(
            shown := Shown(Frame(tuple(codes), (0, 0, 0), 0.32, (0.5, 0.5), 8), tuple(codes))
        )
        clock.sleep(2)
        if spectrum := meter.measure().spectrum:
            truth = np.convolve(bench.true_spectrum(shown).values, [0.25, 0.5, 0.25], "same")[::2]
            rows.append((codes, spectrum.values, truth))
            wavelengths = spectrum.wavelengths
    codes, spectra, truth = map(np.array, zip(*rows, strict=True))
    XYZ = spectra_to_XYZ(wavelengths, spectra)
    return Dataset.of(codes / 255, XYZ, spectra=spectra, wavelengths=wavelengths), truth


def main() -> None:
    print(f"{'':11}{'RMS spectral error':^27}{'mean error in Y':^27}")
    print(f"{'':11}" + f"{'raw':>9}{'Zhang':>9}{'labd':>9}" * 2)
    for preset in ("lcd", "oled", "crt", "projector"):
        figures = []
        for seed in range(10):
            data, truth = ramps(preset, seed)
            dim = data.XYZ[:, 1] < LOW_LIGHT_CD_M2
            tried = np.array([data.spectra, zhang(data.spectra, 2), denoise(data).spectra])[:, dim]
            shape = np.linalg.norm(tried - truth[dim], axis=2) / np.linalg.norm(truth[dim], axis=1)
            Y, true_Y = (spectra_to_XYZ(data.wavelengths, s)[..., 1] for s in (tried, truth[dim]))
            figures.append(np.r_[shape.mean(axis=1), (Y / true_Y - 1).mean(axis=1)])
        print(f"{preset:11}" + "".join(f"{value:9.2%}" for value in np.mean(figures, axis=0)))


if __name__ == "__main__":
    main()
