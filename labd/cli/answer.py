"""`labd answer`."""

from typing import Annotated

import typer

import labd
from labd.cli.app import app
from labd.cli.shared.options import AddressOption, Json
from labd.cli.shared.output import print_json, printable
from labd.config import DEFAULT_ADDRESS
from labd.errors import InputError


@app.command()
def answer(
    text: Annotated[
        list[str] | None, typer.Argument(metavar="[TEXT]", help="None says that a chore is done.")
    ] = None,
    address: AddressOption = DEFAULT_ADDRESS,
    as_json: Json = False,
) -> None:
    """Answer the prompt that `labd status` shows."""
    typed = " ".join(text or [])
    with labd.connect(address, patience_s=0) as client:
        if (prompt := client.status().prompt) is None:
            raise InputError("Nothing is being asked now; `labd watch` shows prompts as they come.")
        client.run(prompt.run).answer(prompt.id, typed)
    if as_json:
        print_json({"prompt": prompt, "answer": typed})
    else:
        typer.echo(printable(f"{prompt.text}\n> {typed or '(done)'}"))
