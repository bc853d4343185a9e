"""`labd runs`."""

from typing import Annotated

import typer

from labd.cli.app import app
from labd.cli.shared.options import AddressOption, Json, dial
from labd.cli.shared.output import count, local, print_json, printable
from labd.config import DEFAULT_ADDRESS
from labd.net import messages
from labd.records import RunInfo


@app.command()
def runs(
    limit: Annotated[int, typer.Option(min=1, max=10**9, help="How many of the latest.")] = 1000,
    address: AddressOption = DEFAULT_ADDRESS,
    as_json: Json = False,
) -> None:
    """List past, present and queued runs."""
    with dial(address) as link:
        found = link.call(messages.ListRuns(limit), list[RunInfo])
    if as_json:
        return print_json(found)
    from rich.console import Console
    from rich.table import Column, Table

    headers = ("state", "protocol", "name", "started", "readings", "warnings")
    table = Table(Column("run", no_wrap=True, min_width=15), *headers, box=None, pad_edge=False)
    for run in found:
        warnings = str(len(run.warnings) or "")
        cells = run.id, run.state, run.protocol, run.name, local(run.started), count(run), warnings
        table.add_row(*map(printable, cells))
    console = Console(markup=False, emoji=False, highlight=False)
    if not console.is_terminal:
        console.width = 1000  # a line for each run, for grep
    return console.print(table)
