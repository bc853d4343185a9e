"""Whether readings can support a model, and one sentence on what is missing if they cannot."""

from dataclasses import replace

import numpy as np

from labd.dataset import Dataset
from labd.errors import InputError
from labd.model.tone import CHANNELS
from labd.model.uncertainty import ENOUGH_ERRORS, is_coloured_mixture, is_mixture
from labd.reading import Floats

MIN_COLOURS = 7  # black, and two levels of each channel
BRIGHT_DRIVE = 0.5
# A channel with less of white's light than this is off, or lost in the noise.
LEAST_SHARE = 0.005
WIDEST_STEP = 0.35  # between a channel's levels, that goes without remark


def usable(data: Dataset) -> Dataset:
    """The readings that a fit may use."""
    if not len(data):
        raise InputError("There are no readings to fit; measure a ramp of each channel.")
    data = data.select(~data.held_out & ~data.by_reference & ~data.probes)
    if not len(data):
        raise InputError("Every reading is tagged 'check' or 'probe', which leaves none to fit.")
    if not ((data.rgb >= 0) & (data.rgb <= 1)).all():
        raise InputError("Some readings have drive values that are not numbers from 0 to 1.")
    bounded, finite = ~np.isnan(data.below), np.abs(data.XYZ) < 1e9
    if data.luminance_only:
        return data.select(finite[:, 1] | bounded)
    complete = finite.all(axis=1)
    data = replace(data, XYZ=np.where(bounded[:, None], 0, data.XYZ)).select(complete | bounded)
    if data.spectra is not None and not np.isfinite(data.spectra).all():
        data = replace(data, spectra=None, wavelengths=None)
    check_coverage(data)
    return data


def greys_as_luminance(data: Dataset) -> Dataset:
    """Greys alone say nothing of the primaries, but do give a model of luminance."""
    if data.luminance_only or np.ptp(data.rgb, axis=1).any():
        return data
    note = "Only greys were measured, so the model is of luminance alone."
    XYZ = data.XYZ * [np.nan, 1, np.nan]
    return replace(data, XYZ=XYZ, spectra=None, wavelengths=None, notes=(*data.notes, note))


def check_coverage(data: Dataset) -> None:
    seen = np.isnan(data.below)
    lit = seen & (data.XYZ[:, 1] > 0) & (data.XYZ.sum(axis=1) > 0) & data.rgb.any(axis=1)
    if not lit.any():
        raise InputError("Every reading is dark; check that the meter faces a lit screen.")
    for name, asked, drive in zip(CHANNELS, data.rgb.T, data.rgb[lit].T, strict=True):
        if not asked.any():
            raise InputError(f"No reading drives the {name} channel; measure a {name} ramp.")
        if not drive.any():
            raise _no_light(name)
        if len(np.unique(drive[drive > 0])) < 2 or drive.max() < BRIGHT_DRIVE:
            raise InputError(
                f"The {name} channel needs readings at two or more levels above zero, "
                f"one of them at least {BRIGHT_DRIVE}; measure a {name} ramp."
            )
    if np.linalg.matrix_rank(data.rgb[lit], rtol=1e-2) < 3:
        raise InputError(
            "The channels are never driven apart, as with greys alone; "
            "measure red, green and blue separately."
        )
    if (count := len(np.unique(data.rgb[seen], axis=0))) < MIN_COLOURS:
        raise InputError(f"A model needs {MIN_COLOURS} or more different colours, not {count}.")


def gaps(data: Dataset) -> list[str]:
    """Sentences on where the readings say nothing, and what the model does there."""
    rgb = np.unique(data.rgb[np.isnan(data.below)], axis=0)
    found = []
    if not is_mixture(rgb).any():
        found.append(
            "No mixture was measured, not even white, so the channels are taken to add up and "
            "de95 is wider for mixtures."
        )
    elif is_coloured_mixture(rgb).sum() < ENOUGH_ERRORS:
        found.append(
            "Few coloured mixtures were measured, or none, so de95 is wider for them: away from "
            "the readings, the channels are taken to come near to adding up."
        )
    for name, drives in zip(CHANNELS, data.rgb.T, strict=True):
        levels = np.unique(np.r_[0, drives, 1])
        if (steps := np.diff(levels)).max() > WIDEST_STEP:
            low, high = levels[steps.argmax() :][:2]
            found.append(
                f"The {name} channel has no level between {low:.2f} and {high:.2f}, so its curve "
                "is assumed there."
            )
    return found


def check_primaries(primaries: Floats, white: Floats) -> None:
    """`primaries` has one row of XYZ for each channel, without black."""
    sizes = primaries.sum(axis=1)
    dead = sizes <= LEAST_SHARE * white.sum()
    if dead.all():
        raise InputError(
            "The light does not rise with the drive; check that the meter faces the patch."
        )
    if dead.any():
        raise _no_light(CHANNELS[dead.argmax()])
    if np.linalg.cond(primaries / sizes[:, None]) > 100:
        raise InputError(
            "The channels do not give three distinct colours; check that the display is in colour."
        )


def _no_light(name: str) -> InputError:
    return InputError(f"The {name} channel gives no light; check the display and its cable.")
