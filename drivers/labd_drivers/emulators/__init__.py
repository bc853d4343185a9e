"""The emulated bench: a panel, run as a display in time, lights a sensor inside a meter.

    presets | recorded ──▶ display ──▶ sensor ──▶ direct meter
                                          └─────▶ byte-level emulator ──▶ terminal ──▶ real driver

`bench` puts them together, and is all that the core sees.
"""
