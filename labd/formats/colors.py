"""Lists of colours, as drive values or as XYZ, and the checks that any such columns must pass."""

from pathlib import Path

import numpy as np

from labd.errors import InputError
from labd.files import read_text
from labd.formats.cgats import is_cgats, parse_cgats
from labd.formats.table import Table, parse_table
from labd.reading import Floats

RGB = ("r", "g", "b")
XYZ = ("X", "Y", "Z")


def read_drives(path: Path) -> Floats:
    """(n, 3) from a table with columns r, g and b, each 0..1, or from an ArgyllCMS chart (.ti1)."""
    text = read_text(path)
    if is_cgats(text):
        table = parse_cgats(path, text).table
        percentages = table.numbers(required(table, "RGB_R", "RGB_G", "RGB_B"))
        return checked_drives(table, percentages, full_scale=100)
    table = parse_table(path, text, RGB)
    return checked_drives(table, table.numbers(required(table, *RGB)))


def read_targets(path: Path) -> Floats:
    """(n, 3) from a table with columns X, Y and Z."""
    table = parse_table(path, read_text(path), XYZ)
    columns = required(table, *XYZ)
    values = table.numbers(columns)
    refuse_chromaticities(table, columns, values)
    return values


def required(table: Table, *names: str) -> list[int]:
    if (columns := table.find(*names)) is None:
        raise InputError(f"{table.path} needs the columns {', '.join(names)}; add or rename them.")
    return columns


def checked_drives(table: Table, values: Floats, full_scale: float = 1) -> Floats:
    """As 0..1. The margin forgives rounding in whatever wrote the file."""
    drives = values / full_scale
    outside = np.argwhere((drives < -1e-6) | (drives > 1 + 1e-6))
    if len(outside):
        row, channel = outside[0]
        remedy = "divide 8-bit codes by 255, or percentages by 100"
        raise table.error(
            row,
            f"the drive value {RGB[channel]} = {values[row, channel]:g} is outside "
            f"0..{full_scale:g}; {remedy if full_scale == 1 else 'correct it or delete the row'}.",
        )
    return np.clip(drives, 0, 1)


def refuse_chromaticities(table: Table, columns: list[int], values: Floats) -> None:
    """Lower-case x, y and z pass for XYZ, unless they are what that spelling properly means."""
    if table.names[columns[0]] == "x" and np.allclose(values.sum(axis=1), 1, atol=0.002):
        raise InputError(
            f"{table.path}: x, y and z add up to 1, so they are chromaticities; "
            "give X, Y and Z, with Y in cd/m²."
        )
