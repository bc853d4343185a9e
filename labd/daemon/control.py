"""What the outside wants of the run under way.

Other threads only state a wish. The runner's thread looks at it in every wait, so pausing and
aborting need no help from the protocol or the instrument.
"""

import threading
from typing import Literal

Wish = Literal["run", "pause", "abort", "stop"]  # stop: the daemon is shutting down

POLL_S = 0.05


class Interrupted(Exception):
    """The wish is no longer to run. The step under way is dropped, and taken again if resumed."""


class Failed(Exception):
    """The run cannot go on. The message is for the user."""


class Ended(Exception):
    """The run was aborted, or the daemon is shutting down."""


class Replay(Exception):
    """A reading that the protocol has had was corrected or voided."""


class Control:
    def __init__(self, wish: Wish = "run") -> None:
        self.wish: Wish = "run"
        self.reason = ""
        self.interrupt = threading.Event()
        self._lock = threading.Lock()
        self.ask(wish)

    def ask(self, wish: Wish, reason: str = "") -> None:
        """An abort or a stop is final."""
        with self._lock:
            if self.wish in ("abort", "stop"):
                return
            self.wish, self.reason = wish, reason
            (self.interrupt.clear if wish == "run" else self.interrupt.set)()

    def check(self) -> None:
        if self.interrupt.is_set():
            raise Interrupted

    def rest(self, seconds: float) -> None:
        """Real seconds, whatever the bench's clock: for waiting on things outside the bench."""
        if self.interrupt.wait(seconds):
            raise Interrupted
