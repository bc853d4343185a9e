"""The whole path, from protocol through daemon and driver to its emulator and back."""

import pytest

from daemons import bench
from labd import plugins
from labd.config import InstrumentConfig
from labd_protocols.characterize import characterize

METERS = {
    name: InstrumentConfig(driver=name, port="emulator") for name in plugins.installed("drivers")
}
METERS["luminance"] = InstrumentConfig(driver="manual", port="emulator", arguments=("Y",))
# Choosing colours costs a second fit, so only one meter of each kind is given the time for it.
CHOOSING = ("pr670", "k10", "manual")


@pytest.mark.slow
@pytest.mark.parametrize("name", METERS)
def test_characterize_completes(tmp_path, name):
    with bench(tmp_path, instrument=METERS[name]) as (client, emulation):
        with client.lab() as lab:
            characterize(lab, levels=4, max_minutes=60 if name in CHOOSING else 0.01)
        run = client.run("last")
        assert (run.info().state, run.info().warnings) == ("done", [])
        white = next(each for each in run.readings() if each.codes == (255, 255, 255))
        assert pytest.approx(emulation.true_XYZ(white.codes)[1], rel=0.03) == white.Y
        assert (white.X is None) == (name == "luminance")
