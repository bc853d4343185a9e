"""`labd fit`, `predict` and `solve`, which need no daemon."""

import csv
import math
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Literal

import typer

from labd.cli.app import Json, app, print_json, require_distinct
from labd.cli.remote import printable

ModelFile = Annotated[Path, typer.Argument(metavar="MODEL", help="A model.json from `labd fit`.")]
Sheet = Annotated[str | None, typer.Option(metavar="NAME", help="Which sheet of a workbook.")]


@app.command()
def fit(
    file: Annotated[
        Path, typer.Argument(help="Readings: a table, .ti3, ICC profile, .mat or PsychoPy monitor.")
    ],
    output: Annotated[Path, typer.Option("--output", "-o", help="Where to write the model.")],
    report: Annotated[Path | None, typer.Option(help="Also write an HTML report here.")] = None,
    kind: Annotated[
        str | None,
        typer.Option(
            "--model",
            metavar="KIND",
            help="gamma, gog, pchip, tinted, smooth or gp. Default: the best.",
        ),
    ] = None,
    levels: Annotated[
        str | None,
        typer.Option(
            help="The scale of the drive values: 0..255, percent, -1..1. For a file with none, "
            "a list such as 0,16,...,240,255, or 0..1 for even steps."
        ),
    ] = None,
    channels: Annotated[
        str | None,
        typer.Option(help="The colours of numbered channels or unnamed columns: blue,green,red."),
    ] = None,
    unit: Annotated[
        str | None, typer.Option(help="The unit of the spectra, per sr m² nm: W, mW or uW.")
    ] = None,
    sheet: Sheet = None,
    json: Json = False,
) -> None:
    """Fit a display model to a file of readings."""
    require_distinct({"the readings": file, "--output": output, "--report": report})

    import labd.model
    from labd.formats import Hints, read_dataset
    from labd.model.checks import greys_as_luminance
    from labd.report.findings import Findings
    from labd.report.key_figures import key_figures

    data = greys_as_luminance(read_dataset(file, Hints(levels, channels, unit, sheet)))
    model = labd.model.fit(data, kind)
    model.save(output)
    found = Findings.of(data, model)
    if report is not None:
        from labd.report import write_report

        write_report(report, data, model, title=file.name)

    if json:
        print_json(
            {
                "model": str(output),
                "report": None if report is None else str(report),
                "readings": len(data),
                "notes": data.notes,
                "description": model.description,
                "account": model.account,
                "headline": found.headline,
                "additivity": found.additivity,
                "colorchecker": found.colorchecker,
                "verification": found.verification,
            }
        )
        return
    typer.echo("\n".join(map(printable, data.notes)) + "\n")
    for figure in key_figures(found):
        detail = f" ({figure.detail})" if figure.detail else ""
        typer.echo(f"  {figure.name:<15}{figure.value} {figure.unit}".rstrip() + detail)
    typer.echo(f"\nModel: {model.description}")
    for sentence in model.account.sentences() if model.account else ():
        typer.echo(printable(sentence))
    typer.echo(f"Wrote {output}" + ("." if report is None else f" and {report}."))


@app.command()
def predict(
    model_file: ModelFile,
    drives: Annotated[Path, typer.Argument(help="A table with columns r,g,b, or level.")],
    spectra: Annotated[bool, typer.Option("--spectra", help="Add a column for each nm.")] = False,
    levels: Annotated[str | None, typer.Option(help="Their scale, such as 0..255.")] = None,
    sheet: Sheet = None,
    json: Json = False,
) -> None:
    """Predict the light that drive values give. Prints r,g,b,X,Y,Z,de95."""
    import numpy as np

    from labd.formats import read_drives
    from labd.model import load_model

    model = load_model(model_file)
    rgb = read_drives(drives, levels, sheet, tell=lambda note: typer.echo(note, err=True))
    names, columns = [*"rgbXYZ", "de95"], [rgb, model.predict(rgb), model.de95(rgb)]
    if spectra:
        columns.append(model.spectra(rgb))
        names += [f"{nm:.12g}" for nm in np.asarray(model.wavelengths)]
    print_rows(names, np.column_stack(columns).tolist(), json)


@app.command()
def solve(
    model_file: ModelFile,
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

    model = load_model(model_file)
    XYZ = read_targets(targets, sheet, luminance_only=model.luminance_only)
    rgb = model.solve(XYZ, outside=outside, exact=True)
    answers = zip(XYZ.tolist(), rgb.tolist(), model.in_gamut(XYZ).tolist(), strict=True)
    rows = [[*target, *rgb, reachable] for target, rgb, reachable in answers]
    print_rows(["X", "Y", "Z", "r", "g", "b", "in_gamut"], rows, json)


def print_rows(columns: list[str], rows: Sequence[Sequence[float]], json: bool) -> None:
    if json:
        print_json([dict(zip(columns, row, strict=True)) for row in rows])
        return
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows(map(_cell, row) for row in rows)


def _cell(value: float) -> str:
    if isinstance(value, bool):
        return "true" if value else "false"
    return f"{value:.10g}" if math.isfinite(value) else ""
