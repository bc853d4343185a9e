"""`labd transfer`."""

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

import labd
from labd.cli.app import app
from labd.cli.shared.options import RUN_HELP, AddressesOption, Json, require_distinct, two_benches
from labd.cli.shared.output import print_json, say, title
from labd.errors import InputError

if TYPE_CHECKING:
    from labd.visual import Profile
    from labd.visual.transfer import Transfer

SOURCE_HELP = f"{RUN_HELP} Or a folder from `labd fetch`, or a profile's file."


@app.command()
def transfer(
    source: Annotated[str, typer.Argument(metavar="FROM", help=SOURCE_HELP)],
    target: Annotated[str, typer.Argument(metavar="TO", help="The display to correct, likewise.")],
    method: Annotated[
        Literal["grey-preserving", "point-to-plane", "point-to-point"],
        typer.Option(help="How to fit the matrix."),
    ] = "grey-preserving",
    outputs: Annotated[
        list[Path] | None,
        typer.Option("--out", "-o", help="A .json, .csv or .cube file to write. May be repeated."),
    ] = None,
    models: Annotated[
        tuple[Path, Path] | None,
        typer.Option(metavar="FROM TO", help="Measured models of both, to check the ColorChecker."),
    ] = None,
    addresses: AddressesOption = None,
    as_json: Json = False,
) -> None:
    """Make display TO look like display FROM, from a run of `visual` on each."""
    here, there = two_benches(addresses)
    outputs = outputs or []
    from labd.visual import files
    from labd.visual.transfer import transfer as between

    writers = {".json": files.write_json, ".csv": files.write_csv, ".cube": files.write_cube}
    inputs = [Path(source), Path(target), *(models or ())]
    inputs += [folder / "run.json" for folder in inputs[:2]]
    for out in outputs:
        if out.suffix.lower() not in writers:
            raise InputError(f"Cannot tell the format of {out}; end it in .json, .csv or .cube.")
        for given in inputs:
            require_distinct({"an input": given, "--out": out})

    profiles = _profile(source, here), _profile(target, there)
    measured = (labd.load_model(models[0]), labd.load_model(models[1])) if models else None
    found = between(*profiles, method, measured)
    for out in outputs:
        writers[out.suffix.lower()](out, found)
        say(f"Wrote {out}.")
    if as_json:
        print_json(found)
    else:
        typer.echo("\n".join(_lines(found)))
    for warning in found.warnings:
        say(f"Warning: {warning}")


def _profile(source: str, address: str) -> "Profile":
    from labd.visual.files import profile_from, read_profile

    with suppress(OSError):  # a run's name can be too long for a path
        if source.endswith((".json", "/")) or Path(source).exists():
            return read_profile(Path(source))
    with labd.connect(address) as client:
        run = client.run(source).info()
    return profile_from(run.result, f"Run {title(run)}")


def _lines(found: "Transfer") -> list[str]:
    sure = found.confidence
    lines = ["Simulated: these judgments were not all made by a person."] if found.simulated else []
    lines.append(f"The {found.method} matrix on linear RGB, with 95% intervals:")
    for rows in zip(found.matrix, sure.low, sure.high, strict=True):
        cells = zip(*rows, strict=True)
        lines.append(
            "".join(f"  {m:z6.3f} ({low:z5.2f} to {high:z5.2f})" for m, low, high in cells)
        )
    for name, gamma in (("FROM", found.from_gamma), ("TO", found.to_gamma)):
        lines.append(f"Gamma of {name}: " + ", ".join(f"{each:.2f}" for each in gamma))
    lines.append(f"It moves colours by {sure.change:.1f} ΔE2000, uncertain by {sure.de95:.1f}.")
    if chart := found.colorchecker:
        lines.append(
            f"ColorChecker, by the models: mean ΔE2000 {chart.before.mean:.2f} before and "
            f"{chart.after.mean:.2f} after; worst {chart.before.worst:.2f} and "
            f"{chart.after.worst:.2f}."
        )
    return lines
