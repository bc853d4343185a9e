"""A dry run's limit is on the protocol, and not on its imports."""

import threading

import pytest

from daemons import Daemon
from labd.config_file import load_config
from labd.daemon.server import dry_run
from labd.net.messages import Submit


@pytest.mark.slow
def test_a_dry_run_waits_for_an_import_that_takes_longer_than_its_limit(tmp_path, monkeypatch):
    bench = Daemon(tmp_path)
    bench.add_protocols("import time\ntime.sleep(1.5)\n@protocol\ndef heavy(lab):\n    return 7")
    bench.write_config()
    monkeypatch.setattr(dry_run, "LIMIT_S", 1.0)
    assert (
        dry_run.dry_run(load_config(bench.config), Submit("heavy"), threading.Event()).result == 7
    )
