"""Files of measurements, in and out. A file's content decides how it is read, never its name.

`measurements` reads a table: `layout`, `table` and `workbook` find its cells, `headings` what they
hold, and `drives`, `levels` and `light` their values. `readings` is labd's own CSV. Other programs'
files have a module each, such as `ti3`, `icc`, `psychopy` and `psychtoolbox`.

Pure: it may import `color` and the vocabulary in `labd/`.
"""

from dataclasses import replace
from pathlib import Path

from labd.dataset import Dataset
from labd.errors import InputError
from labd.files import read_bytes
from labd.formats.cgats import is_cgats
from labd.formats.colors import read_drives, read_targets
from labd.formats.icc import parse_icc
from labd.formats.measurements import Hints
from labd.formats.psychopy import parse_monitor
from labd.formats.psychtoolbox import parse_mat
from labd.formats.readings import parse_readings, write_readings
from labd.formats.ti3 import parse_ti3
from labd.formats.workbook import table_text

__all__ = ["Hints", "read_dataset", "read_drives", "read_targets", "write_readings"]


def read_dataset(path: Path, hints: Hints | None = None) -> Dataset:
    """The readings in any file that labd knows. Their `notes` say how it was read."""
    raw, hints = read_bytes(path), hints or Hints()
    if raw[36:40] == b"acsp" and b"\0" in raw[:36]:
        data = parse_icc(path, raw)
    elif raw.startswith(b"MATLAB") and b"MAT-file" in raw[:40]:
        data = parse_mat(path, raw)
    else:
        text, notes = table_text(path, raw, hints.sheet)
        if text.lstrip().startswith("{"):
            data = parse_monitor(path, text)
        elif is_cgats(text):
            data = parse_ti3(path, text)
        else:
            data = parse_readings(path, text, hints)
            return replace(data, notes=(*notes, *data.notes))
    if hints != Hints():
        raise InputError(f"{path} describes itself; leave out the options that are for tables.")
    return data
