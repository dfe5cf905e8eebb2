"""Text as a picture, so that every display shows the same letters."""

import math
import re
from functools import partial

from PIL import Image, ImageColor

from .fonts import Fonts
from .shaping import ShapedLine, draw_lines, is_right_to_left, shape

_MARGIN = 0.9
# Lines break at spaces, and after any Chinese or Japanese character.
_WORDS = re.compile(r" *(?:[\u3040-\u9fff][\u3001\u3002\uff01-\uff1f]*|[^ \u3040-\u9fff]+)")


def render_text(
    text: str, fonts: Fonts, pixels: int, color: str, screen: tuple[int, int]
) -> Image.Image:
    """Centred, wrapped text, made smaller if it would not fit on the screen."""
    while True:
        lines = _wrap(text, fonts, pixels, min(screen[0] * _MARGIN, 42 * pixels))
        pitch = round(pixels * 1.4)
        width = math.ceil(max(line.width for line in lines)) + pixels
        if pixels <= 4 or (width <= screen[0] and pitch * len(lines) <= screen[1] * _MARGIN):
            break
        pixels = int(pixels * 0.9)
    baselines = [round(pixels * 0.85 + pitch * (number + 0.5)) for number in range(len(lines))]
    mask = draw_lines(lines, baselines, (width, pitch * len(lines) + pixels))
    if ink := mask.getbbox():  # the same margin off each side, so that the centre stays
        x, y = min(ink[0], mask.width - ink[2]), min(ink[1], mask.height - ink[3])
        mask = mask.crop((x, y, mask.width - x, mask.height - y))
    image = Image.new("RGBA", mask.size, ImageColor.getrgb(color)[:3])
    image.putalpha(mask)
    return image


def _wrap(text: str, fonts: Fonts, pixels: int, width: float) -> list[ShapedLine]:
    lines = []
    for paragraph in text.expandtabs(1).split("\n"):
        shaped = partial(
            shape, fonts=fonts, pixels=pixels, right_to_left=is_right_to_left(paragraph)
        )
        line, used = "", 0.0
        for word in _WORDS.findall(paragraph.strip()):
            length = shaped(word).width
            if line and used + length > width:
                lines.append(shaped(line))
                line, used = "", 0.0
            line, used = (line + word).lstrip(), used + length
        lines.append(shaped(line))
    return lines
