"""`labd abort`."""

from labd.cli.app import app
from labd.cli.shared.control import steer
from labd.cli.shared.options import AddressOption, CurrentRun, Json
from labd.config import DEFAULT_ADDRESS
from labd.net import messages


@app.command()
def abort(
    run: CurrentRun = None, address: AddressOption = DEFAULT_ADDRESS, as_json: Json = False
) -> None:
    """End a run, keeping its readings, or take it off the queue. It will not repeat."""
    steer(messages.Abort, run, address, as_json)
