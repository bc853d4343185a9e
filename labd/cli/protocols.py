"""`labd protocols`."""

import typer

from labd.cli.app import app
from labd.cli.shared.options import AddressOption, Json, dial, offered
from labd.cli.shared.output import print_json, printable
from labd.config import DEFAULT_ADDRESS


@app.command()
def protocols(address: AddressOption = DEFAULT_ADDRESS, as_json: Json = False) -> None:
    """List the protocols that the daemon can run, with their parameters."""
    with dial(address) as link:
        found = offered(link)
    if as_json:
        return print_json(found)
    for info in found:
        parameters = [f"{each.name}={each.default or '(required)'}" for each in info.parameters]
        typer.secho(printable(" ".join([info.name, *parameters])), bold=True)
        about = info.error or " ".join(info.doc.partition("\n\n")[0].split())
        for line in printable(about).splitlines():
            typer.echo(f"    {line}")
    return None
