"""A drawing as PNG. Matplotlib's figures take several times as long as its renderer does alone."""

from functools import cache, lru_cache
from io import BytesIO
from typing import Any

import matplotlib
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.colors import to_rgba
from matplotlib.path import Path
from matplotlib.transforms import Affine2D
from PIL import Image, ImageDraw, ImageFont

from hhproj.report.charts.shapes import WIDTH, Anchor, Drawing, Shape

_DPI = 180
_PIXELS = _DPI / 72
_FONT_FILES = {"": "DejaVuSans.ttf", "bold": "DejaVuSans-Bold.ttf", "italic": "DejaVuSans-Oblique.ttf"}


def png_of(drawing: Drawing) -> bytes:
    size = int(WIDTH * _PIXELS), int(drawing.height * _PIXELS)
    renderer: Any = RendererAgg(*size, _DPI)  # type: ignore[no-untyped-call]
    paper = renderer.new_gc()
    paper.set_linewidth(0)
    renderer.draw_path(paper, Path.unit_rectangle(), Affine2D().scale(*size), (1, 1, 1))
    for shape in drawing.shapes:
        _draw(renderer, shape, Affine2D().scale(_PIXELS, -_PIXELS).translate(0, size[1]))
    image = Image.frombytes("RGB", size, renderer.buffer_rgba(), "raw", "RGBX")
    for text in drawing.texts:
        mask, left, top = _letters(text.text, text.anchor, text.size, text.style)
        x, y = (round(round(at, 2) * _PIXELS) for at in (text.x, text.y))  # no finer than in the SVG
        image.paste(text.colour, (x + left, y + top), mask)
    image.save(file := BytesIO(), "png", dpi=(_DPI, _DPI), compress_level=2)
    return file.getvalue()


def _draw(renderer: Any, shape: Shape, to_pixels: Affine2D) -> None:
    pen, colour = renderer.new_gc(), to_rgba(shape.colour, shape.opacity)
    pen.set_foreground(shape.edge if shape.kind == "area" else colour)
    pen.set_linewidth(0 if shape.kind == "dots" else shape.width)
    pen.set_dashes(0, shape.dashes or None)
    path = Path([*shape.points, shape.points[0]], closed=True) if shape.kind == "area" else Path(shape.points)
    path.should_simplify = False  # whatever the user's matplotlibrc says
    if shape.kind == "dots":
        dot = Affine2D().scale(_PIXELS * shape.width / 2)
        renderer.draw_markers(pen, Path.unit_circle(), dot, path, to_pixels, colour)
    else:
        renderer.draw_path(pen, path, to_pixels, colour if shape.kind == "area" else None)


@lru_cache(1000)
def _letters(text: str, anchor: Anchor, size: float, style: str) -> tuple[Image.Image, int, int]:
    """A mask, and where its corner is from the anchor. Most texts come back in chart after chart."""
    font, place = _font(size, style), {"start": "ls", "middle": "ms", "end": "rs"}[anchor]
    left, top, right, bottom = map(int, font.getbbox(text, anchor=place))
    mask = Image.new("L", (right - left, bottom - top))
    ImageDraw.Draw(mask).text((-left, -top), text, 255, font, place)
    return mask, left, top


@cache
def _font(size: float, style: str) -> ImageFont.FreeTypeFont:
    return ImageFont.truetype(f"{matplotlib.get_data_path()}/fonts/ttf/{_FONT_FILES[style]}", size * _PIXELS)
