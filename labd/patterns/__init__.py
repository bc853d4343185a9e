"""From light that is asked for to the codes that give it on a measured display."""

from labd.patterns.renderer import Renderer

__all__ = ["Renderer"]
