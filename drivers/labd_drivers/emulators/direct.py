"""The meter of `driver = "emulator"`: a spectroradiometer with no wire in the way."""

from labd.config import InstrumentConfig
from labd.errors import BadReply, Disconnected, NoReply, Saturated, Unsupported
from labd.reading import Measurement, Spectrum
from labd.records import InstrumentInfo
from labd_drivers.emulators.sensor import Optics, Sensor

OPTICS = Optics(step_nm=2, shortest_s=0.001, longest_s=4.0, full_scale=1.5e-3, floor=0.01)
LONGEST_FIXED_S = 120.0
SILENCE_S = 10.0


class DirectMeter:
    def __init__(self, sensor: Sensor, config: InstrumentConfig) -> None:
        self._sensor = sensor
        self._averages = config.averages
        self._exposure_s = None if config.exposure_ms is None else config.exposure_ms / 1000
        self._open = True
        longest_s = self._exposure_s or OPTICS.longest_s
        if not OPTICS.shortest_s <= longest_s <= LONGEST_FIXED_S:
            raise Unsupported(
                f"The emulated meter has no exposure of {config.exposure_ms:g} ms; set exposure_ms "
                f"from {OPTICS.shortest_s * 1000:g} to {LONGEST_FIXED_S * 1000:g}, or leave it out."
            )
        self.deadline_s = 2 * longest_s * config.averages + 2 * SILENCE_S
        exposure = "adaptive" if config.exposure_ms is None else f"{config.exposure_ms:g} ms"
        self.info = InstrumentInfo(
            model="Emulated spectroradiometer",
            measures="spectrum",
            settings={"exposure": exposure, "averages": str(config.averages)},
        )

    def measure(self) -> Measurement:
        if not self._open:
            raise Disconnected("The emulated meter is not connected; connect to it again.")
        capture = self._sensor.capture(OPTICS, self._exposure_s, self._averages)
        self._cross_link()
        if capture.outcome == "saturated":
            raise Saturated("The light overloads the emulated meter; shorten exposure_ms.")
        if capture.outcome == "dark":
            return Measurement(
                X=0.0, Y=0.0, Z=0.0, exposure_s=capture.exposure_s, below=capture.floor
            )
        X, Y, Z = capture.XYZ.tolist()
        spectrum = Spectrum(float(OPTICS.wavelengths[0]), float(OPTICS.step_nm), capture.spectrum)
        return Measurement(X=X, Y=Y, Z=Z, spectrum=spectrum, exposure_s=capture.exposure_s)

    def close(self) -> None:
        self._open = False

    def _cross_link(self) -> None:
        """Raise what a driver would, had its link met this reading's fault."""
        match self._sensor.faults.take_link_fault():
            case "timeout":
                self._sensor.clock.sleep(SILENCE_S)
                raise NoReply("The emulated meter did not answer.")
            case "half_reply":
                self._sensor.clock.sleep(SILENCE_S)
                raise NoReply("The emulated meter stopped part of the way through its reply.")
            case "garbage":
                raise BadReply("The emulated meter sent garbage.")
            case "unplug":
                self._open = False
                raise Disconnected("The emulated meter was unplugged.")
