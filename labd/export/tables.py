"""CSV tables, and the predictions that stand in for readings when there is only a model."""

import csv
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from labd.dataset import Dataset
from labd.errors import InputError
from labd.export.curves import (
    FINE,
    calibration_curves,
    channel_curves,
    lattice,
    linearising,
    loss,
    through,
)
from labd.files import writing
from labd.model import Model
from labd.reading import Floats
from labd.summary import believed, model_if_any

PREDICTED = "predicted"
MAX_ROWS = 65536


def predictions(model: Model) -> Dataset:
    """Ramps of each channel and of grey, and mixtures over the cube, all on the model's codes."""
    ramps = [np.outer(np.linspace(0, 1, 33), axis) for axis in (*np.eye(3), np.ones(3))]
    top = 2**model.bits - 1
    rgb = np.unique(np.round(np.vstack([*ramps, lattice(8)]) * top) / top, axis=0)
    rgb = rgb[np.isfinite(model.predict(rgb)[:, 1])]
    return Dataset.of(
        rgb,
        model.predict(rgb),
        tags=np.full(len(rgb), PREDICTED),
        labels=np.full(len(rgb), "not a measurement"),
        spectra=None if model.wavelengths is None else model.spectra(rgb),
        wavelengths=model.wavelengths,
        bits=model.bits,
    )


def is_predicted(data: Dataset) -> bool:
    return bool((data.tags == PREDICTED).all())


def of_the_display(data: Dataset) -> tuple[Dataset, list[str]]:
    """For formats that cannot mark a reading as one that a fit should pass over."""
    kept = data.complete & believed(data, None if is_predicted(data) else model_if_any(data))
    if not kept.any():
        raise InputError("None of these is a whole reading of the display; export as readings.")
    note = (
        f"{np.count_nonzero(~kept):,} readings were left out: those that are incomplete, "
        "test the bench, come from a second instrument, or are so wild that a fit sets them aside."
    )
    return data.select(kept), [] if kept.all() else [note]


def write_spectra(path: Path, given: Dataset) -> list[str]:
    data, notes = of_the_display(given)
    if data.spectra is None or data.wavelengths is None:
        raise InputError("There are no spectra to export; measure with a spectroradiometer.")
    sets = np.select([data.held_out, data.tags == PREDICTED], ["check", PREDICTED], "")
    rows = zip(sets.tolist(), data.rgb.tolist(), data.spectra.tolist(), strict=True)
    header = ["set", *"rgb", *(f"{nm:.12g}" for nm in data.wavelengths)]
    _write(path, header, ([tag, *rgb, *spectrum] for tag, rgb, spectrum in rows))
    return [*notes, "A row for each colour and a column for each nm, in W/(sr m² nm)."]


def write_gamma(path: Path, model: Model, size: int | None = None) -> list[str]:
    size = 2**model.bits if size is None else size
    if not 2 <= size <= MAX_ROWS:
        raise InputError(f"A gamma table cannot have a size of {size}; give 2 to {MAX_ROWS}.")
    inputs = np.linspace(0, 1, size)
    groups = {"light": channel_curves(model, size), "linearising": linearising(model, size)}
    if (curves := calibration_curves(model)) is not None:
        groups["calibration"] = through(curves, np.outer(inputs, np.ones(3)))
    header = ["input", *(f"{group}_{channel}" for group in groups for channel in "rgb")]
    _write(path, header, np.column_stack([inputs, *groups.values()]).tolist())
    return [
        "light is each channel's share of its full light when driven at input; linearising is "
        "the drive at which that share equals input.",
        curves_loss(model, size),
    ]


def curves_loss(model: Model, size: int = FINE) -> str:
    curves, black = channel_curves(model, size), model.black
    primaries = model.predict(np.eye(3)) - black
    if np.isnan(primaries[:, 1]).any():
        primaries = np.tile((model.white - black) / 3, (3, 1))

    def predict(rgb: Floats) -> Floats:
        return np.asarray(black + through(curves, rgb) @ primaries)

    return f"A curve for each channel takes the display as additive. {loss(model, predict)}"


def _write(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    with writing(path) as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header)
        writer.writerows(rows)
