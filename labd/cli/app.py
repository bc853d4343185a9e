"""The typer application, and what its commands share."""

from typing import Annotated

import msgspec
import typer

import labd

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

Json = Annotated[bool, typer.Option("--json", help="Print one JSON document on stdout.")]


def print_json(document: object) -> None:
    typer.echo(msgspec.json.format(msgspec.json.encode(document)))


def say(text: str) -> None:
    """Tell the user something, keeping stdout for the command's output."""
    typer.echo(text, err=True)


def _print_version(asked: bool) -> None:
    if asked:
        typer.echo(f"labd {labd.__version__}")
        raise typer.Exit


@app.callback()
def root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Measure and model displays. Start with `labd demo`."""
