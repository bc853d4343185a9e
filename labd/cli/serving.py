"""`labd serve` and `labd demo`."""

import os
import signal
from pathlib import Path
from typing import Annotated

import typer

import labd
from labd.cli.app import Json, app
from labd.cli.running import save
from labd.config import Config, EmulatorConfig, ObserverConfig, ScreenConfig
from labd.errors import InputError


@app.command()
def serve(
    config: Annotated[
        Path | None, typer.Option(metavar="FILE", help="TOML. With none, the bench is emulated.")
    ] = None,
    log_json: Annotated[bool, typer.Option("--log-json", help="Log JSON lines.")] = False,
) -> None:
    """Run the daemon until Ctrl-C or SIGTERM. The first line on stdout is its address."""
    from labd.config_file import load_config
    from labd.daemon.logs import configure_logs
    from labd.daemon.service import Daemon

    configure_logs(as_json=log_json)
    settings = load_config(config)
    if config is not None:
        # So that protocols and on_end find their files in one place, however labd was started.
        os.chdir(config.absolute().parent)
    daemon = Daemon(settings)
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: daemon.stop())
    typer.echo(str(daemon.address))
    try:
        daemon.serve()
    except InputError as error:  # the bench is not as the config says
        raise InputError(f"{config}: {error}" if config else str(error)) from None


@app.command()
def demo(
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write.")] = Path("labd-demo"),
    window: Annotated[
        bool, typer.Option("--window", help="Show the patches in a real full-screen window.")
    ] = False,
    display: Annotated[
        str,
        typer.Option(
            metavar="PRESET|FILE",
            help="lcd, oled, crt, projector, pq-clip, pq-rolloff, hlg, srgb-mode, woled, or a file "
            "of measurements.",
        ),
    ] = "lcd",
    visual: Annotated[
        bool, typer.Option("--visual", help="Have a simulated observer calibrate it by eye.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Characterize an emulated display, and write report.html, model.json and readings.csv."""
    from labd.cli.following import conclude, follow
    from labd.daemon.service import temporary_daemon
    from labd.report.wording import fixed

    config = Config(
        screen=ScreenConfig(backend="window" if window else "emulator"),
        emulator=EmulatorConfig(display=display, observer=ObserverConfig(noise=1.0)),
    )
    with temporary_daemon(config) as address, labd.connect(address, patience_s=5) as client:
        run = client.submit("visual" if visual else "characterize")
        info = run.wait() if visual else follow(run)
        files = save(run, out)
    if as_json or info.state != "done":
        return conclude(info, as_json)
    if visual:
        return typer.echo("\n".join([info.findings[-1].text, *files]))
    chart = info.result["colorchecker"]
    typer.echo(
        f"{info.readings} readings of an emulated display. ColorChecker {chart['unit']}: "
        f"mean {fixed(chart['mean'])}, worst {fixed(chart['worst'])}."
    )
    return typer.echo("\n".join(files))
