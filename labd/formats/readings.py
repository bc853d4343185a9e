"""Tables with one row for each reading: labd's own readings.csv, and others laid out like it."""

import csv
import math
import re
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from labd.dataset import Dataset, Texts
from labd.errors import InputError
from labd.files import writing
from labd.formats.colors import RGB, XYZ, checked_drives, refuse_chromaticities, required
from labd.formats.table import SEPARATORS, Table, parse_table
from labd.formats.wavelengths import XYZ_from_spectra, describe_grid, even_grid
from labd.reading import Floats
from labd.stimulus import quantise

RAW = ("raw_X", "raw_Y", "raw_Z")

_WAVELENGTH = re.compile(r"(?:nm_?)?(\d{3,4}(?:[.,]\d+)?)\s*(?:nm)?", re.I)
# An apostrophe is the spreadsheets' own mark for "this is text". It also tells the reader to
# take the cell exactly as it is, so it goes on any text that the reader would otherwise tidy.
_NEEDS_MARK = re.compile(r"^[=+\-@'\s]|\s$|^(?!check)(?i:check)")
_CHECK = re.compile(r"^check", re.I)
_UNSAVABLE = re.compile(r"[\0\r\ud800-\udfff]")


def write_readings(path: Path, data: Dataset) -> None:
    """Numbers are written in full, so the file reads back as the same values."""
    header = [*RGB, *XYZ, "set", "label", "instrument", "time"]
    if data.bits is not None:
        header += ["bits", "code_r", "code_g", "code_b"]
    header.append("below")
    if data.raw_XYZ is not None:
        header += RAW
    if data.wavelengths is not None:
        header += [f"{nm:.12g}" for nm in data.wavelengths]
    with writing(path) as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header)
        writer.writerows(_row(data, index) for index in range(len(data)))


def _row(data: Dataset, index: int) -> list[object]:
    r, g, b = data.rgb[index].tolist()
    time = float(data.times[index])
    row: list[object] = [r, g, b, *map(_blank_if_unknown, data.XYZ[index].tolist())]
    row += [_marked(str(data.tags[index])), _marked(str(data.labels[index]))]
    row.append("reference" if data.by_reference[index] else "main")
    row.append("" if math.isnan(time) else datetime.fromtimestamp(time, UTC).isoformat())
    if data.bits is not None:
        row += [data.bits, *quantise((r, g, b), data.bits)]
    row.append(_blank_if_unknown(float(data.below[index])))
    if data.raw_XYZ is not None:
        row += map(_blank_if_unknown, data.raw_XYZ[index].tolist())
    return row if data.spectra is None else row + list(data.spectra[index].tolist())


def _blank_if_unknown(value: float) -> float | str:
    return "" if math.isnan(value) else value


def _marked(text: str) -> str:
    text = _UNSAVABLE.sub("\ufffd", text)
    return f"'{text}" if _NEEDS_MARK.search(text) else text


def parse_readings(path: Path, text: str) -> Dataset:
    table = parse_table(path, text, RGB)
    drives, tristimulus = required(table, *RGB), table.find(*XYZ) or []
    bands, wavelengths = _bands(table)
    if not tristimulus and wavelengths is None:
        raise InputError(
            f"{path} has drive values but no measurements; add the columns X, Y and Z "
            "(Y in cd/m²), or one column for each wavelength, named by its nm."
        )
    below, bits = table.find("below") or [], table.find("bits") or []
    groups = [drives, tristimulus, below, bits, bands]
    columns = [column for group in groups for column in group]
    # A luminance meter leaves X and Z empty.
    numbers = table.numbers(columns, may_be_blank={*tristimulus[::2], *below, *bits})
    rgb, measured, bounds, depths, spectra = np.split(
        numbers, np.cumsum([len(group) for group in groups[:-1]]), axis=1
    )

    layout = f"separated by {SEPARATORS[table.separator]}"
    if table.has_decimal_comma(columns):
        layout += ", with decimal commas"
    notes = [f"Read {len(rgb):,} readings from {path.name} as a table {layout}."]
    if tristimulus:
        refuse_chromaticities(table, tristimulus, measured)
        notes.append("Drive values were taken as 0..1, and Y as cd/m².")
    elif wavelengths is not None:
        measured = XYZ_from_spectra(path, wavelengths, spectra)
        notes.append("Drive values were taken as 0..1, and spectra as W/(sr m² nm).")
    if wavelengths is not None:
        notes.append(describe_grid(wavelengths, gave_XYZ=not tristimulus))
    times = _times(table)
    if times is None:
        notes.append("The times were left out: they are not like 2025-03-01T14:30:00Z.")
    unknown, raw = np.full(len(rgb), np.nan), table.find(*RAW)
    return Dataset(
        rgb=checked_drives(table, rgb),
        XYZ=measured,
        tags=_texts(table, "set", tidy=_tag),
        labels=_texts(table, "label"),
        times=unknown if times is None else times,
        below=bounds[:, 0] if below else unknown,
        by_reference=_texts(table, "instrument") == "reference",
        spectra=None if wavelengths is None else spectra,
        raw_XYZ=table.numbers(raw, may_be_blank=set(raw)) if raw else None,
        wavelengths=wavelengths,
        bits=_bits(table, depths.ravel()),
        notes=tuple(notes),
    )


def _bands(table: Table) -> tuple[list[int], Floats | None]:
    """The columns named by a wavelength, in rising order, and their grid."""
    found = sorted(
        (float(match[1].replace(",", ".")), column)
        for column, name in enumerate(table.names)
        if (match := _WAVELENGTH.fullmatch(name))
    )
    if len(found) < 2:
        return [], None
    grid = even_grid(np.array([nm for nm, _ in found]))
    if grid is None:
        raise InputError(
            f"{table.path}: the wavelengths in the header are not evenly spaced; "
            "look for a missing or repeated column, or resample the spectra to even steps."
        )
    return [column for _, column in found], grid


def _tag(cell: str) -> str:
    """Spreadsheets capitalise what is typed, and "Check" must still be kept out of the fit."""
    return _CHECK.sub("check", cell.strip())


def _texts(table: Table, name: str, tidy: Callable[[str], str] = str.strip) -> Texts:
    column = table.find(name)
    cells = table.texts(column[0]) if column else [""] * len(table.rows)
    return np.array([c[1:] if c.startswith("'") else tidy(c) for c in cells], dtype=np.str_)


def _times(table: Table) -> Floats | None:
    """None unless they are ISO 8601: 01/02/2025 is two different days, and no fit needs either."""
    try:
        return np.array([_seconds(cell) if cell else np.nan for cell in _texts(table, "time")])
    except (ValueError, OverflowError):
        return None


def _seconds(text: str) -> float:
    time = datetime.fromisoformat(text)
    return (time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)).timestamp()


def _bits(table: Table, depths: Floats) -> int | None:
    known = ~np.isnan(depths)
    wrong = np.flatnonzero(known & ~np.isin(depths, np.arange(1, 17)))
    if len(wrong):
        problem = f"bits is {depths[wrong[0]]:g}"
        raise table.error(int(wrong[0]), f"{problem}; give a whole number from 1 to 16, or none.")
    return int(depths[known].max()) if known.any() else None
