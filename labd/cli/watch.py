"""`labd watch`."""

from typing import Annotated

import typer

import labd
from labd.cli.app import app
from labd.cli.shared.options import RUN_HELP, AddressOption, Json
from labd.cli.shared.output import say
from labd.config import DEFAULT_ADDRESS
from labd.errors import InputError


@app.command()
def watch(
    run: Annotated[
        str | None,
        typer.Argument(metavar="[RUN]", help=f"{RUN_HELP} By default the current, next or last."),
    ] = None,
    address: AddressOption = DEFAULT_ADDRESS,
    as_json: Json = False,
    web: Annotated[bool, typer.Option("--web", help="Serve a live page, until Ctrl-C.")] = False,
    port: Annotated[
        int | None, typer.Option(min=0, max=65535, help="With --web. By default, any free one.")
    ] = None,
) -> None:
    """Follow a run until it ends. Exits 1 if it failed or was aborted."""
    if web and as_json:
        raise InputError("--web serves a page and prints only its URL; leave out --json.")
    if web:
        from labd.web.server import serve

        serve(address, run, port or 0, announce=typer.echo)
        return
    if port is not None:
        raise InputError("--port goes with --web; to name the daemon's port, use --address.")
    with labd.connect(address) as client:
        from labd.cli.shared.progress import conclude, follow

        if run is None:
            now = client.status()
            run = next((each.id for each in (now.run, *now.queue) if each), "last")
        found = client.run(run)
        try:
            conclude(follow(found), as_json)
        except KeyboardInterrupt:
            say(f"The run goes on: `labd watch` follows it, and `labd abort {found.id}` ends it.")
            raise
