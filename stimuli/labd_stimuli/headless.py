"""A screen with no window, for an emulated display: it works out what the meter would be facing."""

from labd.bench import Shown
from labd.config import ScreenConfig
from labd.records import ScreenInfo
from labd.stimulus import Frame


class HeadlessScreen:
    def __init__(self, config: ScreenConfig) -> None:
        self.info = ScreenInfo(name="no window", width_px=1920, height_px=1080, bits=config.bits)
        self._aim = config.patch_center

    def show(self, frame: Frame) -> Shown:
        return Shown(frame, frame.codes_at(self._aim))

    def confirm(self) -> None:
        """Nothing can close or cover it."""

    def keep_lit(self, lit: bool) -> None:
        """Nothing can blank it."""

    def close(self) -> None:
        """It holds nothing."""
