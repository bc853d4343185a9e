"""The screen and the meters: opened when needed, given deadlines, and dropped when they fail.

`bench` holds a `screen` and up to two `meter`s. `frames` turns a stimulus into codes, `saved_lut`
keeps the desktop's video LUT safe, and `deadlines` lets a stuck driver be abandoned. It imports
only `journal`, and gets the things themselves from `labd.equipment`.

Nothing here retries or judges: a failure is raised, and the next call opens the thing again. Only
the queue's thread calls it.
"""
