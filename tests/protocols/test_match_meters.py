"""A colorimeter beside a spectroradiometer, and the correction of one by the other."""

import threading

import numpy as np
import pytest

import labd
from daemons import PR670, bench
from labd.cli.fetch import save
from labd.color.difference import delta_E
from labd.config import InstrumentConfig
from labd.config_file import load_config
from labd.daemon.server.dry_run import dry_run
from labd.daemon.service import temporary_daemon
from labd.formats.ccmx import read_ccmx
from labd.net import messages
from labd_protocols.match_meters import match_meters

COLORIMETER = InstrumentConfig(driver="k10", port="emulator")
OLED = {"display": "oled"}
BY_ANOTHER_PROGRAM = """CCMX
INSTRUMENT "Some meter"
NUMBER_OF_FIELDS 3
BEGIN_DATA_FORMAT
XYZ_X XYZ_Y XYZ_Z
END_DATA_FORMAT
NUMBER_OF_SETS 3
BEGIN_DATA
1.02 0.03 -0.01
0 0.99 0
0 0.02 1.05
END_DATA
"""


@pytest.mark.slow
def test_a_match_is_fetched_and_then_brings_the_colorimeter_to_the_truth(tmp_path):
    with bench(tmp_path, instrument=COLORIMETER, reference=PR670, emulator=OLED) as (client, _):
        run = client.submit("match-meters")
        match = run.result()
        assert match["after"]["mean"] < min(0.15, match["before"]["mean"] / 3)
        assert [each.instrument for each in run.readings()] == ["main", "reference"] * 16
        assert "670" in run.info().bench.reference.model
        file = save(run, tmp_path)[-1]
    corrected = InstrumentConfig(driver="k10", port="emulator", correction=file)
    with bench(tmp_path, instrument=corrected, emulator=OLED) as (client, emulation):
        with client.lab() as lab:
            reading = lab.measure((0.9, 0.3, 0.2))
        truth = emulation.true_XYZ(reading.codes)
        left, raw = delta_E([reading.XYZ, reading.raw_XYZ], truth, emulation.true_XYZ((255,) * 3))
        assert left < min(0.2, raw / 2)
        run = client.run("last")
        assert run.readings() == [reading]
        assert np.allclose(run.info().bench.instrument.correction.matrix, match["matrix"])


@pytest.mark.parametrize(
    ("main", "reference", "message"),
    [
        (COLORIMETER, None, r"add a \[reference\] section"),
        (PR670, COLORIMETER, "needs spectrum, but the reference instrument"),
        (PR670, InstrumentConfig(), "is a spectroradiometer"),
        (InstrumentConfig(driver="manual", port="emulator", arguments=("Y",)), PR670, "needs XYZ"),
    ],
)
def test_it_says_at_once_what_it_needs(tmp_path, main, reference, message):
    with bench(tmp_path, instrument=main, reference=reference) as (client, _), client.lab() as lab:
        with pytest.raises(labd.InputError, match=message):
            match_meters(lab)
        assert lab.readings() == []


def test_the_rows_of_a_ccmx_are_the_rows_of_the_matrix(tmp_path):
    (tmp_path / "a.ccmx").write_text(BY_ANOTHER_PROGRAM)
    assert read_ccmx(tmp_path / "a.ccmx").matrix[0] == (1.02, 0.03, -0.01)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("CCMX", "CCSS", "does not start with CCMX"),
        ("1.02", "102", "more than 10 times"),
        ("0.99", "0", "more than 10 times"),
        ("0.99", "nan", "line 10"),
        ("XYZ_Z", "LAB_B", "three rows of"),
    ],
)
def test_a_bad_correction_stops_the_daemon_at_start_up(tmp_path, old, new, message):
    (tmp_path / "a.ccmx").write_text(BY_ANOTHER_PROGRAM.replace(old, new))
    (tmp_path / "lab.toml").write_text("instrument.correction = 'a.ccmx'")
    with (
        pytest.raises(labd.InputError, match=rf"instrument\.correction: .*{message}"),
        temporary_daemon(load_config(tmp_path / "lab.toml")),
    ):
        pass


@pytest.mark.slow
def test_a_dry_run_writes_no_transcript_and_minds_the_protocol_timeout(tmp_path):
    (tmp_path / "stuck.py").write_text(
        "import labd, time\n@labd.protocol\ndef stuck(lab):\n"
        "    lab.ask('Ready?'); lab.measure((1, 1, 1)); time.sleep(100)"
    )
    (tmp_path / "lab.toml").write_text(
        "daemon = {protocols = '.', protocol_timeout_s = 3}\nemulator.operator = false\n"
        "instrument = {driver = 'pr670', port = '/dev/none', transcript = 'bytes.log'}"
    )
    config = load_config(tmp_path / "lab.toml")
    assert config.instrument.transcript == str(tmp_path / "bytes.log")
    assert "for 3 s" in dry_run(config, messages.Submit("stuck"), threading.Event()).error
    assert not (tmp_path / "bytes.log").exists()
