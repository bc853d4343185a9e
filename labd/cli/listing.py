"""`labd status`, `protocols` and `runs`."""

from typing import Annotated

import typer

from labd.cli.answering import HOW
from labd.cli.app import Json, app, print_json
from labd.cli.remote import AddressOption, count, dial, duration, local, printable, title
from labd.config import DEFAULT_ADDRESS
from labd.net import messages
from labd.records import BenchInfo, InstrumentInfo, ProtocolInfo, RunInfo, Status


@app.command()
def status(address: AddressOption = DEFAULT_ADDRESS, as_json: Json = False) -> None:
    """Show the bench, the run under way and the queue."""
    with dial(address) as link:
        now = link.call(messages.GetStatus(), Status)
    if as_json:
        return print_json(now)
    lines = [("daemon", f"labd {now.version} at {link.address}"), *_describe(now.bench)]
    if now.run:
        left = f", {duration(now.seconds_left)} left" if now.seconds_left else ""
        lines.append((now.run.state, f"{title(now.run)}: {count(now.run)} readings{left}"))
        lines += [("warning", warning) for warning in now.run.warnings]
    else:
        lines.append(("running", "nothing"))
    if now.waiting:
        lines.append(("waiting", now.waiting))
    if now.prompt:
        lines += [("prompt", now.prompt.text), ("", HOW)]
    for run in now.queue:
        lines.append(
            ("queued", title(run) + (f" for {local(run.not_before)}" if run.not_before else ""))
        )
    for label, text in lines:
        typer.echo(f"{label:11}{printable(text)}")
    return None


def _describe(bench: BenchInfo | None) -> list[tuple[str, str]]:
    if bench is None:
        return [("bench", "not ready")]
    screen = bench.screen
    reference = _meter(bench.reference) if bench.reference else "not connected"
    return [
        ("instrument", _meter(bench.instrument)),
        *([("reference", reference)] if bench.reference_driver else []),
        ("screen", f"{screen.name}, {screen.width_px}×{screen.height_px}, {screen.bits} bits"),
        *([("emulated", bench.emulated)] if bench.emulated else []),
    ]


def _meter(meter: InstrumentInfo) -> str:
    prepared = f", prepared {local(meter.prepared)}" if meter.prepared else ""
    corrected = f", corrected by {meter.correction.file}" if meter.correction else ""
    return f"{meter.model} {meter.serial}".strip() + prepared + corrected


@app.command()
def protocols(address: AddressOption = DEFAULT_ADDRESS, as_json: Json = False) -> None:
    """List the protocols that the daemon can run, with their parameters."""
    with dial(address) as link:
        found = link.call(messages.ListProtocols(), list[ProtocolInfo])
    if as_json:
        return print_json(found)
    for info in found:
        parameters = [f"{each.name}={each.default or '(required)'}" for each in info.parameters]
        typer.secho(printable(" ".join([info.name, *parameters])), bold=True)
        about = info.error or " ".join(info.doc.partition("\n\n")[0].split())
        for line in printable(about).splitlines():
            typer.echo(f"    {line}")
    return None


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
