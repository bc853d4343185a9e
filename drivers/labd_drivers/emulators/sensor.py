"""The detector inside every emulated meter: exposure, noise, a floor and saturation."""

import math
import threading
from functools import cache
from typing import Literal

import numpy as np
from msgspec import Struct

from labd.clock import Clock
from labd.color.spectra import XYZ_weights
from labd.reading import Floats
from labd_drivers.emulators.faults import Faults
from labd_drivers.emulators.light import WAVELENGTHS, Source

FULL_WELL_E = 150_000.0
ADAPTIVE_FILL = 0.7  # of the well, at the spectrum's peak
READ_NOISE_E = 12.0
DARK_CURRENT_E_PER_S = 40.0
REPEATABILITY = 4e-4  # shutter and source jitter, common to all wavelengths


class Optics(Struct, frozen=True, kw_only=True):
    """What sets one spectroradiometer apart from another."""

    step_nm: int
    shortest_s: float
    longest_s: float
    full_scale: float  # radiance × exposure that fills a well, in J/(sr m² nm)
    floor: float  # the least luminance that it reports at `longest_s`, in cd/m²

    @property
    def wavelengths(self) -> Floats:
        return WAVELENGTHS[:: self.step_nm]


class Capture(Struct, frozen=True, kw_only=True):
    """`spectrum` and `XYZ` mean nothing unless `outcome` is "good"."""

    outcome: Literal["good", "dark", "saturated"]
    spectrum: Floats
    XYZ: Floats
    exposure_s: float
    floor: float  # at this exposure


class Sensor:
    def __init__(self, source: Source, clock: Clock, faults: Faults, seed: int) -> None:
        self.source = source
        self.clock = clock
        self.faults = faults
        self.covered = False
        self._rng = np.random.default_rng([seed, 0])
        self._off = threading.Event()

    def capture(self, optics: Optics, exposure_s: float | None, averages: int) -> Capture:
        """Take one reading, spending its time on the clock. An exposure of None is adaptive."""
        fault = self.faults.draw()
        start = self.clock.now()
        if exposure_s is None:
            exposure_s = self._adapt(optics, start)
        # As long again goes on the dark reading.
        self.clock.sleep(2 * exposure_s * averages, self._off)
        light = self.source.radiance(start, start + exposure_s * averages) * (not self.covered)

        slit, efficiency, to_XYZ = _response(optics.step_nm)
        gain = efficiency * (exposure_s * FULL_WELL_E / optics.full_scale)
        electrons = gain * np.convolve(light, slit, "same")[:: optics.step_nm]
        spectrum = self._read_out(electrons, exposure_s, averages) / gain
        floor = optics.floor * max(optics.longest_s / exposure_s, 1.0)

        outcome: Literal["good", "dark", "saturated"] = "good"
        if fault == "saturate" or electrons.max() > FULL_WELL_E:
            outcome = "saturated"
        elif fault == "zeros":
            spectrum[:] = 0
        elif spectrum @ to_XYZ[:, 1] < floor:
            outcome = "dark"
        elif fault == "spike":
            spectrum *= self.faults.spike_gain()
        XYZ = spectrum @ to_XYZ
        return Capture(
            outcome=outcome, spectrum=spectrum, XYZ=XYZ, exposure_s=exposure_s, floor=floor
        )

    def switch_off(self) -> None:
        """Cut short the exposure in progress, and any later one."""
        self._off.set()

    def _adapt(self, optics: Optics, start: float) -> float:
        # Looking both now and ahead keeps a display that is still settling from overloading it.
        peak = max(
            float(self.source.radiance(start, end).max())
            for end in (start, start + optics.longest_s)
        )
        wanted = ADAPTIVE_FILL * optics.full_scale / max(peak, 1e-30)
        return min(max(wanted, optics.shortest_s), optics.longest_s)

    def _read_out(self, electrons: Floats, exposure_s: float, averages: int) -> Floats:
        # Subtracting the dark reading doubles the variance that does not come from the light.
        dark_variance = 2 * (READ_NOISE_E**2 + DARK_CURRENT_E_PER_S * exposure_s)
        draws = self._rng.standard_normal(len(electrons) + 1) / math.sqrt(averages)
        noise = np.sqrt(np.abs(electrons) + dark_variance) * draws[1:]
        # Meters report no negative radiance, which biases their dimmest readings upwards.
        return np.asarray(np.maximum(electrons * (1 + REPEATABILITY * draws[0]) + noise, 0.0))


@cache
def _response(step_nm: int) -> tuple[Floats, Floats, Floats]:
    """The slit function, the relative efficiency of each band, and its weights for XYZ."""
    # A triangle as wide as the step shares out a narrow line without losing any of it.
    slit = np.bartlett(2 * step_nm + 1)
    wavelengths = WAVELENGTHS[::step_nm]
    efficiency = 1 - 0.7 * ((wavelengths - 580) / 200) ** 2
    return slit / slit.sum(), efficiency, XYZ_weights(wavelengths)
