"""Four kinds of display, made up from their physics at sizes typical of a decent unit."""

import numpy as np
from msgspec import Struct

from labd.reading import Floats
from labd.stimulus import RGB
from labd_drivers.emulators.display import Timing
from labd_drivers.emulators.light import TO_XYZ, WAVELENGTHS, band


class Channel(Struct, frozen=True, kw_only=True):
    bands: tuple[tuple[float, float, float], ...]  # centre in nm, FWHM in nm, relative peak
    gamma: float
    cutoff: float = 0.0  # the drive under which nothing is emitted
    shoulder: float = 0.0  # how far the curve bends from a power law towards an S
    dim_shift_nm: float = 0.0  # how far the bands have moved as the channel nears black

    def output(self, drive: float) -> float:
        """0..1."""
        power: float = max((drive - self.cutoff) / (1 - self.cutoff), 0.0) ** self.gamma
        return power * (1 + self.shoulder * (1 - power) * (2 * power - 0.6))

    def spectrum(self, shift_nm: float) -> Floats:
        bands = [peak * band(center + shift_nm, fwhm) for center, fwhm, peak in self.bands]
        return np.asarray(np.sum(bands, axis=0))


class Preset(Struct, frozen=True, kw_only=True):
    description: str
    channels: tuple[Channel, Channel, Channel]
    white_Yxy: tuple[float, float, float]  # before leakage, cross-talk and loading
    leakage: float  # black's luminance as a share of white's
    leakage_blueness: float = 0.0  # its excess at 380 nm, and its lack at 780 nm
    cross_talk: float  # the share of its light that a channel loses to each other one at full
    loading: float  # the share of light lost when the whole screen is white
    timing: Timing


class PresetPanel:
    def __init__(self, preset: Preset) -> None:
        self.description = preset.description
        self.timing = preset.timing
        self._preset = preset
        full = np.array([channel.spectrum(0) for channel in preset.channels])
        dim = np.array([channel.spectrum(channel.dim_shift_nm) for channel in preset.channels])
        Y, x, y = preset.white_Yxy
        gains = np.linalg.solve((full @ TO_XYZ).T, np.array([x, y, 1 - x - y]) * Y / y)
        self._full, self._dim = gains[:, None] * full, gains[:, None] * dim
        self.primaries: Floats = self._full @ TO_XYZ  # a row of XYZ for each
        leak = self._full.sum(axis=0) * (1 + preset.leakage_blueness * (580 - WAVELENGTHS) / 200)
        self._black = leak * preset.leakage * Y / (leak @ TO_XYZ[:, 1])

    def emit(self, drive: RGB, picture_level: float) -> Floats:
        preset = self._preset
        alone = np.array([c.output(v) for c, v in zip(preset.channels, drive, strict=True)])
        output = alone * (1 - preset.cross_talk * (alone.sum() - alone))
        output *= 1 - preset.loading * picture_level
        lit = (output * alone) @ self._full + (output * (1 - alone)) @ self._dim
        return np.asarray(lit + self._black)


PRESETS = {
    "lcd": Preset(
        description="an LCD with a blue LED and narrow-line red phosphor",
        channels=(
            Channel(
                bands=((613, 6, 0.5), (631, 6, 1), (636, 5, 0.55), (648, 6, 0.2), (604, 42, 0.13)),
                gamma=2.24,
                shoulder=0.05,
                dim_shift_nm=-0.5,
            ),
            Channel(
                bands=((534, 50, 1), (495, 34, 0.1), (575, 36, 0.07)),
                gamma=2.18,
                shoulder=0.04,
                dim_shift_nm=-0.7,
            ),
            Channel(
                bands=((448, 19, 1), (466, 34, 0.2), (510, 44, 0.035)),
                gamma=2.1,
                shoulder=0.08,
                dim_shift_nm=-0.6,
            ),
        ),
        white_Yxy=(160, 0.311, 0.328),
        leakage=1 / 1000,
        leakage_blueness=0.6,
        cross_talk=0.014,
        loading=0.0,
        timing=Timing(settling_s=0.02, warm_up_s=600, cold_loss=(-0.03, -0.045)),
    ),
    "oled": Preset(
        description="an RGB OLED",
        channels=(
            Channel(bands=((622, 26, 1), (655, 46, 0.2)), gamma=2.27, dim_shift_nm=-0.6),
            Channel(bands=((528, 27, 1), (558, 42, 0.22)), gamma=2.2, dim_shift_nm=0.9),
            Channel(bands=((457, 18, 1), (480, 34, 0.17)), gamma=2.32, dim_shift_nm=0.4),
        ),
        white_Yxy=(200, 0.313, 0.33),
        leakage=0.0,
        cross_talk=0.012,
        loading=0.04,
        timing=Timing(settling_s=0.002, warm_up_s=420, cold_loss=(0.02, 0.01), flicker_hz=120),
    ),
    "crt": Preset(
        description="a CRT with a rare-earth red phosphor",
        channels=(
            Channel(
                bands=(
                    (626, 5, 1),
                    (617, 5, 0.4),
                    (706, 6, 0.6),
                    (595, 6, 0.17),
                    (540, 6, 0.03),
                    (470, 60, 0.004),
                ),
                gamma=2.3,
                cutoff=0.02,
                dim_shift_nm=-0.2,
            ),
            Channel(
                bands=((526, 62, 1), (570, 64, 0.26)), gamma=2.24, cutoff=0.01, dim_shift_nm=0.7
            ),
            Channel(
                bands=((447, 48, 1), (490, 60, 0.1)), gamma=2.36, cutoff=0.03, dim_shift_nm=0.6
            ),
        ),
        white_Yxy=(100, 0.307, 0.322),
        leakage=1 / 2000,
        cross_talk=0.016,
        loading=0.03,
        timing=Timing(settling_s=0.008, warm_up_s=720, cold_loss=(0.07, 0.05), flicker_hz=85),
    ),
    "projector": Preset(
        description="a three-panel LCD projector with a mercury lamp",
        channels=(
            Channel(
                bands=((612, 34, 1), (650, 56, 0.75), (580, 7, 0.12)),
                gamma=2.12,
                shoulder=0.12,
                dim_shift_nm=0.6,
            ),
            Channel(
                bands=((546, 8, 1), (578, 8, 0.2), (530, 52, 0.42)),
                gamma=2.2,
                shoulder=0.1,
                dim_shift_nm=-0.6,
            ),
            Channel(
                bands=((436, 9, 1), (405, 7, 0.12), (460, 42, 0.45)),
                gamma=2.3,
                shoulder=0.15,
                dim_shift_nm=0.7,
            ),
        ),
        white_Yxy=(120, 0.305, 0.335),
        leakage=1 / 400,
        leakage_blueness=0.4,
        cross_talk=0.018,
        loading=0.0,
        timing=Timing(settling_s=0.035, warm_up_s=360, cold_loss=(0.1, 0.16)),
    ),
}
