"""The outlines of the areas from GeoJSON, with no more points than a small map can show."""

import json
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from hhproj.errors import UserError, listed, shortened
from hhproj.model.arrays import Array
from hhproj.readers.formats.json_stat import with_whole_characters
from hhproj.readers.geography.feature_codes import areas_of
from hhproj.readers.sheets.reading import Reading
from hhproj.study.inputs import BoundariesInput
from hhproj.text import MB, decoded, read_bytes

_LARGEST_FILE = 500 * MB
_FINEST = 1 / 1000  # of the map's size
_MOST_POINTS = 15_000
_FARTHEST = 1e15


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
    """A feature without a polygon, such as the point of a label, does no harm if another has the area's outline."""
    import shapely

    features = _features(reading, file.path)
    key, codes = areas_of(reading, file, list(map(_properties, features)), areas)
    found, lacking = [], dict[str, int]()
    for number, (feature, area) in enumerate(zip(features, codes, strict=True), start=1):
        try:
            rings = list(_outer_rings(feature.get("geometry"))) if area else []
        except (LookupError, TypeError, ValueError, OverflowError, RecursionError):
            raise _without_polygon(file, number, area) from None
        if rings:
            found.append((area, shapely.multipolygons(list(map(shapely.Polygon, rings)))))
        elif area:
            lacking.setdefault(area, number)
    if bare := lacking.keys() - {area for area, _ in found}:
        area = min(bare, key=lacking.__getitem__)
        raise _without_polygon(file, lacking[area], area)
    reading.understood.append(
        f'{file.path}: GeoJSON; {len(found):,} of its {len(features):,} features are areas, by "{key}"'
    )
    return found


def _without_polygon(file: BoundariesInput, number: int, area: str) -> UserError:
    return UserError(f'{file.path}, feature {number}: area "{shortened(area)}" has no valid polygon. Export it again.')


def _outer_rings(geometry: Any) -> Iterator[Array]:
    """Points and lines have none. What a position has after its two coordinates is passed over (RFC 7946, 3.1.1)."""
    kind = geometry["type"] if geometry else None
    if kind == "GeometryCollection":
        for member in geometry["geometries"]:
            yield from _outer_rings(member)
    elif kind in ("Polygon", "MultiPolygon"):
        for rings in [geometry["coordinates"]] if kind == "Polygon" else geometry["coordinates"]:
            if rings and rings[0]:
                ring = np.array([position[:2] for position in rings[0]], float)
                if ring.shape[1:] != (2,) or len(ring) < 3 or not (np.abs(ring) < _FARTHEST).all():
                    raise ValueError
                yield ring


def _features(reading: Reading, name: str) -> list[dict[str, Any]]:
    advice = "Save the boundaries as GeoJSON, with one feature for each area."
    text = decoded(read_bytes(reading.folder / name, name, _LARGEST_FILE), name).text
    try:
        content = json.loads(with_whole_characters(text))
    except (ValueError, RecursionError) as error:
        raise UserError(f"{name}, line {getattr(error, 'lineno', 1)}: this is not JSON. {advice}") from None
    members = content if isinstance(content, dict) else {}
    features = [members] if members.get("type") == "Feature" else members.get("features")
    if not (isinstance(features, list) and features and all(isinstance(own, dict) for own in features)):
        raise UserError(f"{name}: it has no list of features. {advice}")
    return features


def _properties(feature: dict[str, Any]) -> dict[str, Any]:
    given = feature.get("properties")
    return {key: feature[key] for key in ("id",) if key in feature} | (given if isinstance(given, dict) else {})
