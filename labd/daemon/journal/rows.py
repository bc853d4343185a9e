"""Between the journal's rows and labd's records."""

from datetime import UTC, datetime
from sqlite3 import Row
from typing import Any

import msgspec
import numpy as np

from labd import pixels
from labd.finding import Finding, HeatMap, Plot
from labd.net import messages
from labd.reading import Reading, Spectrum
from labd.records import BenchInfo, Event, RunInfo
from labd.stimulus import Patch, Pattern

_ENCODER = msgspec.json.Encoder(enc_hook=pixels.Pixels.describe)
_STEP = msgspec.json.Decoder(messages.Step, dec_hook=pixels.from_json)


def to_json(value: object) -> str:
    return _ENCODER.encode(value).decode()


def step(text: str) -> messages.Step:
    """A pattern's pixels come back as their digest."""
    found: messages.Step = _STEP.decode(text)
    return found


def instant(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)


def run_info(row: Row, findings: list[Row]) -> RunInfo:
    def when(column: str) -> datetime | None:
        return None if row[column] is None else instant(row[column])

    same = ("id", "state", "protocol", "name", "every_s", "times", "error")
    counts = ("readings", "rejected", "expected", "events")
    return RunInfo(
        **{column: row[column] for column in same + counts},
        params=msgspec.json.decode(row["params"]),
        submitted=instant(row["submitted"]),
        not_before=when("not_before_wall"),
        started=when("started"),
        ended=when("ended"),
        result=msgspec.json.decode(row["result"] or "null"),
        warnings=msgspec.json.decode(row["warnings"]),
        findings=[
            Finding(name, verdict, text, msgspec.json.decode(plots, type=list[Plot | HeatMap]))
            for name, verdict, text, plots in findings
        ],
        bench=msgspec.json.decode(row["bench"] or "null", type=BenchInfo | None),
    )


def event(run: str, row: Row) -> Event:
    data = msgspec.json.decode(row["data"])
    return Event(run=run, seq=row["seq"], time=instant(row["time"]), kind=row["kind"], data=data)


_AS_THEY_ARE = (
    "status",
    "reason",
    "tag",
    "label",
    "bits",
    "X",
    "Y",
    "Z",
    "below",
    "exposure_s",
    "instrument",
)


def reading(row: Row) -> Reading:
    spectrum = None
    if row["spectrum"] is not None:
        spectrum = Spectrum(row["start_nm"], row["step_nm"], np.frombuffer(row["spectrum"], "<f8"))
    return Reading(
        **{column: row[column] for column in _AS_THEY_ARE},
        id=row["id"],
        time=instant(row["time"]),
        stimulus=msgspec.json.decode(
            row["stimulus"], type=Patch | Pattern, dec_hook=pixels.from_json
        ),
        codes=(row["code_r"], row["code_g"], row["code_b"]),
        spectrum=spectrum,
        raw_XYZ=msgspec.json.decode(row["raw_XYZ"], type=tuple[float, float, float] | None),
    )


def reading_columns(taken: Reading) -> dict[str, Any]:
    columns = {column: getattr(taken, column) for column in _AS_THEY_ARE}
    columns |= dict(zip(("code_r", "code_g", "code_b"), taken.codes, strict=True))
    columns |= {"time": taken.time.timestamp(), "stimulus": to_json(taken.stimulus)}
    columns["raw_XYZ"] = to_json(taken.raw_XYZ)
    if (spectrum := taken.spectrum) is not None:
        values = spectrum.values.astype("<f8").tobytes()
        columns |= {"start_nm": spectrum.start_nm, "step_nm": spectrum.step_nm, "spectrum": values}
    return columns
