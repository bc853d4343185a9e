"""`labd solve`, which needs no daemon."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from labd.cli.app import app
from labd.cli.shared.options import Json, ModelArgument, Sheet
from labd.cli.shared.tables import parts_of, print_rows


@app.command()
def solve(
    model_file: ModelArgument,
    targets: Annotated[Path, typer.Argument(help="A table with X,Y,Z, x,y,Y or just Y, in cd/m².")],
    outside: Annotated[
        Literal["nearest", "dim"],
        typer.Option(help="Out of gamut, give the nearest colour, or dim it at its chromaticity."),
    ] = "nearest",
    sheet: Sheet = None,
    json: Json = False,
) -> None:
    """Find the drive values that give colours. Prints X,Y,Z,r,g,b,in_gamut."""
    from labd.formats import read_targets
    from labd.model import load_model
    from labd.model.model import solve_and_check

    model = load_model(model_file)
    XYZ = read_targets(targets, sheet, luminance_only=model.luminance_only)
    rgb, inside = solve_and_check(model, XYZ, outside)
    names = [*"XYZrgb", "in_gamut"]
    parts = ([*XYZ[part].T, *rgb[part].T, inside[part]] for part in parts_of(len(XYZ), len(names)))
    print_rows(names, parts, json)
