"""`labd run`, `watch` and `fetch`, and `pause`, `resume` and `abort`."""

import re
from datetime import UTC, datetime, time, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import msgspec
import typer

import labd
from labd.cli.answering import see_prepared
from labd.cli.app import Json, app, print_json, say
from labd.cli.enclosing import enclose
from labd.cli.remote import RUN_HELP, AddressOption, dial, local, printable, title
from labd.config import DEFAULT_ADDRESS
from labd.errors import InputError
from labd.files import writing
from labd.net import messages
from labd.records import ENDED, RunInfo, Status

if TYPE_CHECKING:
    from labd.net.client import Run

CurrentRun = Annotated[
    str | None, typer.Argument(metavar="[RUN]", help=f"{RUN_HELP} By default, the one under way.")
]
SECONDS = {"s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}


@app.command()
def run(
    protocol: Annotated[str, typer.Argument(help="One of `labd protocols`.")],
    params: Annotated[list[str] | None, typer.Argument(metavar="[NAME=VALUE]...")] = None,
    detach: Annotated[bool, typer.Option("--detach", help="Queue it, and do not wait.")] = False,
    name: Annotated[str, typer.Option("--name", help="A name to find the run by.")] = "",
    at: Annotated[
        str | None, typer.Option(metavar="TIME", help="Not before 22:00, or 2031-05-04T22:00.")
    ] = None,
    every: Annotated[
        str | None, typer.Option(metavar="INTERVAL", help="Repeat it, such as every 30m, 6h or 1d.")
    ] = None,
    times: Annotated[int | None, typer.Option(min=1, help="Stop repeating after so many.")] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Play it once on the emulator, and time it.")
    ] = False,
    config: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="With --dry-run: use this config, and no daemon."),
    ] = None,
    address: AddressOption = "",  # so that a dry run can tell whether one was given
    as_json: Json = False,
) -> None:
    """Queue a protocol, and follow it to its end."""
    request = messages.Submit(
        protocol,
        text=parse_params(params or []),
        name=name,
        at=None if at is None else parse_time(at, datetime.now().astimezone()),
        every_s=None if every is None else parse_interval(every),
        times=times,
    )
    request = enclose(request)
    if dry_run:
        from labd.cli import rehearsing

        rehearsing.dry_run(request, address, config, as_json)
        return
    if config is not None:
        raise InputError("--config goes with --dry-run; a real run uses the daemon's own config.")
    address = address or DEFAULT_ADDRESS
    with dial(address) as link:
        queued = link.call(request, RunInfo)
    if not detach:
        watch(queued.id, address, as_json)
        if not as_json:
            say(f"`labd fetch {queued.id} --out DIR` writes its readings and report.")
        return
    with labd.connect(address) as client:
        see_prepared(client, client.run(queued.id))
    if as_json:
        print_json(queued)
    else:
        typer.echo(queued.id)
        if queued.not_before:
            say(f"It will start at {local(queued.not_before)}, or when the bench is next free.")


def parse_params(words: list[str]) -> dict[str, str]:
    params: dict[str, str] = {}
    for word in words:
        name, equals, value = word.partition("=")
        if not (name and equals):
            raise InputError(f"{word!r} is not a parameter; write it as name=value.")
        if name in params:
            raise InputError(f"The parameter {name!r} is given twice.")
        params[name] = value
    return params


def parse_time(text: str, now: datetime) -> datetime:
    """A time of day means its next occurrence on this machine's clock."""
    try:
        if found := re.fullmatch(r"(\d\d?):(\d\d)(?::(\d\d))?", text):
            clock = time(int(found[1]), int(found[2]), int(found[3] or 0))
            days = (now.date() + timedelta(days) for days in (0, 1))
            # When the clocks go back, a time comes twice: once for each fold.
            moments = (
                _instant(datetime.combine(day, clock.replace(fold=fold)))
                for day in days
                for fold in (0, 1)
            )
            return next(moment for moment in moments if moment > now)
        moment = _instant(datetime.fromisoformat(text))
    except (ValueError, OverflowError):
        raise InputError(f"--at {text!r} is not a time like 22:00 or 2031-05-04T22:00.") from None
    if moment < now - timedelta(minutes=1):
        raise InputError(f"--at {text} is in the past.")
    return moment


