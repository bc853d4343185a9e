"""The light that surfaces send back under an illuminant."""

import numpy as np
from numpy.typing import ArrayLike

from labd.color.science import colour
from labd.color.spectra import spectra_to_XYZ
from labd.errors import InputError, suggest
from labd.reading import Floats


def lit(wavelengths: ArrayLike, reflectances: ArrayLike, illuminant: str | ArrayLike) -> Floats:
    """XYZ of reflectances (..., w), where a perfect white has a Y of 1."""
    try:
        nm, shares = np.asarray(wavelengths, np.float64), np.asarray(reflectances, np.float64)
        power = None if isinstance(illuminant, str) else np.asarray(illuminant, np.float64)
    except (TypeError, ValueError):
        raise InputError("Wavelengths, reflectances and an illuminant must be numbers.") from None
    if nm.ndim != 1 or len(nm) < 2 or not (np.diff(nm) > 0).all() or nm[0] > 420 or nm[-1] < 680:
        raise InputError("Wavelengths must be in nm, and rise from 420 or less to 680 or more.")
    if shares.shape[-1:] != nm.shape or not ((shares > -0.05) & (shares <= 2)).all():
        raise InputError("Give a reflectance for each wavelength, as a share and not a percentage.")
    if power is None:
        named = _illuminant(str(illuminant))
        # On a fine grid, or a lamp's narrow lines would fall between the surfaces' samples.
        fine = np.arange(380.0, 781.0)
        power = np.interp(fine, named.wavelengths, named.values)
        spread = np.array([np.interp(fine, nm, band) for band in np.eye(len(nm))])
        weights = spectra_to_XYZ(fine, spread * power)
    elif power.shape == nm.shape and np.isfinite(power).all():
        weights = spectra_to_XYZ(nm, np.diag(power))
    else:
        raise InputError("An illuminant is a name, or a power for each wavelength.")
    if not (white_Y := weights[:, 1].sum()) > 0:
        raise InputError("That illuminant gives no light.")
    return np.asarray(shares @ weights / white_Y)


def _illuminant(name: str) -> "colour.SpectralDistribution":
    if name not in colour.SDS_ILLUMINANTS:
        raise InputError(
            f"There is no illuminant {name!r}; {suggest(name, list(colour.SDS_ILLUMINANTS))}"
        )
    return colour.SDS_ILLUMINANTS[name]
