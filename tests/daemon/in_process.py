"""A daemon on a thread: quick to start, and with its emulated bench in reach."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import labd
from labd.config import Config, DaemonConfig, EmulatorConfig, InstrumentConfig
from labd.daemon.service import Daemon

PR670 = InstrumentConfig(driver="pr670", port="emulator")


@contextmanager
def bench(folder, instrument=PR670, display="lcd", reference=None, operator=True, **settings):
    own = DaemonConfig(address="tcp://127.0.0.1:0", data_dir=str(folder), **settings)
    emulator = EmulatorConfig(display=display, operator=operator)
    daemon = Daemon(
        Config(daemon=own, instrument=instrument, reference=reference, emulator=emulator)
    )
    with ThreadPoolExecutor() as thread:
        serving = thread.submit(daemon.serve)
        try:
            daemon.opened.result(60)
            with labd.connect(str(daemon.address)) as client:
                yield client, daemon.equipment.emulation
        finally:
            daemon.stop()
            serving.result()
