"""A dry run: a protocol played by a throwaway daemon, on an emulated bench with a virtual clock.

That daemon lives in a child process, so it shares no thread, lock or logger with the real one, and
ending it is one kill whatever the protocol is doing.
"""

import os
import tempfile
import threading

import msgspec
from msgspec import Struct
from msgspec.structs import replace

from labd import children, plugins
from labd.config import Config, DaemonConfig, FaultsConfig, InstrumentConfig, MishapsConfig
from labd.daemon.runs.workers import load_limit_s
from labd.errors import LabdError
from labd.net import messages
from labd.net.wire import Refusal
from labd.records import Rehearsal

LIMIT_S = 120.0  # of real time, for the protocol


class Script(Struct, frozen=True):
    config: Config
    request: messages.Submit
    scratch: str
    limit_s: float


class Answer(Struct, frozen=True):
    rehearsal: Rehearsal | None = None
    refusal: Refusal | None = None


def dry_run(config: Config, request: messages.Submit, cancel: threading.Event) -> Rehearsal:
    """Play the protocol once, whatever its schedule. Raises `InputError` where `submit` would."""
    once = messages.Submit(request.protocol, request.params, request.text)
    # Made here, since a child that is killed cannot tidy up.
    with tempfile.TemporaryDirectory(prefix="labd-dry-", ignore_cleanup_errors=True) as scratch:
        script = msgspec.json.encode(Script(_emulated(config), once, scratch, LIMIT_S))
        child = children.spawn("labd.daemon.dry_run_process")
        children.send(child, script)
        # The child keeps time itself. This outlasts its start, and all that it allows for imports.
        line = children.await_line(child, LIMIT_S + 4 * load_limit_s(config.daemon), cancel)
    if not line:
        if cancel.is_set():
            raise LabdError("The dry run was cancelled.")
        what = "stopped answering" if line is None else "died"
        raise LabdError(f"The dry run's process {what}; the log may say why.")
    answer = msgspec.json.decode(line, type=Answer)
    if answer.refusal is not None:
        raise answer.refusal.exception()
    assert answer.rehearsal is not None
    return answer.rehearsal


def _emulated(config: Config) -> Config:
    """Keeps what decides how long a reading takes, and drops what reaches outside the process."""
    main = _emulated_meter(config.instrument)
    return Config(
        daemon=DaemonConfig(
            protocols=config.daemon.protocols, protocol_timeout_s=config.daemon.protocol_timeout_s
        ),
        instrument=main,
        reference=config.reference and _emulated_meter(config.reference, taken=main.driver),
        screen=replace(config.screen, backend="emulator", monitor=None),
        emulator=replace(
            config.emulator,
            clock="virtual",
            operator=True,
            faults=FaultsConfig(),
            mishaps=MishapsConfig(),
        ),
    )


def _emulated_meter(meter: InstrumentConfig, taken: str = "") -> InstrumentConfig:
    """There is one emulator for each driver, so a second meter of a kind gets the plain one."""
    driver = meter.driver
    if driver == "none":
        return InstrumentConfig(driver=driver, port="emulator")
    if os.name != "posix" or driver not in plugins.installed("emulators") or driver == taken:
        return InstrumentConfig(exposure_ms=meter.exposure_ms, averages=meter.averages)
    return replace(meter, port="emulator", transcript=None, serial_number=None)
