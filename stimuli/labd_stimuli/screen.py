"""The daemon's side of the window, which lives in a process of its own (see `window`).

One line of JSON goes each way for each request, and every answer has a deadline, so a stuck
graphics driver costs a reading, not the daemon.
"""

import queue
import threading

import msgspec
from msgspec import Struct

from labd import children
from labd.bench import Shown
from labd.config import ScreenConfig
from labd.errors import Dismissed, ScreenError
from labd.records import ScreenInfo
from labd.stimulus import Codes, Frame, Point
from labd.video import Lut, Sight

OPEN_S = 30.0
FLIP_S = 5.0
FILM_S = 15.0  # to take in the largest pattern, and flip


class Draw(Struct, frozen=True, tag="draw", tag_field="kind"):
    frame: Frame
    aim: Point


Request = Draw | Lut | bool | None  # show it; load it; keep the screen lit, or do not; look


class Answer(Struct, frozen=True):
    """The window's line: `info` once it is open, then what each request asks for."""

    info: ScreenInfo | None = None
    spots: tuple[Codes, ...] = ()
    sight: Sight | None = None
    error: str | None = None
    dismissed: bool = False


class WindowScreen:
    def __init__(self, config: ScreenConfig) -> None:
        self._child = children.spawn("labd_stimuli.window")
        self._answers: queue.SimpleQueue[Answer] = queue.SimpleQueue()
        threading.Thread(target=self._listen, name="labd-window", daemon=True).start()
        info = self._ask(config, OPEN_S).info
        assert info is not None
        self.info = info

    def show(self, frame: Frame, aim: Point) -> Shown:
        spots = self._ask(Draw(frame, aim), FILM_S if frame.film else FLIP_S).spots
        return Shown(frame, spots[0], aim, spots if frame.film else ())

    def look(self) -> Sight:
        sight = self._ask(None, FLIP_S).sight
        assert sight is not None
        return sight

    def load_lut(self, lut: Lut) -> None:
        self._ask(lut, FLIP_S)

    def keep_lit(self, lit: bool) -> None:
        self._ask(lit, FLIP_S)

    def close(self) -> None:
        children.kill(self._child)

    def _ask(self, request: ScreenConfig | Request, deadline_s: float) -> Answer:
        children.send(self._child, msgspec.json.encode(request))
        try:
            answer = self._answers.get(timeout=deadline_s)
        except queue.Empty:
            answer = Answer(error=f"The window did not answer within {deadline_s:g} s.")
        if answer.error is not None:
            self.close()
            raise (Dismissed if answer.dismissed else ScreenError)(answer.error)
        return answer

    def _listen(self) -> None:
        assert self._child.stdout is not None
        with self._child.stdout as lines:
            for line in lines:
                if line.endswith(b"\n"):
                    self._answers.put(msgspec.json.decode(line, type=Answer))
        self._answers.put(Answer(error="The window's process died."))
