"""Photo Research SpectraScan spectroradiometers."""

from labd_drivers.photoresearch.driver import PR655, PR670

__all__ = ["PR655", "PR670"]
