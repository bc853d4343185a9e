"""Instrument drivers, one module per family, and the emulators they are tested against."""
