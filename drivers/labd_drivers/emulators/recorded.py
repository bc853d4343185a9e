"""A panel that gives the light recorded in a file of real measurements.

Each channel replays its own ramp over the file's black. What the file's mixtures show beyond the
sum of the channels is kept as smooth cross-talk. Readings held out for checking are not used.
"""

from itertools import combinations

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.optimize import isotonic_regression

from labd.dataset import Dataset
from labd.errors import InputError
from labd.reading import Floats
from labd.stimulus import RGB
from labd_drivers.emulators.display import Timing
from labd_drivers.emulators.light import TO_XYZ, WAVELENGTHS, band

CHANNELS = ("red", "green", "blue")
MIN_LEVELS = 2
TRUSTED_SNR = 5.0  # at this signal to noise per band, half of a spectrum's own shape is kept

# X + Y + Z measures the amount of light, since luminance hardly sees blue.
_AMOUNT = TO_XYZ.sum(axis=1)
_LOCUS = TO_XYZ / _AMOUNT[:, None]
# Starting points for files without spectra. The wide skirt lets any real colour be reached.
_GENERIC = [
    band(center, fwhm) + 0.01 * band(550, 220) for center, fwhm in ((622, 34), (534, 46), (451, 24))
]


class RecordedPanel:
    # The file holds whatever drift there was, and says nothing about settling.
    timing = Timing(settling_s=0.01)

    def __init__(self, data: Dataset, name: str) -> None:
        data = data.select(np.isfinite(data.XYZ).all(axis=1) & ~data.held_out)
        if not len(data):
            raise InputError(
                f"{name} has no colour readings, so no display can be emulated from it; "
                "use a file with XYZ or spectra."
            )
        made_up = "" if data.spectra is not None else ", with made-up spectra"
        self.description = f"the display measured in {name}{made_up}"
        lit = np.count_nonzero(data.rgb, axis=1)
        blacks = data.select(lit == 0)
        self._black = _mean_light(blacks, np.sum(_GENERIC, axis=0))
        self._ramps = []
        for index, channel in enumerate(CHANNELS):
            rows = data.select((lit == 1) & (data.rgb[:, index] > 0))
            levels, light = _net_light(rows, index, self._black)
            if len(levels) < MIN_LEVELS or light[-1] @ _AMOUNT <= 0:
                raise InputError(
                    f"{name} has no {channel} ramp, so no display can be emulated from it; use a "
                    f"file in which each channel alone gives light at {MIN_LEVELS} or more levels."
                )
            self._ramps.append(_Ramp(levels, light))
        self._cross_talk = self._fit_cross_talk(data.select(lit > 1))

    def emit(self, drive: RGB, picture_level: float) -> Floats:
        light, overlaps = self._add_up(drive)
        return np.asarray(np.maximum(light + overlaps @ self._cross_talk, 0.0))

    def _add_up(self, drive: RGB) -> tuple[Floats, Floats]:
        """The sum of the channels, and terms that vanish unless two or three are lit together."""
        outputs, light = [], self._black
        for ramp, value in zip(self._ramps, drive, strict=True):
            outputs.append(ramp.output(value))
            light = light + outputs[-1] * ramp.spectrum(value)
        groups = [group for size in (2, 3) for group in combinations(outputs, size)]
        means = np.array([np.prod(group) ** (1 / len(group)) for group in groups])
        return light, np.concatenate([means, means**2])

    def _fit_cross_talk(self, mixtures: Dataset) -> Floats:
        """The spectrum that each overlap term adds."""
        primaries = np.array([ramp.spectrum(1.0) for ramp in self._ramps])
        terms = len(self._add_up((0.0, 0.0, 0.0))[1])
        if not len(mixtures):
            return np.zeros((terms, len(WAVELENGTHS)))
        sums, overlaps = map(np.array, zip(*map(self._add_up, mixtures.rgb), strict=True))
        excess = (mixtures.XYZ - sums @ TO_XYZ) @ np.linalg.pinv(primaries @ TO_XYZ)
        # The eye minds an error more in a dark colour.
        weights = (np.abs(sums @ _AMOUNT) / (primaries @ _AMOUNT).sum() + 0.02)[:, None] ** -0.5
        design, wanted = weights * overlaps, weights * excess
        credit = np.ones(len(mixtures))
        for _ in range(8):
            # Reweighted, so that a botched reading in the file does not bend the display.
            weighted = design.T * credit
            gains = np.linalg.solve(weighted @ design + 0.01 * np.eye(terms), weighted @ wanted)
            misses = np.linalg.norm(design @ gains - wanted, axis=1)
            credit = 1 / (1 + (misses / (4 * np.median(misses) + 1e-9)) ** 2)
        return np.asarray(gains @ primaries)


