"""The window's process: it draws what the daemon sends, and keeps pumping events in between."""

import os
import queue

import msgspec

from labd import children
from labd.config import ScreenConfig
from labd.errors import Dismissed, ScreenError
from labd.video import Lut
from labd_stimuli.screen import Answer, Draw, Request

PUMP_S = 0.02


def main() -> None:
    requests: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    daemon = children.serve_parent(requests.put)

    def answer(message: Answer) -> None:
        daemon.write(msgspec.json.encode(message) + b"\n")
        daemon.flush()

    try:
        config = msgspec.json.decode(requests.get(), type=ScreenConfig)
        from labd_stimuli.canvas import Canvas  # fails here, in words, if OpenGL is missing

        canvas = Canvas(config)
        answer(Answer(info=canvas.info))
        while True:
            try:
                line = requests.get(timeout=min(PUMP_S, canvas.idle_s))
                request = msgspec.json.decode(line, type=Request)
            except queue.Empty:
                canvas.pump()
                continue
            if isinstance(request, bool):
                canvas.keep_lit = request
            canvas.pump()
            if isinstance(request, Draw):
                answer(Answer(spots=canvas.show(request.frame, request.aim)))
                continue
            if isinstance(request, Lut) and canvas.desktop:
                canvas.desktop.load(request)
            answer(Answer(sight=canvas.sight() if request is None else None))
    except ScreenError as error:
        answer(Answer(error=str(error), dismissed=isinstance(error, Dismissed)))
    except Exception as error:
        answer(Answer(error=f"The window failed with {type(error).__name__}: {error}"))
    os._exit(1)  # a normal exit would wait on the thread that reads from the daemon


if __name__ == "__main__":
    main()
