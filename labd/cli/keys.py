"""`labd keys`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from labd.cli.app import app
from labd.cli.shared.options import Json
from labd.cli.shared.output import print_json, printable, say

if TYPE_CHECKING:
    from labd.daemon.server.keys import KeyFolder

commands = typer.Typer(rich_markup_mode=None)
app.add_typer(commands, name="keys")

ConfigOption = Annotated[
    Path | None, typer.Option("--config", metavar="FILE", help="The file that `labd serve` gets.")
]
Name = Annotated[str, typer.Argument(metavar="NAME", help="What to call the client, e.g. laptop.")]


@commands.callback(invoke_without_command=True)
def keys(context: typer.Context, config: ConfigOption = None, as_json: Json = False) -> None:
    """List, add, use and revoke the keys that let other machines reach a bench."""
    context.obj = config  # so that --config may stand on either side of the subcommand
    if context.invoked_subcommand:
        return None
    from labd.net.keys import installed

    folder = _key_folder(config)
    grants, held = folder.grants(), list(installed())
    if as_json:
        return print_json(
            {
                "clients": [{"name": n, "read_only": g.read_only} for n, g in grants.items()],
                "yours": [{"name": key.name, "bench": key.bench} for key in held],
            }
        )
    typer.echo(f"Clients enrolled in {folder.folder}:" + ("" if grants else " none"))
    for name, grant in grants.items():
        typer.echo(f"  {name:20} {'read-only' if grant.read_only else 'control'}")
    typer.echo("Your keys:" + ("" if held else " none"))
    for key in held:
        typer.echo(printable(f"  {key.name:20} for a bench on {key.bench}"))
    command = folder.first_command + ("" if config else " --config FILE")
    return say(
        f"To enrol a machine, run `{command}` on the bench, carry laptop.key over, and run "
        "`labd keys use laptop.key` there."
    )


@commands.command()
def add(
    context: typer.Context,
    name: Name,
    read_only: Annotated[
        bool, typer.Option("--read-only", help="It may watch and fetch, and change nothing.")
    ] = False,
    config: ConfigOption = None,
) -> None:
    """On the bench: enrol a client, and write NAME.key to carry over to it."""
    folder, carried = _key_folder(config or context.obj), Path(f"{name}.key")
    folder.add(name, read_only, carried)
    typer.echo(carried)
    say(f"Carry this secret file to the other machine, and run `labd keys use {carried}` there.")
    if own := folder.add_this_user():
        say(f"You now have a key on this machine too, named {own!r}.")
    if not folder.required:
        say(
            "This daemon is on loopback and asks for no key; set daemon.address to "
            '"tcp://0.0.0.0:5757", or daemon.require_keys to true, in the file given to --config.'
        )


@commands.command()
def use(file: Annotated[Path, typer.Argument(help="What `labd keys add` wrote.")]) -> None:
    """On the client: keep a key, in place of any other for the same bench."""
    from labd.net.keys import Key, install, read_key

    key = read_key(file, Key)
    kept = install(key)
    spare = "" if kept.samefile(file) else f" You can delete {file}."
    say(printable(f"The key {key.name!r} for the bench on {key.bench} is kept in {kept}.{spare}"))


@commands.command()
def revoke(context: typer.Context, name: Name, config: ConfigOption = None) -> None:
    """On the bench: shut a client out, even if it is connected."""
    _key_folder(config or context.obj).revoke(name)
    say(f"The key {name!r} is revoked.")


def _key_folder(config: Path | None) -> "KeyFolder":
    from labd.config_file import load_config
    from labd.daemon.server.keys import KeyFolder

    return KeyFolder(load_config(config))
