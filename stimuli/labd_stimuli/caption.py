"""The instruction above a choice. For the window's process only."""

import pyglet
from pyglet import gl

from labd.stimulus import RGB

BAND = 0.09  # of the screen's height


class Caption:
    def __init__(self, text: str, width: int, height: int, ground: RGB) -> None:
        self.box = 0, height - round(BAND * height), width, round(BAND * height)
        ink = 0 if 0.2 * ground[0] + 0.7 * ground[1] + 0.1 * ground[2] > 0.4 else 170
        self._label = pyglet.text.Label(
            text,
            x=width // 2,
            y=height - self.box[3] // 2,
            width=width,
            anchor_x="center",
            anchor_y="center",
            multiline=True,
            align="center",
            font_size=min(height / 55, width / 85),
            color=(ink, ink, ink, 255),
        )

    def draw(self) -> None:
        """Text is blended, so it is kept within its band and blending is left off."""
        gl.glScissor(*self.box)
        self._label.draw()
        gl.glDisable(gl.GL_BLEND)

    def close(self) -> None:
        self._label.delete()
