"""Pictures as people with a colour vision deficiency see them, and recoloured for them.

The default method needs nothing of colour-science, whose import takes longer than a photograph
does. So this package imports it only where it is used.
"""

from labd.cvd.simulation import simulate_cvd

__all__ = ["simulate_cvd"]
