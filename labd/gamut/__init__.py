"""The gamuts of measured displays and standard spaces: their size, overlap and picture.

`solid` is one gamut, `survey` has the figures that compare several, and `page` draws them.

Pure: it may import `report`, `summary`, `spaces`, `model` and `color`. Only the CLI imports it.
"""
