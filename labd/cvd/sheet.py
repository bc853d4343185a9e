"""Pictures side by side, each under its caption."""

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from labd.images import Picture

PANEL_PX = 1200
PAPER, INK = "#eeeeee", "#111111"


def sheet(panels: dict[str, Picture]) -> Picture:
    """Two to a row, from pictures of one size. Large ones are scaled down."""
    images = {caption: _panel(picture) for caption, picture in panels.items()}
    width, height = next(iter(images.values())).size
    size = max(14, width // 28)
    font, gap = ImageFont.load_default(size), size // 2
    across = max(width, *(int(font.getlength(caption)) for caption in images)) + gap
    down = height + 2 * size + gap
    page = Image.new("RGB", (2 * across + gap, -(-len(images) // 2) * down), PAPER)
    for index, (caption, image) in enumerate(images.items()):
        x, y = gap + index % 2 * across, index // 2 * down
        ImageDraw.Draw(page).text((x, y + size), caption, INK, font, anchor="lm")
        page.paste(image, (x, y + 2 * size), image if image.mode == "RGBA" else None)
    return Picture(np.asarray(page))


def _panel(picture: Picture) -> Image.Image:
    image = Image.fromarray(picture.channels(8))
    image.thumbnail((PANEL_PX, PANEL_PX))
    return image
