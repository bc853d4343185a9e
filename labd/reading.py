"""What an instrument saw."""

import math
import re
from datetime import datetime
from typing import Literal

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from labd.records import Role
from labd.stimulus import RGB, Codes, Patch, Pattern, drive_of

Floats = NDArray[np.float64]

# Analysis leaves out tags that start with these words, whatever follows.
_ACCIDENTAL_TAG = re.compile(r"(check|probe)[^\W\d_]")


class Spectrum(Struct, frozen=True, eq=False):
    """Spectral radiance in W/(sr m² nm), on evenly spaced wavelengths."""

    start_nm: float
    step_nm: float
    values: Floats

    @property
    def wavelengths(self) -> Floats:
        """In nm, one for each value."""
        return self.start_nm + self.step_nm * np.arange(len(self.values), dtype=np.float64)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Spectrum)
            and (self.start_nm, self.step_nm) == (other.start_nm, other.step_nm)
            and np.array_equal(self.values, other.values)
        )


class Measurement(Struct, frozen=True, kw_only=True):
    """One answer from an instrument: absolute CIE 1931 2° XYZ, with Y in cd/m².

    X and Z are None from a luminance meter. Light too dim to measure is a valid answer: `below`
    is then the luminance that it is known to be under, and the other values may be zero.
    """

    X: float | None
    Y: float
    Z: float | None
    spectrum: Spectrum | None = None
    exposure_s: float | None = None
    below: float | None = None

    @property
    def XYZ(self) -> tuple[float, float, float]:
        """With NaN for what the instrument does not measure."""
        return (
            math.nan if self.X is None else self.X,
            self.Y,
            math.nan if self.Z is None else self.Z,
        )

    @property
    def xy(self) -> tuple[float, float]:
        """Chromaticity; NaN in the dark or from a luminance meter."""
        X, Y, Z = self.XYZ
        total = X + Y + Z
        return (X / total, Y / total) if total > 0 else (math.nan, math.nan)


class Reading(Measurement, frozen=True, kw_only=True):
    """A measurement as the journal keeps it, with what was on the screen and when.

    `tag` groups readings, and analysis keeps those whose tag starts with "check" out of the fit,
    to verify it with. `label` names one reading. Protocols only ever get accepted readings:
    rejected ones (see `reason`), entries that an operator corrected and the daemon's own
    references stay in the journal. If a correction matrix was applied, `raw_XYZ` is what the
    instrument itself gave. For a pattern, `codes` are its mean, and `tag` starts with "probe".
    """

    id: int
    time: datetime
    stimulus: Patch | Pattern
    codes: Codes
    bits: int
    tag: str = ""
    label: str = ""
    status: Literal["accepted", "rejected", "corrected", "reference"] = "accepted"
    reason: str = ""
    instrument: Role = "main"
    raw_XYZ: tuple[float, float, float] | None = None

    @property
    def rgb(self) -> RGB:
        """The drive values really sent: the codes, as 0..1."""
        return drive_of(self.codes, self.bits)


def tag_warning(tag: str) -> str | None:
    """For a tag, such as "checkerboard", that seems to leave the fit only by accident."""
    if not (found := _ACCIDENTAL_TAG.match(tag)):
        return None
    return (
        f"Readings tagged {tag!r} are left out of the model, since the tag starts with "
        f"{found[1]!r}; choose another, or write {found[1]}-… if that is meant."
    )
