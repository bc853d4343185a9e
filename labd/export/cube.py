"""A .cube table: the drive values that show a standard colour space on this display."""

from pathlib import Path

import numpy as np

from labd.color import standards
from labd.color.adaptation import adapt
from labd.color.difference import delta_E
from labd.color.standards import Standard
from labd.errors import InputError
from labd.export.curves import interpolated, lattice, mean_and_worst, require_colour, trial_drives
from labd.files import writing
from labd.formats.cgats import plain
from labd.model import Model
from labd.reading import Floats

USUAL_SIZE = 33
MAX_SIZE = 129
DECIMALS = 6


def write(
    path: Path, model: Model, name: str, source: Standard = "srgb", size: int = USUAL_SIZE
) -> list[str]:
    require_colour(model, "A .cube table")
    if not 2 <= size <= MAX_SIZE:
        raise InputError(f"A .cube table cannot have a size of {size}; give 2 to {MAX_SIZE}.")
    top = np.ones(3) if model.calibration is None else model.calibration[-1]
    white = model.predict(top, quantise=False)
    table = model.solve(_wanted(model, source, white, lattice(size)), quantise=False)
    greys = table[:: size**2 + size + 1]
    greys[0], greys[-1] = 0, top
    # The grey axis is a curve like any other: it must not fall, or reach white early.
    ceiling = top - 10.0**-DECIMALS * np.arange(size)[::-1, None]
    greys[:] = np.minimum(np.maximum.accumulate(greys), ceiling).clip(0)
    table = table.round(DECIMALS)

    space = standards.NAMES[source]
    write_table(path, f"{space} to {plain(name)}", table)

    trial = trial_drives()[::3]  # finding which are in gamut is slow
    wanted = _wanted(model, source, white, trial)
    errors = delta_E(model.predict(interpolated(table, trial), quantise=False), wanted, white)
    inside = model.in_gamut(wanted)
    which = "native" if model.calibration is None else "calibrated"
    notes = [
        f"From {space} to drive values, with white at the display's {which} white of "
        f"{white[1]:.4g} cd/m². Use it with no curves loaded in the graphics card."
    ]
    if inside.any():
        notes.append(
            f"The display can show {inside.mean():.0%} of the {space} cube, and there the table "
            f"differs from the model by {mean_and_worst(errors[inside])}."
        )
    if not inside.all():
        notes.append(f"The rest goes to the nearest colour, up to {errors.max():.1f} ΔE2000 away.")
    return notes


def write_table(path: Path, title: str, table: Floats) -> None:
    """`table` has a row for each point of a `lattice`."""
    size = round(len(table) ** (1 / 3))
    with writing(path) as file:
        file.write(f'TITLE "{title}"\nLUT_3D_SIZE {size}\n')
        red_fastest = table.reshape(size, size, size, 3).transpose(2, 1, 0, 3).reshape(-1, 3)
        np.savetxt(file, red_fastest, fmt=f"%.{DECIMALS}f")


def _wanted(model: Model, source: Standard, white: Floats, rgb: Floats) -> Floats:
    """The source's colours between the display's black and `white`, each with its own tint."""
    black = model.predict(np.full(3, 1e-9), quantise=False)
    light = standards.light(source, rgb, black[1], white[1])
    light = adapt(light, standards.D65 * white[1], white)
    darkness = (white[1] - light[:, 1:2]) / (white[1] - black[1])
    return np.asarray(light + darkness * (black - white * black[1] / white[1]))
