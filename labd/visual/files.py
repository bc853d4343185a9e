"""Reading profiles, and writing a transfer as JSON, CSV or a .cube table."""

import csv
from pathlib import Path

import msgspec
import numpy as np

from labd.errors import InputError
from labd.export import cube
from labd.export.curves import lattice
from labd.files import read_text, writing
from labd.visual.profile import Judgments, Profile
from labd.visual.transfer import Transfer


class _Stored(msgspec.Struct):
    """The rest of a profile follows from its judgments, so it is worked out again."""

    judgments: Judgments
    simulated: bool = False


def read_profile(path: Path) -> Profile:
    """From a profile, the record of a run, or a folder from `labd fetch`."""
    path = path / "run.json" if path.is_dir() else path
    try:
        document = msgspec.json.decode(read_text(path))
    except (msgspec.DecodeError, RecursionError) as error:
        raise InputError(f"{path} is not JSON ({error}); give a run of `visual`.") from None
    if isinstance(document, dict):
        document = document.get("result", document)
    return profile_from(document, str(path))


def profile_from(result: object, origin: str) -> Profile:
    try:
        stored = msgspec.convert(result, _Stored)
    except msgspec.ValidationError as error:
        raise InputError(
            f"{origin} holds no profile ({error}); give a finished run of `visual`."
        ) from None
    simulated = stored.simulated or stored.judgments.simulated
    return Profile.of(msgspec.structs.replace(stored.judgments, simulated=simulated))


def write_json(path: Path, found: Transfer) -> None:
    with writing(path) as file:
        file.write(msgspec.json.format(msgspec.json.encode(found)).decode() + "\n")


def write_csv(path: Path, found: Transfer) -> None:
    with writing(path) as file:
        table = csv.writer(file, lineterminator="\n")
        table.writerow(["channel", "r", "g", "b", "from_gamma", "to_gamma", "simulated"])
        for i, row in enumerate(found.matrix):
            numbers = (f"{n:.6f}" for n in (*row, found.from_gamma[i], found.to_gamma[i]))
            table.writerow(["rgb"[i], *numbers, str(found.simulated).lower()])


def write_cube(path: Path, found: Transfer) -> None:
    light = lattice(cube.USUAL_SIZE) ** np.array(found.from_gamma) @ np.array(found.matrix).T
    title = f"By eye, {found.method}" + (", simulated observer" if found.simulated else "")
    cube.write_table(path, title, light.clip(0, 1) ** (1 / np.array(found.to_gamma)))
