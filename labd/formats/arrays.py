"""Arrays of numbers out of the loosely typed fields of other programs' files."""

from pathlib import Path

import numpy as np

from labd.errors import InputError
from labd.reading import Floats

LARGEST = 1e9


def numbers(path: Path, name: str, value: object, *, gaps: bool = False) -> Floats:
    """Empty for None. NaN is let through only with `gaps`."""
    try:
        array = np.asarray([] if value is None else value)
    except ValueError:
        array = np.array("ragged")
    if array.size == 0:
        return np.zeros(0)
    if array.dtype.kind in "iuf":
        with np.errstate(invalid="ignore"):
            array = array.astype(np.float64)
            if ((np.abs(array) < LARGEST) | (gaps & np.isnan(array))).all():
                return array
    raise InputError(f"In {path}, {name} is not an array of finite numbers; save the file again.")


def with_rows(path: Path, name: str, array: Floats, rows: int) -> Floats:
    """As a matrix, giving a vector back the axis that it lost when it was saved."""
    if array.ndim < 2 and array.size:
        array = array.reshape((1, -1) if rows == 1 else (-1, 1))
    if array.ndim != 2 or len(array) != rows:
        raise misshapen(path, name)
    return array


def misshapen(path: Path, name: str) -> InputError:
    return InputError(
        f"In {path}, {name} is missing or does not fit the rest of the calibration; "
        "give the file as the calibration program saved it."
    )
