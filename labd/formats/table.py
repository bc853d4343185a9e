"""Tables as people save them: any usual separator and decimal mark, titles, blank rows.

The header is the first line that, under some separator, names the columns the caller needs. That
one test settles both the separator and where the titles end, with no guessing from statistics.
"""

import csv
import io
import math
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from labd.errors import InputError
from labd.reading import Floats

if TYPE_CHECKING:
    from _csv import Reader

SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}
MAX_TITLE_LINES = 200
# Far beyond any light, and small enough that squares and sums of it stay finite.
LARGEST_NUMBER = 1e15

# Only labd's own units are dropped from a name: "Y (fL)" must not pass for cd/m².
_OWN_UNIT = re.compile(
    r"\s*[(\[]\s*(cd\s*/\s*m\^?[2²]|nits?|nm|utc|0\s*(\.\.|-)\s*1)\s*[)\]]$", re.I
)
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z]+(/0)?[!?])")  # a broken row, not a comment
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


@dataclass(frozen=True)
class Table:
    """Cells as text, with the line of the file that each row starts on."""

    path: Path
    names: list[str]
    rows: list[list[str]]
    lines: list[int]
    separator: str = " "

    def error(self, row: int, problem: str) -> InputError:
        return InputError(f"{self.path}, line {self.lines[row]}: {problem}")

    def find(self, *names: str) -> list[int] | None:
        """The positions of columns that belong together, or None unless all are there.

        Case is ignored only where it does not matter: beside X, Y and Z, x and y are
        chromaticity, and beside R, G and B, b is CIELAB's.
        """
        spellings = (list(names), [name.upper() for name in names])
        exact = next((each for each in spellings if set(each) <= set(self.names)), None)
        header = self.names if exact else [name.lower() for name in self.names]
        wanted = exact or [name.lower() for name in names]
        if not set(wanted) <= set(header):
            return None
        for name in wanted:
            if header.count(name) > 1:
                raise InputError(
                    f"{self.path} has more than one column that could be {name}; "
                    "rename or delete the ones that labd should not read."
                )
        return [header.index(name) for name in wanted]

    def texts(self, column: int) -> list[str]:
        return [row[column] for row in self.rows]

    def numbers(self, columns: Sequence[int], may_be_blank: Collection[int] = ()) -> Floats:
        """(rows, columns), with NaN for permitted blanks.

        Ask for all the numeric columns at once, since they must agree on the decimal mark.
        """
        decimal_comma = self.has_decimal_comma(columns)
        values = np.empty((len(self.rows), len(columns)))
        for index, row in enumerate(self.rows):
            cells = [row[column] for column in columns]
            if decimal_comma:
                cells = [cell.replace(",", ".") for cell in cells]
            values[index] = [_number(cell) for cell in cells]
        for index, place in np.argwhere(~(np.abs(values) <= LARGEST_NUMBER)).tolist():
            column = columns[place]
            cell, name = self.rows[index][column].strip(), self.names[column]
            if cell:
                problem = f"{cell[:40]!r} in column {name} is not a usable number"
                raise self.error(index, f"{problem}; correct it or delete the row.")
            if column not in may_be_blank:
                raise self.error(index, f"column {name} is empty; fill it in or delete the row.")
        return values

    def has_decimal_comma(self, columns: Sequence[int]) -> bool:
        commas = [
            (index, row[column].strip())
            for index, row in enumerate(self.rows)
            for column in columns
            if "," in row[column]
        ]
        if not commas:
            return False
        points = any("." in row[column] for row in self.rows for column in columns)
        # Semicolons are what spreadsheets turn to when the comma is taken as the decimal mark.
        grouped = self.separator != ";" and all(_GROUPED.fullmatch(cell) for _, cell in commas)
        if points or grouped:
            index, cell = next((each for each in commas if "." in each[1]), commas[0])
            raise self.error(
                index,
                f"the comma in {cell[:40]!r} could mark decimals or thousands; "
                "save the file with one decimal mark throughout and no thousands separators.",
            )
        return True


def parse_table(path: Path, text: str, needs: Sequence[str]) -> Table:
    """The table whose header names all of `needs`, in any case and order."""
    if not text.strip():
        raise InputError(f"{path} is empty.")
    start, separator, names = _find_header(path, text, needs)
    table = Table(path, names, [], [], separator)
    for line, cells in islice(_records(path, text, start, separator), 1, None):
        first = cells[0].strip() if cells else ""
        comment = first.startswith(("#", "```")) and not _SPREADSHEET_ERROR.fullmatch(first)
        if comment or not "".join(cells).strip():
            continue
        # Files joined end to end repeat their header.
        if _name(cells[0]) == names[0] and _names(cells) == names:
            continue
        table.rows.append(cells)
        table.lines.append(line)
        if len(cells) < len(names) or "".join(cells[len(names) :]).strip():
            raise table.error(
                -1,
                f"the header has {len(names)} columns but this row has {len(cells)}; "
                "mend or delete the row, or copy the file again if it was cut short.",
            )
    if not table.rows:
        raise InputError(f"{path} has a header but no rows under it.")
    return table


def _find_header(path: Path, text: str, needs: Sequence[str]) -> tuple[int, str, list[str]]:
    wanted = {name.lower() for name in needs}
    lines = list(islice(io.StringIO(text), MAX_TITLE_LINES))
    # Spaces come last over all lines, or a title such as "ramps of r g b" would be the header.
    for separators in (",;\t|", " "):
        for start, line in enumerate(lines):
            for separator in separators:
                try:
                    names = _names(next(_reader([line.strip("\n")], separator), []))
                except csv.Error:
                    continue
                if wanted <= {name.lower() for name in names}:
                    return start, separator, names
    first = next((line.strip() for line in lines if line.strip()), "")
    raise InputError(
        f"{path} has no header naming the columns {', '.join(needs)} (it starts {first[:60]!r}); "
        "add a line of column names above the numbers."
    )


def _records(path: Path, text: str, start: int, separator: str) -> Iterator[tuple[int, list[str]]]:
    reader = _reader(list(islice(io.StringIO(text), start, None)), separator)
    line = start + 1
    try:
        for cells in reader:
            yield line, cells
            line = start + reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"{path}, line {line}: cannot split this row into cells ({error}); "
            "check that its quotation marks are in pairs."
        ) from error


def _reader(lines: list[str], separator: str) -> "Reader":
    if separator == " ":
        lines = [line.replace("\t", " ").strip() for line in lines]
    # Strict, because an unclosed quotation mark would otherwise swallow the rows after it.
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)


def _names(cells: list[str]) -> list[str]:
    names = [_name(cell) for cell in cells]
    while names and not names[-1]:
        names.pop()
    return names


def _name(cell: str) -> str:
    return _OWN_UNIT.sub("", cell.lstrip("#\ufeff \t").strip()[:200])


def _number(cell: str) -> float:
    """NaN for anything else, including Python's own 1_000."""
    try:
        return math.nan if "_" in cell else float(cell.replace("−", "-").replace("．", "."))
    except ValueError:
        return math.nan
