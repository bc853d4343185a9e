"""A run's readings as a few plots, whose size does not grow with the run."""

from dataclasses import dataclass
from datetime import datetime

from labd.finding import Plot, Series
from labd.reading import Reading

AXES = {(1, 0, 0): "red", (0, 1, 0): "green", (0, 0, 1): "blue", (1, 1, 1): "grey"}
LEVELS = 256
SPANS = 300
LUMINANCE = "Luminance (cd/m²)"

Point = tuple[float, float]


@dataclass
class Level:
    """Sums over the readings at about one drive."""

    count: int = 0
    drive: float = 0.0
    luminance: float = 0.0


class Curves:
    def __init__(self) -> None:
        self.count = 0
        self.last: Reading | None = None
        self._began: datetime | None = None
        self._spectral: Reading | None = None
        self._ramps: dict[str, dict[int, Level]] = {name: {} for name in AXES.values()}
        # The darkest and brightest of each span of readings, so that thinning hides no spike.
        self._spans: list[tuple[Point, Point]] = []
        self._per_span = 1

    def add(self, reading: Reading) -> None:
        self._began = self._began or reading.time
        self._add_in_time(((reading.time - self._began).total_seconds(), reading.Y))
        self.count += 1
        self.last = reading
        if reading.spectrum is not None:
            self._spectral = reading
        # The readings that a fit is offered. Which it sets aside is known only in the report.
        if reading.instrument == "main" and not reading.tag.startswith(("probe", "check")):
            self._add_to_ramps(reading)

    def plots(self) -> list[Plot]:
        return [plot for plot in (self._by_drive(), self._spectrum(), self._by_time()) if plot]

    def _add_in_time(self, point: Point) -> None:
        if self.count == SPANS * self._per_span:
            pairs = zip(self._spans[::2], self._spans[1::2], strict=True)
            self._spans = [_extremes(*early, *late) for early, late in pairs]
            self._per_span *= 2
        if self.count % self._per_span:
            self._spans[-1] = _extremes(*self._spans[-1], point)
        else:
            self._spans.append((point, point))

    def _add_to_ramps(self, reading: Reading) -> None:
        top, drive = max(reading.codes), max(reading.rgb)
        for (r, g, b), name in AXES.items():
            if reading.codes == (r * top, g * top, b * top):  # black is on every ramp
                level = self._ramps[name].setdefault(round(drive * (LEVELS - 1)), Level())
                level.count += 1
                level.drive += drive
                level.luminance += reading.Y

    def _by_drive(self) -> Plot | None:
        series = [
            _series(name, [(s.drive / s.count, s.luminance / s.count) for s in levels.values()])
            for name, levels in self._ramps.items()
            if levels.keys() - {0}
        ]
        if not any(len(each.x) > 1 for each in series):
            return None
        return Plot("Luminance against drive", "Drive", "Luminance as read (cd/m²)", series)

    def _by_time(self) -> Plot | None:
        points = sorted({point for span in self._spans for point in span})
        if not points:
            return None
        unit, unit_s = ("h", 3600) if points[-1][0] > 3 * 3600 else ("min", 60)
        dots = Series("readings", [s / unit_s for s, _ in points], [y for _, y in points], "dots")
        return Plot("Luminance against time", f"Time ({unit})", LUMINANCE, [dots])

    def _spectrum(self) -> Plot | None:
        if self._spectral is None or (spectrum := self._spectral.spectrum) is None:
            return None
        line = Series("spectrum", spectrum.wavelengths.tolist(), (spectrum.values * 1e3).tolist())
        title = f"Last spectrum, of codes {', '.join(map(str, self._spectral.codes))}"
        return Plot(title, "Wavelength (nm)", "Radiance (mW/(sr m² nm))", [line])


def _extremes(*points: Point) -> tuple[Point, Point]:
    return min(points, key=lambda point: point[1]), max(points, key=lambda point: point[1])


def _series(name: str, points: list[Point]) -> Series:
    points = sorted(points)
    return Series(name, [x for x, _ in points], [y for _, y in points])
