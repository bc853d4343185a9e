"""Every restart of a protocol pays for its imports."""

import subprocess
import sys

import pytest

SCRIPT = """
import sys
import labd_protocols.overnight
assert "scipy" not in sys.modules
import labd_protocols.calibrate, colour
assert "matplotlib" not in sys.modules
assert colour.plotting.plot_single_sd
"""


@pytest.mark.slow
def test_a_protocol_imports_only_what_it_needs_and_leaves_colours_plots_in_reach():
    subprocess.run([sys.executable, "-c", SCRIPT], check=True)
