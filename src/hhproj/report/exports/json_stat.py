"""A view as a dataset of JSON-stat 2.0."""

import json
import math
from pathlib import Path
from typing import Any

from hhproj.report.exports.cube import CONTENTS, cube_of
from hhproj.report.exports.labelled_view import LabelledView

_ROLES = {"time": "year", "geo": "area", "metric": CONTENTS}


def write_json_stat(view: LabelledView, path: Path) -> None:
    """The values are a full list: in the format's sparse form, what is left out is missing and not zero."""
    cube = cube_of(view)
    dimensions: dict[str, Any] = {
        variable.key: {
            "label": variable.heading,
            "category": {
                "index": {code: position for position, code in enumerate(variable.codes)},
                "label": dict(zip(variable.codes, variable.labels, strict=True)),
            },
        }
        for variable in cube.variables
    }
    dimensions[CONTENTS]["category"]["unit"] = {
        measure.name: {"label": measure.unit, "decimals": 0 if measure.is_count else 6} for measure in view.measures
    }
    dataset = {
        "version": "2.0",
        "class": "dataset",
        "label": view.full_title,
        **({"source": view.credit} if view.credit else {}),
        "note": [*view.warnings, *view.notes],
        "id": list(dimensions),
        "size": cube.figures.shape,
        "role": {role: [key] for role, key in _ROLES.items() if key in dimensions},
        "dimension": dimensions,
        "value": [_value(figure) for figure in cube.figures.ravel().tolist()],
    }
    path.write_text(json.dumps(dataset, ensure_ascii=False, separators=(",", ":")) + "\n", encoding="utf-8")


def _value(figure: float) -> float | None:
    return None if math.isnan(figure) else int(figure) if figure.is_integer() and abs(figure) < 1e15 else figure
