"""What a bench is made of: real things, or emulated ones behind the same interface.

This is the one place that chooses, so the daemon never asks which it has. It imports only the
vocabulary in `labd/`, and finds drivers, screens and the emulator by entry point.
"""

from labd.config import Config
from labd.equipment.emulated import EmulatedEquipment
from labd.equipment.real import Equipment

__all__ = ["Equipment", "equipment_for"]


def equipment_for(config: Config) -> Equipment:
    return EmulatedEquipment(config) if config.instrument.emulated else Equipment(config)
