"""What every reader of spectra must check about their wavelengths."""

from pathlib import Path

import numpy as np

from labd.color.spectra import spectra_to_XYZ
from labd.errors import InputError
from labd.reading import Floats

# The narrowest range that instruments offer. Less than this would leave out light that counts.
VISIBLE_NM = (400, 700)


def even_grid(wavelengths: Floats) -> Floats | None:
    """The rising, even grid that these are, perhaps rounded for print; None if there is none."""
    if len(wavelengths) < 2 or wavelengths[-1] <= wavelengths[0]:
        return None
    grid, step = np.linspace(wavelengths[0], wavelengths[-1], len(wavelengths), retstep=True)
    return grid if np.abs(grid - wavelengths).max() <= step / 8 else None


def XYZ_from_spectra(path: Path, wavelengths: Floats, spectra: Floats) -> Floats:
    low, high = VISIBLE_NM
    if wavelengths[0] > low or wavelengths[-1] < high:
        raise InputError(
            f"{path} has spectra from {wavelengths[0]:g} to {wavelengths[-1]:g} nm only; "
            f"give at least {low} to {high} nm, or add the columns X, Y and Z."
        )
    return spectra_to_XYZ(wavelengths, spectra)


def describe_grid(wavelengths: Floats, *, gave_XYZ: bool) -> str:
    return (
        f"Spectra run from {wavelengths[0]:g} to {wavelengths[-1]:g} nm in steps of "
        f"{wavelengths[1] - wavelengths[0]:.3g} nm"
        + (", and XYZ was computed from them." if gave_XYZ else ".")
    )