class _Ramp:
    """One channel's light above black, made monotone, with its noisiest spectra tamed."""

    def __init__(self, levels: Floats, light: Floats) -> None:
        measured = light @ _AMOUNT
        amounts = np.maximum(isotonic_regression(measured).x, measured[-1] * 1e-12)
        shapes = light / np.maximum(measured, measured[-1] * 1e-12)[:, None]
        trust = np.where(measured > amounts / 2, _trust(light, shapes[-1]), 0.0)[:, None]
        shapes = trust * shapes + (1 - trust) * shapes[-1]

        # A tone curve is nearly straight once its own power is taken out, so it interpolates well.
        x, y = np.log(levels / levels[-1]), np.log(amounts / amounts[-1])
        self._power = float(np.clip(np.median(y[:-1] / x[:-1]), 1, 3))
        if levels[-1] < 1:
            amounts = np.append(amounts, amounts[-1] / levels[-1] ** self._power)
            levels, shapes = np.append(levels, 1.0), np.vstack([shapes, shapes[-1]])
        roots = (amounts / amounts[-1]) ** (1 / self._power)
        self._curve = PchipInterpolator(np.append(0.0, levels), np.append(0.0, roots))
        self._levels = levels
        self._spectra: Floats = shapes * amounts[-1]

    def output(self, drive: float) -> float:
        """0..1."""
        return float(max(float(self._curve(drive)), 0.0) ** self._power)

    def spectrum(self, drive: float) -> Floats:
        """The colour at this drive, scaled to full output."""
        place = float(np.interp(drive, self._levels, np.arange(len(self._levels))))
        lower = min(int(place), len(self._levels) - 2)
        below, above = self._spectra[lower : lower + 2]
        return np.asarray(below + (place - lower) * (above - below))


def _trust(light: Floats, primary: Floats) -> Floats:
    """0..1 for each spectrum: low where it departs from the primary's shape by rough noise."""
    departure = light - np.outer(light @ primary / (primary @ primary), primary)
    # Resampling has smoothed neighbouring bands, so roughness is judged 4 nm apart, and by its
    # median, which passes over the narrow lines of a backlight that leaks through.
    roughness = np.median(np.diff(departure[:, ::4], 2) ** 2, axis=1)
    noise = roughness / (6 * 0.455)  # a second difference's gain, and the median of χ²
    signal = np.mean(light**2, axis=1)
    return np.asarray(signal / np.maximum(signal + TRUSTED_SNR**2 * noise, 1e-300))


def _net_light(rows: Dataset, channel: int, black: Floats) -> tuple[Floats, Floats]:
    """The levels of a ramp, and the mean spectrum above black at each."""
    levels = np.unique(rows.rgb[:, channel])
    light = np.zeros((len(levels), len(WAVELENGTHS)))
    for index, level in enumerate(levels):
        repeats = rows.select(rows.rgb[:, channel] == level)
        if repeats.spectra is None:
            light[index] = _match(_GENERIC[channel], repeats.XYZ.mean(axis=0) - black @ TO_XYZ)
        else:
            light[index] = _mean_light(repeats, _GENERIC[channel]) - black
    return levels, light


def _mean_light(rows: Dataset, generic: Floats) -> Floats:
    if not len(rows):
        return np.zeros_like(WAVELENGTHS)
    shape = generic
    if rows.spectra is not None and rows.wavelengths is not None:
        mean = np.nan_to_num(rows.spectra).mean(axis=0)
        shape = np.maximum(np.interp(WAVELENGTHS, rows.wavelengths, mean, left=0, right=0), 0)
    # Even a measured spectrum needs matching, because resampling blurs it.
    return _match(shape, rows.XYZ.mean(axis=0))


def _match(shape: Floats, XYZ: Floats) -> Floats:
    """`shape` under the smooth, positive filter that brings it nearest to `XYZ`."""
    XYZ = np.maximum(XYZ, 0)
    if XYZ.sum() <= 0 or shape @ _AMOUNT <= 0:
        return np.zeros_like(shape)
    target, spectrum = XYZ / XYZ.sum(), shape / (shape @ _AMOUNT)
    for _ in range(25):
        # Newton's method, damped because noise can put a dim target outside the spectral locus.
        slope = (TO_XYZ.T * spectrum) @ _LOCUS + 1e-3 * np.eye(3)
        step = np.linalg.solve(slope, target - spectrum @ TO_XYZ)
        spectrum = spectrum * np.exp(_LOCUS @ step / max(1.0, np.abs(step).max()))
    return np.asarray(spectrum * XYZ.sum() / (spectrum @ _AMOUNT))