def _instant(moment: datetime) -> datetime:
    """By timestamp: `astimezone` alone can put a time that the clock skips an hour early."""
    return datetime.fromtimestamp(moment.timestamp(), UTC).astimezone()


def parse_interval(text: str) -> float:
    found = re.fullmatch(r"(\d+(?:\.\d+)?) ?(s|m|min|h|d)", text)
    if not found or not 1 <= float(found[1]) * SECONDS[found[2]] <= 1e9:
        raise InputError(f"--every {text!r} is not an interval like 90s, 30m, 6h or 1d.")
    return float(found[1]) * SECONDS[found[2]]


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
        from labd.cli.following import conclude, follow

        if run is None:
            now = client.status()
            run = next((each.id for each in (now.run, *now.queue) if each), "last")
        found = client.run(run)
        try:
            conclude(follow(found), as_json)
        except KeyboardInterrupt:
            say(f"The run goes on: `labd watch` follows it, and `labd abort {found.id}` ends it.")
            raise


@app.command()
def fetch(
    run: Annotated[str, typer.Argument(help=RUN_HELP)],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write to.")],
    address: AddressOption = DEFAULT_ADDRESS,
    as_json: Json = False,
) -> None:
    """Write a run's readings.csv, model.json, report.html and run.json, however far it got.

    For match-meters, also correction.ccmx.
    """
    with labd.connect(address) as client:
        found = client.run(run)
        files = save(found, out)
    if as_json:
        print_json({"id": found.id, "files": files})
    else:
        typer.echo("\n".join(files))


def save(run: "Run", folder: Path) -> list[str]:
    """Analyse a run's readings here, and return the paths written."""
    from labd.dataset import Dataset
    from labd.report import write_bundle

    info, readings = run.info(), run.readings(accepted_only=False)
    rejected = [reading for reading in readings if reading.status in ("rejected", "corrected")]
    for note in write_bundle(folder, Dataset.from_readings(readings), info, rejected):
        say(printable(note))
    with writing(folder / "run.json") as file:
        file.write(msgspec.json.encode(info).decode() + "\n")
    if info.state not in ENDED:
        say(f"The run is still {info.state}, so these files are of its readings so far.")
    paths = (folder / name for name in ("report.html", "model.json", "readings.csv", "run.json"))
    return [str(path) for path in paths if path.exists()] + _save_correction(info, folder)


def _save_correction(run: RunInfo, folder: Path) -> list[str]:
    from labd.formats.ccmx import write_ccmx

    matrix = run.attachments.get("correction")
    bench, path = run.bench, folder / "correction.ccmx"
    if not (matrix and run.ended and bench and bench.reference):
        return []
    write_ccmx(
        path,
        matrix,
        instrument=bench.instrument.model,
        reference=bench.reference.model,
        display=bench.emulated or bench.screen.name,
        made=run.ended,
    )
    return [str(path)]


@app.command()
def pause(
    run: CurrentRun = None, address: AddressOption = DEFAULT_ADDRESS, as_json: Json = False
) -> None:
    """Hold the run under way, and show black. The queue waits too."""
    _steer(messages.Pause, run, address, as_json)


@app.command()
def resume(
    run: CurrentRun = None, address: AddressOption = DEFAULT_ADDRESS, as_json: Json = False
) -> None:
    """Carry on with a paused run."""
    _steer(messages.Resume, run, address, as_json)


@app.command()
def abort(
    run: CurrentRun = None, address: AddressOption = DEFAULT_ADDRESS, as_json: Json = False
) -> None:
    """End a run, keeping its readings, or take it off the queue. It will not repeat."""
    _steer(messages.Abort, run, address, as_json)


def _steer(
    request: type[messages.Pause | messages.Resume | messages.Abort],
    run: str | None,
    address: str,
    as_json: bool,
) -> None:
    with dial(address) as link:
        # The request names its run by id, so that a repeat of it cannot hit the next one.
        if run is not None:
            target = link.call(messages.GetRun(run), RunInfo)
        elif (current := link.call(messages.GetStatus(), Status).run) is not None:
            target = current
        else:
            raise InputError(f"No run is under way, so there is nothing to {request.method}.")
        after = link.call(request(target.id), RunInfo)
    if as_json:
        print_json(after)
    else:
        typer.echo(f"{title(after)}: {after.state}")
