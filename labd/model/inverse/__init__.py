"""From light to drive values, for any display: it needs only a forward function and a metric.

`axes` gives coordinates for drives and for light between which a display is nearly linear.
`search` solves colours one by one, from `seeds` by the steps in `descent`; `codes` rounds them.
`tables` solves images by interpolating between its answers. `dimming` finds how bright each
chromaticity can be. Nothing here may know what kind of model it inverts.
"""
