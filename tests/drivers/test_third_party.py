"""The driver that docs/instruments.md shows, installed and used as that page says."""

import os
import re
import subprocess
import sys
import threading
import tomllib
import tty

from labd import plugins
from support import ROOT

PAGE = (ROOT / "docs/instruments.md").read_text()
MEASURE = """
import sys
from pathlib import Path
from labd import plugins
from labd.clock import RealClock
from labd.config_file import load_config

config = load_config(Path(sys.argv[1])).instrument
meter = plugins.load("drivers", config.driver)(config, RealClock())
print(meter.info.serial, meter.measure().Y, meter.measure().below)
meter.close()
"""


def block(language, containing):
    blocks = re.findall(rf"```{language}\n(.*?)```", PAGE, re.S)
    (found,) = (each for each in blocks if containing in each)
    return found


def test_the_documented_driver_measures_through_its_entry_point(tmp_path):
    project = tomllib.loads(block("toml", "entry-points"))["project"]
    ((name, target),) = project["entry-points"]["labd.drivers"].items()
    (tmp_path / f"{target.partition(':')[0]}.py").write_text(block("python", "class "))
    installed = tmp_path / "labd_acme-1.0.dist-info"
    installed.mkdir()
    (installed / "METADATA").write_text(f"Name: {project['name']}\nVersion: 1.0\n")
    (installed / "entry_points.txt").write_text(f"[labd.drivers]\n{name} = {target}\n")

    near, far = os.openpty()
    tty.setraw(far)
    heard = []

    def meter():
        for reply in (b"A17\r\n", b"123.5\r\n", b"UNDER\r\n"):
            heard.append(os.read(near, 64))
            os.write(near, reply)

    threading.Thread(target=meter, daemon=True).start()
    config = tmp_path / "labd.toml"
    config.write_text(f'[instrument]\ndriver = "{name}"\nport = "{os.ttyname(far)}"\n')
    done = subprocess.run(
        [sys.executable, "-c", MEASURE, config], cwd=tmp_path, capture_output=True, text=True
    )
    os.close(far)
    os.close(near)
    assert done.stdout.split() == ["A17", "123.5", "0.01"], done.stderr
    assert heard == [b"ID?\r", b"LUM?\r", b"LUM?\r"]


def test_the_index_has_a_row_and_a_page_for_every_driver():
    rows = dict(re.findall(r"(?m)^\| \[`(\w+)`\]\((.*?)\)", PAGE))
    assert set(rows) == set(plugins.installed("drivers"))
    assert [page for page in rows.values() if not (ROOT / "docs" / page).exists()] == []
