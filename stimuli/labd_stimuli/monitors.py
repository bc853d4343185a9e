"""The desktop's monitors, for `labd doctor`. A child asks, since a graphics driver may hang."""

import os
import threading

import msgspec

from labd import children
from labd.doctor import Monitor, Survey
from labd.errors import ScreenError

DEADLINE_S = 20.0


def survey() -> Survey:
    line = children.await_line(children.spawn(__name__), DEADLINE_S, threading.Event())
    if not line:
        return Survey(
            problems=("The desktop did not list its monitors; check its graphics driver.",)
        )
    return msgspec.json.decode(line, type=Survey)


def main() -> None:
    parent = children.serve_parent(lambda line: None)
    try:
        found = _list_monitors()
    except Exception as error:
        found = Survey(problems=(f"OpenGL cannot be used ({error}); install its libraries.",))
    parent.write(msgspec.json.encode(found) + b"\n")
    parent.flush()
    os._exit(0)  # a normal exit would wait on the thread that reads from the parent


def _list_monitors() -> Survey:
    # The window's own choices, so that what is listed is what it will accept.
    from labd_stimuli import canvas

    def has_depth(screen: object, bits: int) -> bool:
        try:
            canvas.pick_format(screen, bits)
        except ScreenError:
            return False
        return True

    try:
        screens = canvas.pick_monitor(None).display.get_screens()
    except ScreenError as error:
        return Survey(problems=(str(error),))
    monitors = (
        Monitor(
            index=index,
            name=str(screen.get_monitor_name()),
            width_px=screen.width,
            height_px=screen.height,
            bits=next((bits for bits in (10, 8) if has_depth(screen, bits)), None),
        )
        for index, screen in enumerate(screens)
    )
    return Survey(monitors=tuple(monitors))


if __name__ == "__main__":
    main()
