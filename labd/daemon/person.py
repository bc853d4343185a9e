"""Asking whoever is at the bench. A prompt is an event of its run, and any client may answer it."""

import math
import threading
import time
from concurrent.futures import Future

from labd.daemon.control import POLL_S, Control
from labd.daemon.logbook import Logbook
from labd.records import Prompt


class Unanswered(Exception):
    """Nobody answered in the time allowed."""


class Person:
    """`ask` is for the runner's thread, and `offer` for any other."""

    def __init__(self, book: Logbook, control: Control) -> None:
        self.book, self.control = book, control
        self.prompt: Prompt | None = None
        self._reply: tuple[str, Future[None]] | None = None
        self._replied = threading.Event()
        self._lock = threading.Lock()

    def ask(self, text: str, patience_s: float = math.inf) -> str:
        """A pause or an abort withdraws the prompt, by raising `Interrupted`."""
        self.control.check()
        give_up = time.monotonic() + patience_s
        self._replied.clear()
        try:
            self.book.prompt(text, self._open)
            while not self._replied.wait(POLL_S):
                self.control.check()
                if time.monotonic() > give_up:
                    raise Unanswered
        finally:
            answer = self._close()
        assert answer is not None
        return answer

    def offer(self, run: str, prompt: int, text: str) -> Future[None] | None:
        """A future that is done once the answer is journalled, or None if it is not wanted."""
        with self._lock:
            if self._reply or not self.prompt or (self.prompt.run, self.prompt.id) != (run, prompt):
                return None
            self._reply = text, Future()
            self._replied.set()
            return self._reply[1]

    def _open(self, prompt: Prompt) -> None:
        self.prompt = prompt

    def _close(self) -> str | None:
        with self._lock:
            prompt, reply = self.prompt, self._reply
            self.prompt = self._reply = None
        answer = reply[0] if reply else None
        try:
            if prompt is not None:
                self.book.close_prompt(prompt, answer)
            if reply is not None:
                reply[1].set_result(None)
        finally:
            if reply is not None:
                reply[1].cancel()  # if it was not journalled, its sender asks again and hears why
        return answer
