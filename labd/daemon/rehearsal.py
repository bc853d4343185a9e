"""A dry run: a protocol played by a throwaway daemon, on an emulated bench with a virtual clock.

That daemon lives in a child process, so it shares no thread, lock or logger with the real one, and
ending it is one kill whatever the protocol is doing.
"""

import os
import queue
import tempfile
import threading
from contextlib import suppress

import msgspec
from msgspec import Struct
from msgspec.structs import replace

from labd import children, plugins
from labd.config import Config, DaemonConfig, FaultsConfig, InstrumentConfig, MishapsConfig
from labd.errors import InputError, LabdError
from labd.net import messages
from labd.net.client import connect
from labd.net.connection import Connection
from labd.net.wire import Refusal
from labd.records import Rehearsal, RunInfo

LIMIT_S = 120.0  # of real time, for the protocol
GRACE_S = 45.0  # for the child to start, check the parameters and report


class _Script(Struct, frozen=True):
    config: Config
    request: messages.Submit
    scratch: str
    limit_s: float


class _Answer(Struct, frozen=True):
    rehearsal: Rehearsal | None = None
    refusal: Refusal | None = None


def rehearse(config: Config, request: messages.Submit, cancel: threading.Event) -> Rehearsal:
    """Play the protocol once, whatever its schedule. Raises `InputError` where `submit` would."""
    once = messages.Submit(request.protocol, request.params, request.text)
    # Made here, since a child that is killed cannot tidy up.
    with tempfile.TemporaryDirectory(prefix="labd-dry-", ignore_cleanup_errors=True) as scratch:
        script = msgspec.json.encode(_Script(_emulated(config), once, scratch, LIMIT_S))
        child = children.spawn("labd.daemon.rehearsal")
        children.send(child, script)
        line = children.await_line(child, LIMIT_S + GRACE_S, cancel)
    if not line:
        if cancel.is_set():
            raise LabdError("The dry run was cancelled.")
        what = "stopped answering" if line is None else "died"
        raise LabdError(f"The dry run's process {what}; the log may say why.")
    answer = msgspec.json.decode(line, type=_Answer)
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


def main() -> None:
    lines: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    parent = children.serve_parent(lines.put)
    script = msgspec.json.decode(lines.get(), type=_Script)
    tempfile.tempdir = script.scratch
    try:
        answer = _Answer(_play(script))
    except LabdError as error:
        answer = _Answer(refusal=Refusal.of(error))
    parent.write(msgspec.json.encode(answer) + b"\n")
    parent.flush()
    os._exit(0)


def _play(script: _Script) -> Rehearsal:
    from labd.daemon.service import temporary_daemon  # which imports this module, through the API

    with (
        temporary_daemon(script.config) as address,
        Connection(address) as link,
        connect(address) as client,
    ):
        run = client.run(link.call(script.request, RunInfo, GRACE_S).id)

        def cut_short() -> None:
            with suppress(InputError):  # it has just ended
                link.call(messages.Abort(run.id), RunInfo, GRACE_S)

        timer = threading.Timer(script.limit_s, cut_short)
        timer.start()
        try:
            info = run.wait()
        finally:
            timer.cancel()
            timer.join()
    too_long = (
        f"It had not finished after {script.limit_s:g} s of real time, the limit of a dry run. "
        "Ask for fewer readings, wait with lab.sleep, and check that its loops end."
    )
    return Rehearsal(
        state=info.state,
        result=info.result,
        error=too_long if info.state == "aborted" else info.error,
        readings=info.readings,
        duration_s=(info.ended - info.started).total_seconds()
        if info.started and info.ended
        else 0.0,
    )


if __name__ == "__main__":
    main()
