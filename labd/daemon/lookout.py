"""Sitting out a screen that is covered, slow, or has had its LUT rewritten."""

from collections.abc import Callable
from typing import TypeVar

from msgspec.structs import replace

from labd.daemon.bench import Bench
from labd.daemon.control import Failed
from labd.daemon.person import Person
from labd.daemon.tally import Spoilt, Trouble

T = TypeVar("T")

LONGEST_REST_S = 10.0


def unspoilt(action: Callable[[], T], bench: Bench, person: Person, wait_s: float) -> T:
    """Repeat it until the screen was right throughout.

    After `wait_s` the guard fails. The run goes on without it, unless the patch cannot be seen.
    """
    book, tally = person.book, person.book.tally
    met: set[Trouble] = set()
    began, tries = bench.clock.now(), 0
    while True:
        bench.overlooked = set(tally.lasting) - {"covered"}
        try:
            outcome = action()
        except Spoilt as spoilt:
            if spoilt.reading is not None:
                book.reading(replace(spoilt.reading, status="rejected", reason=f"Voided. {spoilt}"))
            if spoilt.trouble not in met:
                met.add(spoilt.trouble)
                tally.note_cleared(spoilt.trouble)  # `lasting` overrules it, if it comes to that
                book.save_tally()
            book.wait_for(str(spoilt))
            tries += 1
            if tries < 3 or bench.clock.now() - began < wait_s:
                bench.rest(min(0.025 * 2 ** min(tries, 20), LONGEST_REST_S), person.control)
                continue
            text = f"{spoilt} That was still so after daemon.bench_wait_s."
            blind = spoilt.trouble == "covered"
            tally.lasting[spoilt.trouble] = text if blind else f"{text} The run went on regardless."
            book.save_tally()
            book.waiting = None
            if blind:
                raise Failed(text) from None
        else:
            return outcome
