"""`labd fit`, which needs no daemon."""

from pathlib import Path
from typing import Annotated

import typer

from labd.cli.app import app
from labd.cli.shared.options import Json, Sheet, require_distinct
from labd.cli.shared.output import print_json, printable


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
            help="gamma, gog, pchip, tinted, smooth, gp or processed. Default: the best.",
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
