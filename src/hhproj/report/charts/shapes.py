"""What a finished chart consists of, measured in points from its top left corner, and its form as SVG."""

from dataclasses import dataclass
from html import escape
from typing import Literal

import numpy as np

from hhproj.model.arrays import Array

WIDTH = 380
Anchor = Literal["start", "middle", "end"]
_FONTS = "'DejaVu Sans', Verdana, Geneva, Arial, Helvetica, sans-serif"


@dataclass(frozen=True)
class Shape:
    """A line, an area or dots. `width` is that of the line, of the area's edge, or of a dot. A line breaks at a NaN."""

    kind: Literal["line", "area", "dots"]
    points: Array
    colour: str
    width: float = 0
    opacity: float = 1
    dashes: tuple[float, ...] = ()
    edge: str = "#ffffff"
    is_moving: bool = False  # the page's script redraws it
    area: tuple[str, str] | None = None  # on a map: its code, and what pointing at it shows

    @property
    def parts(self) -> list[Array]:
        pieces = np.split(self.points, np.flatnonzero(np.isnan(self.points).any(axis=1)))
        return [part for part in (pieces[0], *(piece[1:] for piece in pieces[1:])) if len(part)]

    def svg(self) -> str:
        look = f' opacity="{self.opacity:g}"' if self.opacity < 1 else ""
        if self.kind == "dots":
            size = f'r="{self.width / 2:g}"{look}'
            dots = (f'<circle cx="{x:g}" cy="{y:g}" {size}/>' for part in self.parts for x, y in part.tolist())
            return f'<g fill="{self.colour}">{"".join(dots)}</g>'
        fill, stroke, end = (self.colour, self.edge, " z") if self.kind == "area" else ("none", self.colour, "")
        if self.width:
            look += f' stroke="{stroke}" stroke-width="{self.width:g}"'
        if self.dashes:
            look += f' stroke-dasharray="{" ".join(map(str, self.dashes))}"'
        parts = (" L ".join(f"{x:g} {y:g}" for x, y in part.tolist()) for part in self.parts)
        steps = " ".join(f"M {part}{end}" for part in parts)
        path = f'<path d="{steps}" fill="{fill}"{look}/>'
        if self.area:
            return f'{path[:-2]} data-area="{escape(self.area[0])}"><title>{escape(self.area[1])}</title></path>'
        return f'<g class="moving">{path}</g>' if self.is_moving else path


@dataclass(frozen=True)
class Text:
    """One line, with its baseline at `y`."""

    x: float
    y: float
    text: str
    colour: str
    anchor: Anchor = "start"
    size: float = 9
    style: Literal["", "bold", "italic"] = ""

    def svg(self) -> str:
        style = {"": "", "bold": ' font-weight="bold"', "italic": ' font-style="italic"'}[self.style]
        look = f'fill="{self.colour}" text-anchor="{self.anchor}" font-size="{self.size:g}"{style}'
        return f'<text x="{self.x:g}" y="{self.y:g}" {look}>{escape(self.text, quote=False)}</text>'


@dataclass(frozen=True)
class Drawing:
    """Later shapes lie on earlier ones, and the texts on all."""

    height: float
    shapes: list[Shape]
    texts: list[Text]

    def svg_elements(self) -> str:
        paper = f'<rect width="{WIDTH}" height="{self.height:g}" fill="#ffffff"/>'
        elements = [paper, *(shape.svg() for shape in self.shapes), *(text.svg() for text in self.texts)]
        return "\n".join([f'<g font-family="{_FONTS}" stroke-linejoin="round">', *elements, "</g>"])
