"""`labd resume`."""

from labd.cli.app import app
from labd.cli.shared.control import steer
from labd.cli.shared.options import AddressOption, CurrentRun, Json
from labd.config import DEFAULT_ADDRESS
from labd.net import messages


@app.command()
def resume(
    run: CurrentRun = None, address: AddressOption = DEFAULT_ADDRESS, as_json: Json = False
) -> None:
    """Carry on with a paused run."""
    steer(messages.Resume, run, address, as_json)
