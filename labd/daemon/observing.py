"""Putting a choice to the observer, and waiting for the click."""

from labd.choosing import Choice
from labd.daemon import rows
from labd.daemon.bench import Bench
from labd.daemon.control import POLL_S
from labd.daemon.framing import frame_of_choice
from labd.daemon.path import ReadingPath
from labd.daemon.person import Person
from labd.net import messages
from labd.stimulus import Frame, drive_of
from labd.video import Click


def choose(step: messages.Choose, bench: Bench, path: ReadingPath, person: Person) -> Choice:
    """A pause or an abort withdraws the question, by raising `Interrupted`."""
    assert bench.info is not None
    frame = frame_of_choice(step, bench.info.screen, bench.surround)
    assert frame.menu is not None
    bench.require_observer()
    if bench.has_stand_in:
        path.insist(lambda: bench.offer(frame))
        click = bench.simulate_click(frame, step.goal)
    else:
        click = _await_click(frame, step.text, bench, path, person)
    bench.withdraw()
    return Choice(
        index=click.index,
        rgb=drive_of(frame.menu.discs[click.index].codes, frame.bits),
        time=rows.instant(bench.clock.now()),
        response_s=click.after_s,
        simulated=bench.has_stand_in,
    )


def _await_click(frame: Frame, text: str, bench: Bench, path: ReadingPath, person: Person) -> Click:
    book = person.book
    click = path.insist(lambda: bench.offer(frame))
    try:
        book.choosing(text)
        while click is None:
            person.control.rest(POLL_S)
            click = path.insist(lambda: bench.offer(frame))
    finally:
        book.instruction = None
    return click
