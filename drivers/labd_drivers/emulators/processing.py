"""Displays that process their signal: they decode it, mix it by a matrix, and limit the result.

The processor believes the panel to be a perfect power law. The panel behind it is a preset like
any other, so its small faults still reach the light.
"""

from collections.abc import Callable

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from labd.reading import Floats
from labd.stimulus import RGB
from labd_drivers.emulators import signals
from labd_drivers.emulators.display import Timing
from labd_drivers.emulators.presets import Channel, Preset, PresetPanel

ASSUMED_GAMMA = 2.2
HDR_PEAK, SDR_PEAK = 1000.0, 160.0
CONTENT_PEAK = 4000.0  # what the display that rolls off takes its content to reach


class Processing(Struct, frozen=True, kw_only=True):
    description: str
    panel: Preset
    decode: Callable[[RGB], Floats]  # to cd/m² of white's worth in each of `primaries`
    primaries: tuple[tuple[float, float], ...]
    matrix_error: tuple[RGB, RGB, RGB] = ((0, 0, 0),) * 3  # a row for each channel of the signal
    rolls_off: bool = False
    white_subpixel: Preset | None = None  # its three channels are layers that are driven as one


class ProcessingPanel:
    def __init__(self, processing: Processing) -> None:
        self.description = processing.description
        self.timing = processing.panel.timing
        self._processing = processing
        self._colours = PresetPanel(processing.panel)
        self._colours_peak = processing.panel.white_Yxy[0]
        self._white, self._white_peak = None, 0.0
        if (white := processing.white_subpixel) is not None:
            self._white, self._white_peak = PresetPanel(white), white.white_Yxy[0]
        exact = signals.to_XYZ(processing.primaries) @ np.linalg.inv(self._colours.primaries)
        self._matrix = exact * self._colours_peak + processing.matrix_error

    def emit(self, drive: RGB, picture_level: float) -> Floats:
        # No panel gives negative light, so what lies outside its gamut is cut off here.
        wanted = np.maximum(self._processing.decode(drive) @ self._matrix, 0)
        if self._processing.rolls_off and (largest := float(wanted.max())) > 0:
            wanted *= signals.rolled_off(largest, CONTENT_PEAK, self._colours_peak) / largest
        moved = min(float(wanted.min()), self._white_peak)
        light = self._colours.emit(_drive((wanted - moved) / self._colours_peak), picture_level)
        if self._white is None:
            return light
        return light + self._white.emit(_drive(np.full(3, moved / self._white_peak)), picture_level)


def _drive(shares: Floats) -> RGB:
    r, g, b = (np.minimum(shares, 1) ** (1 / ASSUMED_GAMMA)).tolist()
    return r, g, b


def _pq(drive: RGB) -> Floats:
    return np.array([signals.from_pq(value) for value in drive])


def _hlg(drive: RGB) -> Floats:
    return signals.from_hlg(drive, HDR_PEAK)


def _srgb(drive: RGB) -> Floats:
    return SDR_PEAK * np.array([signals.from_srgb(value) for value in drive])


_P3 = Preset(
    description="a quantum-dot LCD with local dimming",
    channels=(
        Channel(
            bands=((626, 36, 1), (540, 40, 0.008)), gamma=2.21, shoulder=0.02, dim_shift_nm=-0.4
        ),
        Channel(bands=((535, 38, 1), (580, 40, 0.09)), gamma=2.2, shoulder=0.015, dim_shift_nm=0.5),
        Channel(bands=((451, 20, 1), (490, 50, 0.1)), gamma=2.19, shoulder=0.03, dim_shift_nm=-0.4),
    ),
    white_Yxy=(HDR_PEAK, *signals.D65),
    leakage=1 / 20_000,
    leakage_blueness=0.5,
    cross_talk=0.006,
    loading=0.02,
    timing=Timing(settling_s=0.02, warm_up_s=600, cold_loss=(-0.02, -0.03)),
)
_OLED = replace(
    _P3,
    description="the filtered sub-pixels of a white OLED",
    white_Yxy=(350, *signals.D65),
    leakage=0.0,
    loading=0.04,
    timing=Timing(settling_s=0.002, warm_up_s=420, cold_loss=(0.02, 0.01), flicker_hz=120),
)
_PQ = Processing(
    description="an HDR monitor for PQ that clips each channel",
    panel=_P3,
    decode=_pq,
    primaries=signals.BT2020,
)

PROCESSING = {
    "pq-clip": _PQ,
    "pq-rolloff": replace(
        _PQ, description="an HDR television for PQ that rolls off", rolls_off=True
    ),
    "hlg": replace(_PQ, description="an HDR television for HLG", decode=_hlg),
    "srgb-mode": Processing(
        description="a wide-gamut LCD in its sRGB mode",
        panel=replace(_P3, white_Yxy=(SDR_PEAK, *signals.D65), leakage=1 / 1000, loading=0.0),
        decode=_srgb,
        primaries=signals.BT709,
        matrix_error=((0.03, -0.045, -0.01), (0.01, 0.03, -0.02), (-0.03, 0.02, 0.045)),
    ),
    "woled": replace(
        _PQ,
        description="an OLED television for PQ with a white sub-pixel",
        panel=_OLED,
        white_subpixel=replace(
            _OLED,
            description="the unfiltered sub-pixel of a white OLED",
            channels=(
                Channel(bands=((620, 50, 1),), gamma=2.205, dim_shift_nm=-0.5),
                Channel(bands=((555, 75, 1),), gamma=2.205, dim_shift_nm=0.6),
                Channel(bands=((456, 22, 1), (482, 36, 0.25)), gamma=2.21, dim_shift_nm=0.4),
            ),
            white_Yxy=(650, 0.311, 0.328),
            cross_talk=0.0,
        ),
    ),
}
