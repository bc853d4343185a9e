"""From light that is asked for to the codes that give it on a measured display.

`renderer` makes the stimuli, from `shapes` that know nothing of colour, `directions` in which to
modulate a background, and lit `surfaces`.

Pure: it may import `spaces`, `model`, `color` and the vocabulary in `labd/`.
"""

from labd.patterns.renderer import Renderer

__all__ = ["Renderer"]
