"""What `[emulator.quirks]` does to the signal on its way to a panel, and to the light after it."""

import math

import numpy as np

from labd.config import QuirksConfig
from labd.reading import Floats
from labd.stimulus import RGB
from labd_drivers.emulators.light import TO_XYZ, WAVELENGTHS

VIDEO_BLACK, VIDEO_SPAN = 16 / 255, 219 / 255
DIMMING_S = 10.0  # time constant
OTHER_MONITOR_CD_M2 = 60.0
ONE_CD_M2 = np.ones(len(WAVELENGTHS)) / TO_XYZ[:, 1].sum()


class Quirks:
    def __init__(self, config: QuirksConfig, seed: int, began: float) -> None:
        self._config, self._began = config, began
        self._rng = np.random.default_rng([seed, 7])

    def received(self, drive: RGB) -> RGB:
        values = np.array(drive)
        if self._config.signal_range == "lifted":
            values = VIDEO_BLACK + VIDEO_SPAN * values
        elif self._config.signal_range == "crushed":
            values = np.clip((values - VIDEO_BLACK) / VIDEO_SPAN, 0, 1)
        if self._config.bits is not None:
            top = 2**self._config.bits - 1
            values = np.round(values * top) / top
        r, g, b = values.tolist()
        return r, g, b

    def picture_gain(self, picture_level: float, aim: tuple[float, float]) -> float:
        config = self._config
        towards_corner = 2 * math.dist(aim, (0.5, 0.5)) ** 2
        return (
            (1 - config.power_limit * picture_level)
            * (1 - config.adaptive_backlight * (1 - picture_level))
            * (1 - config.corner_loss * towards_corner)
        )

    def passing_gain(self, held_s: float) -> float:
        """What a reading meets and the settled truth does not: dimming, and noise."""
        config = self._config
        overdue_s = max(held_s - config.static_after_s, 0.0)
        dimmed = 1 + config.static_dimming * math.expm1(-overdue_s / DIMMING_S)
        return dimmed * max(1 + config.flicker_noise * self._rng.standard_normal(), 0.0)

    def at_meter(self, light: Floats, time: float) -> Floats:
        config = self._config
        if config.other_monitor:
            light = OTHER_MONITOR_CD_M2 * ONE_CD_M2
        drifted = max(1 + config.drift_per_hour * (time - self._began) / 3600, 0.0)
        return np.asarray(light * drifted + config.stray_cd_m2 * ONE_CD_M2)
