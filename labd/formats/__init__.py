"""Files of measurements, in and out. A file's content decides how it is read, never its name."""

from pathlib import Path

from labd.dataset import Dataset
from labd.files import read_text
from labd.formats.cgats import is_cgats
from labd.formats.colors import read_drives, read_targets
from labd.formats.readings import parse_readings, write_readings
from labd.formats.ti3 import parse_ti3

__all__ = ["read_dataset", "read_drives", "read_targets", "write_readings"]


def read_dataset(path: Path) -> Dataset:
    """The readings in a table or an ArgyllCMS .ti3 file. Their `notes` say how it was read."""
    text = read_text(path)
    parse = parse_ti3 if is_cgats(text) else parse_readings
    return parse(path, text)
