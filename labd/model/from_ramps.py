"""The additive model read straight off one ramp per channel."""

import numpy as np

from labd.dataset import Dataset
from labd.model.additive import Additive, Channel, triple
from labd.model.tone import CHANNELS, black_level, is_complete, on_ramp, project
from labd.reading import Floats


def has_ramps(data: Dataset) -> bool:
    rgb = data.rgb[np.isnan(data.below)]
    return all(is_complete(rgb[on_ramp(rgb, name)].max(axis=1)) for name in CHANNELS)


def fit_ramps(data: Dataset, *, tinted: bool) -> Additive:
    """Tones come from the spectra if there are any, which the caller has denoised."""
    data = data.select((data.rgb > 0).sum(axis=1) <= 1)
    bounds = data.select(~np.isnan(data.below))
    data = data.select(np.isnan(data.below))
    black = np.maximum(black_level(data.rgb, data.XYZ), 0)
    # No drive is darker than black, so every bound holds for black too.
    ceiling = bounds.below.min(initial=np.inf)
    dimming = ceiling / black[1] if black[1] > ceiling else 1.0
    black = black * dimming
    light = data.XYZ if data.spectra is None else data.spectra
    light = light - dimming * black_level(data.rgb, light)

    channels = []
    for name in CHANNELS:
        rows, unseen = on_ramp(data.rgb, name), bounds.select(on_ramp(bounds.rgb, name))
        drive, XYZ = data.rgb[rows].max(axis=1), data.XYZ[rows] - black
        tone = project(drive, light[rows])
        dim_drive, dim_tone, dim_XYZ = _capped(drive, tone, XYZ, unseen, black[1])
        drive, tone, XYZ = np.r_[drive, dim_drive], np.r_[tone, dim_tone], np.r_[XYZ, dim_XYZ]
        channels.append(Channel.through(drive, tone, XYZ, tinted=tinted))
    red, green, blue = channels
    return Additive(triple(black), (red, green, blue))


def _capped(
    drive: Floats, tone: Floats, XYZ: Floats, unseen: Dataset, black_Y: float
) -> tuple[Floats, Floats, Floats]:
    """Drive, tone and XYZ of knots that hold the curve under the bounds it would overstep."""
    free = Channel.through(drive, tone, XYZ, tinted=False)
    levels, room = unseen.rgb.max(axis=1), unseen.below - black_Y
    over = free.light(levels)[:, 1] > room
    capped = room[over] / free.primary[1]
    return levels[over], capped, np.outer(capped, free.primary)
