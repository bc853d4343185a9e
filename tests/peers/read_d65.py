"""Have a client that labd did not write read D65 at 100 cd/m² from `labd emulate DRIVER`.

    python -m venv peers
    peers/bin/pip install klein-colorimeter-sdk==0.3.0
    peers/bin/pip install --no-deps psychopy-crs==0.0.2
    peers/bin/pip install --ignore-requires-python colour-specio==0.4.1.post0 \\
        colour-science==0.4.6 'scipy<1.14'
    peers/bin/python tests/peers/read_d65.py .venv/bin/labd cr250 cr100 k10 colorcal

The ColorCAL takes half a minute, because its client reads until its timeouts expire.
"""

import subprocess
import sys

D65 = (95.047, 100.0, 108.883)
TOLERANCE = 0.005


def cr250(port):
    from specio.device_implementations.colorimetry_research import CRSpectrometer

    return CRSpectrometer(port).measure().XYZ


def cr100(port):
    from specio.device_implementations.colorimetry_research import CRColorimeter

    return CRColorimeter(port).measure().XYZ


def k10(port):
    from klein_colorimeter import KClmtr

    meter = KClmtr()
    meter.connect(port)
    reading = meter.getNextMeasurement()
    return reading.bigx, reading.bigy, reading.bigz


def colorcal(port):
    from psychopy_crs.colorcal import ColorCAL

    return ColorCAL(port).measure()[1:]


def reads_d65(labd, driver):
    read = {each.__name__: each for each in (cr250, cr100, k10, colorcal)}[driver]
    with subprocess.Popen([labd, "emulate", driver], stdout=subprocess.PIPE, text=True) as emulator:
        try:
            XYZ = read(emulator.stdout.readline().strip())
        finally:
            emulator.terminate()
    print(driver, *(f"{value:.2f}" for value in XYZ))
    return all(abs(got / true - 1) < TOLERANCE for got, true in zip(XYZ, D65, strict=True))


if __name__ == "__main__":
    results = [reads_d65(sys.argv[1], driver) for driver in sys.argv[2:]]
    sys.exit(0 if results and all(results) else 1)
