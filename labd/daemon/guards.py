"""When a run's references are read, what is done if they jump, and the guards' verdicts."""

from labd.daemon import verdicts
from labd.daemon.bench import Bench
from labd.daemon.control import Replay
from labd.daemon.journal import Journal
from labd.daemon.path import ReadingPath
from labd.daemon.person import Person
from labd.daemon.references import DARK_CD_M2, References, leeway
from labd.daemon.tally import Levels
from labd.finding import Finding
from labd.net import messages
from labd.reading import Reading
from labd.records import RunInfo
from labd.stimulus import Codes, Patch, Pattern, Point

ENOUGH = 20  # readings, taken or expected, to be worth the time that references take
REMEMBERED = 2000  # colours, the most recent, so that a long run's memory stays flat
KINK = 0.004  # off its trend by this share, a repeated colour calls for a check


class Guards:
    def __init__(
        self,
        run: RunInfo,
        journal: Journal,
        bench: Bench,
        path: ReadingPath,
        person: Person,
        wait_s: float,
    ) -> None:
        self._run, self._journal, self._bench, self._path = run.id, journal, bench, path
        self._person, self._book, self._tally = person, person.book, person.book.tally
        self._references = References(bench, path, person, wait_s)
        self._latest: dict[Codes, tuple[float, float, float | None]] = {}  # time, Y, Y per s
        self._alarmed = False
        self._staged = run.state != "queued"  # the screen may be set for the next reading

    def before(self, step: messages.Step, showing: Patch | Pattern | None) -> None:
        """Before each new step. Raises `Replay` if the protocol has had readings now voided."""
        if isinstance(step, messages.Ask | messages.Aim | messages.Choose):
            # A person may change anything, and their answer must never be voided.
            self.close()
        elif isinstance(step, messages.Show):
            self._staged = True
        elif isinstance(step, messages.Measure):
            afresh = step.stimulus not in (None, showing) and not self._staged
            if isinstance(step.stimulus or showing, Pattern):
                self.close()  # the journal has no pixels from which to retake it
            elif afresh and step.judge and not step.tag.startswith("probe"):
                self._between_readings()
            self._staged = False

    def after(self, reading: Reading, step: messages.Measure) -> None:
        """A colour that the protocol repeats is a check for free, and may bring ours forward."""
        usual = step.judge and step.instrument == "main" and self._path.is_usual(reading.stimulus)
        if self._tally.good is None or not usual or reading.below is not None:
            return
        now = reading.time.timestamp()
        then, Y, slope = self._latest.pop(reading.codes, (now, reading.Y, None))
        if len(self._latest) >= REMEMBERED:
            del self._latest[next(iter(self._latest))]
        change, span_s = reading.Y - Y, now - then
        self._latest[reading.codes] = now, reading.Y, change / span_s if span_s > 0 else None
        allowed = leeway(then, now, change > 0, self._tally) * Y
        if slope is not None:  # drift is smooth, so a far smaller step stands out against it
            off_trend = (KINK + 4 * self._tally.noise) * Y + abs(slope * span_s)
            allowed = min(allowed, off_trend)
        self._alarmed |= abs(change) > allowed + 2 * DARK_CD_M2

    def close(self) -> None:
        """Vouch for the readings so far, and hold no later ones against the same references."""
        if self._tally.good is None:
            return
        if self._tally.jump or self._count("readings") > self._tally.good_readings:
            self._check()
        self._vouch(None)

    def aim(self, center: Point | None) -> None:
        if center == self._bench.aim:
            return
        x, y = place = center or self._bench.home
        self._path.insist(lambda: self._bench.show(Patch((0.5, 0.5, 0.5), 0.1, place, (0, 0, 0))))
        if not self._bench.has_stand_in:
            self._person.ask(
                f"Aim the meter at the grey marker, {x:.0%} across and {y:.0%} down, then answer."
            )
        self._bench.aim = center

    def check_bench(self) -> list[Finding]:
        self._path.insist(self._bench.inspect)
        return verdicts.of_screen(self._bench.sight, self._tally)

    def report(self) -> None:
        readings = self._count("readings")
        if readings or self._tally.lasting:
            self._tally.unguarded += readings - self._tally.good_readings
            references = verdicts.of_references(self._tally, self._bench.is_manual)
            self._book.report(*verdicts.of_screen(self._bench.sight, self._tally), references)

    def _between_readings(self) -> None:
        tally = self._tally
        if self._bench.is_manual or self._bench.aim or "references" in tally.lasting:
            return
        if tally.good is None:
            readings, expected = self._journal.row(self._run, "readings, expected")
            if max(readings, expected or 0) - tally.good_readings >= ENOUGH:
                levels = self._references.begin()
                tally.unguarded += readings - tally.good_readings
                self._vouch(levels)
        elif tally.jump or self._alarmed or self._references.due:
            self._check()

    def _check(self) -> None:
        tally = self._tally
        while True:
            levels = self._references.check()
            self._alarmed = False
            if levels is None:
                tally.lasting["references"] = (
                    f"{tally.jump} It did not come right for good within daemon.bench_wait_s, so "
                    f"the run went on. Readings after the first {tally.good_readings} are kept, "
                    "but do not belong with those before."
                )
                tally.jump = None
            if tally.jump is None:
                tally.relapses = 0
                self._vouch(levels)
                return
            self._latest.clear()
            self._path.forget()
            reason, tally.good = f"Voided. {tally.jump}", levels
            if self._journal.row(self._run, "token")[0] is None:
                tally.jump = None
                tally.note_cleared("references")
                self._book.void(tally.good_step, reason)
                raise Replay
            self._retake(reason)

    def _retake(self, reason: str) -> None:
        """A borrower's script cannot be called again, so its readings are replaced in place."""
        run = self._count("number")
        for number in range(self._tally.good_step, self._count("steps")):
            step, _, wrong, _ = self._journal.step(run, number)
            if wrong is not None and isinstance(step, messages.Measure):
                right = self._path.believable(wrong.stimulus, step)
                self._book.correct(number, wrong, right, reason, voided=True)
                self._path.learn(right, step)
        self._book.warn(
            "Readings were voided and retaken after the script had been given them. The run's "
            "readings are right, but not what the script made of those."
        )
        self._tally.jump = None
        self._tally.note_cleared("references")
        self._book.save_tally()

    def _vouch(self, levels: Levels | None) -> None:
        tally = self._tally
        tally.good = levels
        tally.good_step, tally.good_readings = self._journal.row(self._run, "steps, readings")
        self._book.save_tally()

    def _count(self, column: str) -> int:
        return int(self._journal.row(self._run, column)[0])
