"""The typer application, and what its commands share."""

import os
from itertools import combinations
from pathlib import Path
from typing import Annotated

import msgspec
import typer

import labd
from labd.errors import InputError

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


def require_distinct(paths: dict[str, Path | None]) -> None:
    given = [(role, path) for role, path in paths.items() if path is not None]
    for (role, path), (other_role, other) in combinations(given, 2):
        if _same_file(path, other):
            raise InputError(f"{other_role} would overwrite {role} ({path}); choose another name.")


def _same_file(first: Path, second: Path) -> bool:
    try:
        return first.samefile(second)
    except OSError:
        # Outputs need not exist yet. Unlike Path.resolve, this does not raise on a loop of links.
        return os.path.realpath(first) == os.path.realpath(second)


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
