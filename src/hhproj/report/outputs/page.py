"""The report as one HTML file that needs nothing else."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from hhproj.report.charts.canvas import Picture
from hhproj.report.exhibit import Row, Section
from hhproj.report.outputs.exhibit_files import Pictures
from hhproj.report.outputs.on_demand import MOST_FIGURES, as_data
from hhproj.report.query_result import Column, Keys, Line, QueryResult
from hhproj.report.reported_study import ReportedStudy

# What one exhibit may put in the page. The workbook and the CSV files have the rest.
MOST_CELLS = 16_000
MOST_LINES = 220
MOST_BARS = 120_000

_TEMPLATES = Environment(
    loader=PackageLoader("hhproj.report.outputs"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


@dataclass(frozen=True)
class Panel:
    """`choice` has, for each of the exhibit's controls, the text of the option that shows this panel."""

    choice: dict[str, str]
    caption: str
    shown: bool
    lines: list[Line]
    picture: Picture | None
    moving: dict[str, Any] | None


@dataclass
class Block:
    """An exhibit as the page has it. `controls` gives the options of each: value, text, and whether it is chosen."""

    result: QueryResult
    panels: list[Panel] = field(default_factory=list)
    controls: dict[str, list[tuple[str, str, bool]]] = field(default_factory=dict)
    years: list[int] = field(default_factory=list)
    is_cut: bool = False
    data: dict[str, Any] | None = None

    @property
    def head(self) -> list[list[tuple[str, int]]]:
        """The rows of column headings, each with the number of columns that it spans."""
        headings = [column.headings for column in self.result.columns]
        return [
            [(start[-1], len(list(same))) for start, same in groupby(own[: level + 1] for own in headings)]
            for level in range(len(headings[0]) if headings else 1)
        ]


def page(
    study: ReportedStudy,
    sections: Sequence[Section],
    results: Mapping[str, QueryResult],
    pictures: Pictures,
    hashes: Mapping[str, str],
) -> str:
    origins = {
        name: {
            "title": result.exhibit.title,
            "query": result.exhibit.query,
            "views": result.views,
            "how": [column.measure.how for column in result.columns],
        }
        for name, result in results.items()
    }
    headline = results["headline"].rows if study.scenarios else []
    ends = [row for row in headline if row["scenario"] in (None, study.main_scenario)] or [{}, {}]
    has_places = any(result.exhibit.on_demand for result in results.values())
    return _TEMPLATES.get_template("page.html").render(
        study=study,
        sections=sections,
        blocks={name: _block(study, result, pictures) for name, result in results.items()},
        first=ends[0],
        last=ends[1],
        origins={"queries": origins, "files": hashes},
        number=_number,
        numbers=_numbers,
        style=_source("page.css"),
        script=_source("page.js") + (_source("places.js") if has_places else ""),
    )


def _source(name: str) -> str:
    assert _TEMPLATES.loader
    return _TEMPLATES.loader.get_source(_TEMPLATES, name)[0]


def _numbers(columns: Sequence[Column], rows: Sequence[Row | None]) -> str:
    """The cells of one line. As a macro of the template, these would take most of the page's time."""
    cells = enumerate(zip(columns, rows, strict=True))
    return "".join([_number(column, row, position) for position, (column, row) in cells])


def _number(column: Column, row: Row | None, position: int, tag: str = "td") -> str:
    if row is None:
        return f"<{tag}></{tag}>"
    commands = ", ".join([json.dumps(trace.arguments(row)) for trace in column.measure.traces_of(row)])
    commands = commands.replace("&", "&amp;").replace("'", "&#39;").replace("<", "&lt;")
    text = column.measure.text(row[column.name])
    return f"""<{tag} data-column="{position}" data-explain='[{commands}]'>{text}</{tag}>"""


