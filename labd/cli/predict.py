"""`labd predict`, which needs no daemon."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from labd.cli.app import app
from labd.cli.shared.options import Json, ModelArgument, Sheet
from labd.cli.shared.output import say
from labd.cli.shared.tables import parts_of, print_rows

if TYPE_CHECKING:
    from labd.reading import Floats


@app.command()
def predict(
    model_file: ModelArgument,
    drives: Annotated[Path, typer.Argument(help="A table with columns r,g,b, or level.")],
    spectra: Annotated[bool, typer.Option("--spectra", help="Add a column for each nm.")] = False,
    levels: Annotated[str | None, typer.Option(help="Their scale, such as 0..255.")] = None,
    sheet: Sheet = None,
    json: Json = False,
) -> None:
    """Predict the light that drive values give. Prints r,g,b,X,Y,Z,de95.

    For an HDR display, a last column gives de95_itp.
    """
    from labd.formats import read_drives

    # Before the model's libraries load, so that a long table's text is not in memory beside them.
    rgb = read_drives(drives, levels, sheet, tell=say)

    from labd.model import load_model

    model = load_model(model_file)
    names = [*"rgbXYZ", "de95"]
    if spectra and model.wavelengths is not None:
        names += [f"{nm:.12g}" for nm in model.wavelengths]
    if model.signal is not None:
        names.append("de95_itp")

    def columns(part: "Floats") -> list["Floats"]:
        found = [*part.T, *model.predict(part).T, model.de95(part)]
        if spectra:
            found.extend(model.spectra(part).T)
        if model.signal is not None:
            found.append(model.de95_itp(part))
        return found

    print_rows(names, (columns(rgb[part]) for part in parts_of(len(rgb), len(names))), json)
