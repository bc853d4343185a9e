"""What `labd pause`, `resume` and `abort` all do."""

import typer

from labd.cli.shared.options import dial
from labd.cli.shared.output import print_json, title
from labd.errors import InputError
from labd.net import messages
from labd.records import RunInfo, Status


def steer(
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