def _block(study: ReportedStudy, result: QueryResult, pictures: Pictures) -> Block:
    exhibit, block = result.exhibit, Block(result)
    keys, panels = exhibit.panels, result.panels
    cells = MOST_CELLS // (2 if len(study.areas) > 100 else 1)  # to leave room for the areas
    if exhibit.on_demand:
        return _on_demand(study, block)
    if exhibit.slider:
        block.years = _thinned(sorted({row["year"] for row in result.rows}), len(result.rows) / MOST_BARS)
    elif "year" in keys:
        cost = len(result.rows) * sum(max(len(measure.traces), 1) for measure in exhibit.measures.values())
        years = _thinned(sorted({panel[keys.index("year")] for panel in panels}), cost / cells)
        panels = {panel: rows for panel, rows in panels.items() if panel[keys.index("year")] in years}
    block.is_cut = len(panels) < len(result.panels)

    def fitness(panel: Keys) -> tuple[bool, bool, int]:
        own = dict(zip(keys, panel, strict=True))
        return own.get("scenario") == study.main_scenario, own.get("sex", "") is None, own.get("year", 0)

    first = max(panels, key=fitness)
    for i, key in enumerate(keys):
        values = sorted({panel[i] for panel in panels}, key=lambda value: result.labels.position(key, value))
        block.controls[key] = [(_code(value), result.labels.text(key, value), value == first[i]) for value in values]
    most = min(MOST_LINES, max(4 * cells // (len(panels) * max(len(result.columns), 1)), 10))
    for panel in panels:
        lines = [] if exhibit.slider else result.lines[panel]
        block.is_cut |= len(lines) > most
        picture, moving = pictures.get((exhibit.name, panel)), None
        if picture and picture.moving:
            widths = [np.round(picture.moving["widths"][year], 2).tolist() for year in block.years]
            moving = picture.moving | {"widths": widths, "years": block.years}
        choice = dict(zip(keys, map(_code, panel), strict=True))
        caption = ", ".join(result.texts(keys, panel))
        block.panels.append(Panel(choice, caption, panel == first, lines[:most], picture, moving))
    return block


def _on_demand(study: ReportedStudy, block: Block) -> Block:
    """Its panels are by place and scenario. The page has the first as a table, for printing and without scripts."""
    result, labels, lines = block.result, block.result.labels, block.result.lines
    if (excess := sum(map(len, lines.values())) * len(result.columns) / MOST_FIGURES) > 1:
        others = [name for name in study.scenarios if name != study.main_scenario]
        kept = [study.main_scenario, *others][: max(int(len(study.scenarios) / excess), 1)]
        lines, block.is_cut = {panel: own for panel, own in lines.items() if panel[1] in kept}, True
        if result.exhibit.rows == ("year",) and (excess := excess * len(kept) / len(study.scenarios)) > 1:
            years = _thinned(result.values["year"], excess)
            lines = {panel: [line for line in own if line.keys[0] in years] for panel, own in lines.items()}
    places, scenarios = dict.fromkeys(row["area"] for row in result.rows), dict.fromkeys(own for _, own in lines)
    place = next(iter(places))
    first = (place, study.main_scenario) if (place, study.main_scenario) in lines else next(iter(lines))
    for key, values, chosen in zip(result.exhibit.panels, (places, scenarios), first, strict=True):
        block.controls[key] = [(_code(value), labels.text(key, value), value == chosen) for value in values]
    block.panels, block.data = [Panel({}, "", True, lines[first], None, None)], as_data(result, lines)
    if result.exhibit.rows == ("year",):
        block.data["curves"] = [
            [name, look.text, look.colour] for name, look in labels.looks("scenario", [*scenarios]).items()
        ]
    return block


def _code(value: Any) -> str:
    return "" if value is None else str(value)


def _thinned(years: list[int], excess: float) -> list[int]:
    """Evenly spaced, with the first and the last, so that there are `excess` times fewer."""
    step = next((step for step in (1, 2, 5, 10, 20, 50) if step >= excess), len(years))
    return sorted({*years[::step], years[-1]})
