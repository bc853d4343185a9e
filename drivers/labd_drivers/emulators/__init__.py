"""The emulated bench: a panel, run as a display in time, lights a sensor inside a meter.

    panel ──▶ display ──▶ sensor ──▶ direct meter
                             └─────▶ byte-level emulator ──▶ terminal ──▶ real driver

A panel comes from `presets`, `processing` or `recorded`. `bench` puts them together, and is all
that the core sees.
"""
