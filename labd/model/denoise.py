"""Take the noise out of spectra without adding light or blunting lines.

A display makes all its spectra from a few shapes, which the bright readings show clearly. Each
spectrum is split into its share of those shapes and a remainder. Shapes and remainders are then
low-passed separately, each at the frequency where it sinks into its own noise. So a dim spectrum
keeps the narrow lines that a filter applied to it alone would have to smear.
"""

from dataclasses import dataclass

import numpy as np
from scipy.fft import dct, idct

from labd.color.spectra import XYZ_weights
from labd.dataset import Dataset
from labd.errors import InputError
from labd.reading import Floats

MIN_BANDS = 8  # fewer cannot tell noise from shape
MEDIAN_TO_SD = 1.4826
# In noise variances. 2 would minimise the expected error if the noise were known exactly.
PRICE_OF_A_FREQUENCY = 2.5


@dataclass(frozen=True, eq=False)
class Denoised:
    """One row for each reading, black still included.

    `cutoff_nm` is the period of the finest detail that a spectrum keeps, whether its own or from
    a shape that it shares. It is never less than twice the wavelength step.
    """

    spectra: Floats  # (n, w)
    cutoff_nm: Floats  # (n,)


def denoise(data: Dataset) -> Denoised:
    """The spectra with less noise and the same XYZ. Values may be negative, as noise is."""
    if data.spectra is None or data.wavelengths is None:
        raise InputError("These readings have no spectra to denoise; use a spectroradiometer.")
    spectra, bands = data.spectra.astype(np.float64), len(data.wavelengths)
    step_nm = float(np.ptp(data.wavelengths)) / max(bands - 1, 1)
    kept = np.full(len(spectra), float(bands))
    if bands >= MIN_BANDS:
        noise = np.array([_rough_noise(row) for row in _roughness(spectra)])
        noisy = np.isfinite(spectra).all(axis=1) & (noise > 1e-9 * np.abs(spectra).max(axis=1))
        if noisy.any():
            smooth, kept[noisy] = _filter(spectra[noisy], noise[noisy])
            spectra[noisy] = smooth + _visible(spectra[noisy] - smooth, data.wavelengths)
    return Denoised(spectra, 2 * bands * step_nm / kept)


def _roughness(spectra: Floats) -> Floats:
    """Second differences, scaled so that white noise keeps its variance."""
    return np.asarray(np.diff(spectra, n=2, axis=1) / np.sqrt(6))


def _rough_noise(roughness: Floats) -> float:
    # Many meters report zero for any band that came out negative, which hides the noise there.
    telling = np.abs(roughness[roughness != 0])
    return MEDIAN_TO_SD * float(np.median(telling)) if len(telling) >= MIN_BANDS - 2 else 0.0


def _filter(spectra: Floats, noise: Floats) -> tuple[Floats, Floats]:
    noise = _refine_noise(spectra, noise)
    whitened = spectra / noise[:, None]
    shares, shapes = _shared_shapes(whitened)
    remainder, kept = _low_pass(whitened - shares @ shapes)
    shapes, shape_kept = _low_pass(shapes)
    shows = np.abs(shares) * np.linalg.norm(shapes, axis=1) > 3  # standard deviations
    kept = np.maximum(kept, (shows * shape_kept).max(axis=1, initial=0))
    return (shares @ shapes + remainder) * noise[:, None], kept


def _refine_noise(spectra: Floats, rough: Floats) -> Floats:
    """Measure the noise again with the shared shapes out of the way, lines and all."""
    noise = rough
    for _ in range(3):
        whitened = spectra / noise[:, None]
        shares, shapes = _shared_shapes(whitened)
        # A spectrum that defines a shape by itself leaves no remainder to measure.
        freedom = 1 - (shares**2).sum(axis=1)
        variance = np.mean(_roughness(whitened - shares @ shapes) ** 2, axis=1)
        measured = noise * np.sqrt(variance / np.maximum(freedom, 0.2))
        noise = np.where(freedom > 0.2, np.clip(measured, rough / 100, rough * 10), noise)
    return noise


def _shared_shapes(whitened: Floats) -> tuple[Floats, Floats]:
    """Orthonormal shares (n, k) of the shapes (k, w) that stand above noise of unit variance."""
    shares, sizes, shapes = np.linalg.svd(whitened, full_matrices=False)
    # Pure noise has singular values up to √n + √w.
    real = sizes > 1.2 * np.sqrt(whitened.shape).sum()
    return shares[:, real], sizes[real, None] * shapes[real]


def _low_pass(whitened: Floats) -> tuple[Floats, Floats]:
    """Each row cut where that leaves the least error, and the number of frequencies it kept."""
    if not len(whitened):
        return whitened, np.zeros(0)
    # The DCT is the FFT of a spectrum joined to its mirror image: red cannot wrap round to blue.
    amplitudes = np.asarray(dct(whitened, norm="ortho"))
    kept = np.cumsum(amplitudes**2 - PRICE_OF_A_FREQUENCY, axis=1).argmax(axis=1) + 1
    amplitudes[np.arange(whitened.shape[1]) >= kept[:, None]] = 0
    return np.asarray(idct(amplitudes, norm="ortho")), kept.astype(np.float64)


def _visible(removed: Floats, wavelengths: Floats) -> Floats:
    """The smallest spectra with the XYZ of what the filter removed."""
    weights = XYZ_weights(wavelengths)
    return np.asarray(removed @ weights @ np.linalg.pinv(weights))
