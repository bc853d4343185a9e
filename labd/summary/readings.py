"""Which readings the figures rest on: those that the fit believed, as it corrected them."""

from dataclasses import replace

import numpy as np

from labd.dataset import Dataset, Mask
from labd.errors import InputError
from labd.model import Model, fit


def model_if_any(data: Dataset) -> Model | None:
    """The model that `labd fetch` would fit, or None if these readings cannot give one."""
    try:
        return fit(data)
    except InputError:
        return None


def believed(data: Dataset, model: Model | None) -> Mask:
    """All but probes, the second instrument's readings, and those that the fit set aside."""
    kept = ~data.probes & ~data.by_reference
    # To the fit, a reading under the meter's floor is zero, whatever a file has in its place.
    Y, floored = data.XYZ[:, 1], ~np.isnan(data.below)
    fitted = ~data.held_out
    for wild in model.account.set_aside if model and model.account else ():
        same = np.isclose(Y, wild.Y, rtol=1e-9, atol=0) | (floored & (not wild.Y > 0))
        same &= np.isclose(data.rgb, wild.rgb, rtol=0, atol=1e-9).all(axis=1)
        kept[np.flatnonzero(same & kept & fitted)[:1]] = False
    return kept


def without_drift(data: Dataset, model: Model | None) -> Dataset:
    """Believed readings as they would have been when the run ended, which the model describes."""
    drift = model.account.drift if model and model.account else None
    timed = ~data.held_out & np.isfinite(data.times)
    if model is None or drift is None or not timed.any():
        return data
    seconds = data.times - data.times[timed].min()
    gains = np.column_stack([np.interp(seconds, drift.seconds, g) for g in np.array(drift.gains).T])
    gains[np.isnan(seconds)] = 1
    overall = gains.mean(axis=1, keepdims=True)
    XYZ = data.XYZ / overall
    if not model.luminance_only:
        primaries = model.predict(np.eye(3)) - model.black
        tinted = (data.XYZ @ np.linalg.inv(primaries) / gains) @ primaries
        XYZ = np.where(np.isfinite(tinted), tinted, XYZ)
    return replace(data, XYZ=XYZ, spectra=None if data.spectra is None else data.spectra / overall)


def without_spare_checks(data: Dataset) -> Dataset:
    """No fit has vouched for a check, so it counts only for a colour that has no other reading.

    Some files hold their white and all their mixtures as checks.
    """
    colours = np.unique(data.rgb, axis=0, return_inverse=True)[1]
    return data.select(~data.held_out | ~np.isin(colours, colours[~data.held_out]))
