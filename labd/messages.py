"""The parameters of each request that a daemon answers, and the steps that a `Lab` takes."""

from datetime import datetime
from typing import Annotated, Any, ClassVar

from msgspec import Meta, Struct

from labd.stimulus import Patch

MAX_TEXT = 2000

Name = Annotated[str, Meta(max_length=200)]
Count = Annotated[int, Meta(ge=0, le=2**53)]
Instant = Annotated[datetime, Meta(tz=True)]


class _Step(Struct, frozen=True, tag_field="op", tag=str.lower, forbid_unknown_fields=True):
    pass


class Show(_Step, frozen=True):
    stimulus: Patch


class Measure(_Step, frozen=True):
    stimulus: Patch | None = None  # None: whatever is being shown
    tag: Name = ""
    label: Name = ""


class Now(_Step, frozen=True):
    pass


class Wait(_Step, frozen=True):
    until: Instant


class Expect(_Step, frozen=True):
    readings: Annotated[int, Meta(ge=0, le=10**9)]


class Note(_Step, frozen=True):
    text: Annotated[str, Meta(max_length=MAX_TEXT)]
    warning: bool = False


Step = Show | Measure | Now | Wait | Expect | Note


class Params(Struct, frozen=True, forbid_unknown_fields=True):
    method: ClassVar[str]


class GetStatus(Params, frozen=True):
    method = "status"


class ListProtocols(Params, frozen=True):
    method = "protocols"


class ListRuns(Params, frozen=True):
    method = "runs"
    limit: Count = 1000


class GetRun(Params, frozen=True):
    method = "run"
    run: Name


class GetEvents(Params, frozen=True):
    method = "events"
    run: Name
    after: Count = 0


class GetReadings(Params, frozen=True):
    method = "readings"
    run: Name
    after: Count = 0
    accepted_only: bool = True
    before_step: Count | None = None


class Submit(Params, frozen=True):
    """`text` holds parameters as typed, which are parsed by the types in the signature."""

    method = "submit"
    protocol: Name
    params: dict[str, Any] = {}
    text: dict[str, str] = {}
    name: Name = ""
    at: Instant | None = None
    every_s: Annotated[float, Meta(ge=1, le=1e9)] | None = None
    times: Annotated[int, Meta(ge=1, le=10**9)] | None = None


class Rehearse(Submit, frozen=True):
    method = "rehearse"


class Pause(Params, frozen=True):
    method = "pause"
    run: Name


class Resume(Params, frozen=True):
    method = "resume"
    run: Name


class Abort(Params, frozen=True):
    method = "abort"
    run: Name


class Borrow(Params, frozen=True):
    """`token` is a secret of the client's choosing, which its steps must then carry."""

    method = "borrow"
    token: Annotated[str, Meta(min_length=16, max_length=200)]
    name: Name = ""


class Renew(Params, frozen=True):
    method = "renew"
    run: Name
    token: Name


class TakeStep(Params, frozen=True):
    method = "step"
    run: Name
    token: Name
    index: Count
    step: Step


class Finish(Params, frozen=True):
    method = "finish"
    run: Name
    token: Name
    steps: Count
    result: Any = None
    error: str | None = None
