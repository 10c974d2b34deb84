"""The outlines of the areas from GeoJSON, with no more points than a small map can show."""

import json
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from hhproj.errors import UserError, listed, shortened, suggestion
from hhproj.readers.sheets.sheet import Reading
from hhproj.study.inputs import BoundariesInput
from hhproj.text import MB, decoded, folded, read_bytes

_LARGEST_FILE = 500 * MB
_FINEST = 1 / 1000  # of the map's size
_MOST_POINTS = 15_000


def read_boundaries(reading: Reading, files: Sequence[BoundariesInput], areas: Sequence[str]) -> pd.DataFrame:
    """Rows of `boundaries`. Holes are left out: an area within another is drawn on top of it."""
    import shapely  # only a study with a map needs it

    found = [pair for file in files for pair in _shapes(reading, file, areas)]
    if lacking := set(areas) - {area for area, _ in found}:
        reading.warnings.append(
            f"{files[0].path}: it has no boundary for area {listed(lacking)}, so the map leaves it out."
        )
    parts, owners = shapely.get_parts([shape for _, shape in found], return_index=True)
    outlines = shapely.polygons(shapely.get_exterior_ring(parts))
    west, south, east, north = shapely.total_bounds(outlines)
    if max(abs(west), abs(east)) <= 360 and max(abs(south), abs(north)) <= 90:  # degrees
        is_split = east - west > 300 and not (np.abs(shapely.get_coordinates(outlines)[:, 0]) < 15).any()
        width = np.cos(np.radians((south + north) / 2))
        outlines = shapely.transform(
            outlines, lambda xy: np.column_stack([width * (xy[:, 0] % 360 if is_split else xy[:, 0]), xy[:, 1]])
        )
        west, south, east, north = shapely.total_bounds(outlines)
    size, sizes = max(east - west, north - south), shapely.area(outlines)
    names = np.array([area for area, _ in found])[owners]
    is_main = sizes == pd.Series(sizes).groupby(names).transform("max").to_numpy()
    for coarseness in 1.5 ** np.arange(12):
        tolerance = size * _FINEST * coarseness
        kept = np.flatnonzero(is_main | (sizes > 4 * tolerance**2))
        kept = kept[np.argsort(-sizes[kept], kind="stable")]
        points, rings = shapely.get_coordinates(shapely.simplify(outlines[kept], tolerance), return_index=True)
        if len(points) <= max(_MOST_POINTS, 8 * len(areas)):
            break
    x, y = ((points - [west, south]) / (size or 1)).round(4).T
    return pd.DataFrame({"area": names[kept][rings], "ring": rings + 1, "point": np.arange(len(x)) + 1, "x": x, "y": y})


def _shapes(reading: Reading, file: BoundariesInput, areas: Sequence[str]) -> list[tuple[str, Any]]:
    import shapely

    features, spellings = _features(reading, file.path), {folded(area): area for area in areas}
    codes = [{name: spellings.get(folded(str(value))) for name, value in _properties(own).items()} for own in features]
    matches = Counter(name for own in codes for name, area in own.items() if area)
    names = list(dict.fromkeys(name for own in codes for name in own))
    if file.area and file.area not in names:
        raise UserError(
            f'{file.path}: its features have no property "{file.area}". {shortened(suggestion(file.area, names), 160)}'
        )
    if not matches or (file.area and not matches[file.area]):
        raise UserError(
            f"{file.path}: no property of its features has the codes of the areas, such as {shortened(areas[0])}. "
            f"The first feature has: {shortened(str(_properties(features[0])), 160)}. "
            "Give the areas the same codes in both files."
        )
    key, found = file.area or matches.most_common(1)[0][0], []
    tied = [name for name in matches if not file.area and matches[name] == matches[key]]
    if rivals := [name for name in tied if any(own.get(name) != own.get(key) for own in codes)]:
        raise UserError(f'{file.path}: both "{key}" and "{rivals[0]}" may be the area. Say which with `area`.')
    for number, (feature, own) in enumerate(zip(features, codes, strict=True), start=1):
        if area := own.get(key):
            shape = shapely.from_geojson(json.dumps(feature.get("geometry")), on_invalid="ignore")
            if shape is None or shape.is_empty or shape.geom_type not in ("Polygon", "MultiPolygon"):
                raise UserError(
                    f'{file.path}, feature {number}: area "{shortened(area)}" has no valid polygon. Export it again.'
                )
            found.append((area, shape))
    reading.understood.append(
        f'{file.path}: GeoJSON; {len(found):,} of its {len(features):,} features are areas, by "{key}"'
    )
    return found


def _features(reading: Reading, name: str) -> list[dict[str, Any]]:
    advice = "Save the boundaries as GeoJSON, with one feature for each area."
    try:
        content = json.loads(decoded(read_bytes(reading.folder / name, name, _LARGEST_FILE), name).text)
    except (ValueError, RecursionError) as error:
        raise UserError(f"{name}, line {getattr(error, 'lineno', 1)}: this is not JSON. {advice}") from None
    features = content.get("features") if isinstance(content, dict) else None
    if not (isinstance(features, list) and features and all(isinstance(own, dict) for own in features)):
        raise UserError(f"{name}: it has no list of features. {advice}")
    return features


def _properties(feature: dict[str, Any]) -> dict[str, Any]:
    given = feature.get("properties")
    return {key: feature[key] for key in ("id",) if key in feature} | (given if isinstance(given, dict) else {})
