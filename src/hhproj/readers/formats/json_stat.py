"""JSON-stat, versions 1 and 2. Each dimension is a column of codes, and a figure's place is its index in `value`."""

import json
import math
import re
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from hhproj.errors import UserError, shortened, suggestion
from hhproj.model.arrays import Index
from hhproj.readers.formats.cells import Category, Cells, refuse_dimensions, refuse_shape, with_header
from hhproj.readers.notation.numbers import EXACT, as_exact
from hhproj.readers.notation.vocabulary import MISSING
from hhproj.text import Decoded, folded

_MOST_NESTED = 2_000_000  # lists and objects, each of which takes much more memory than its text
_MOST_ABSENT = 1_000_000  # cells without a value, in a table that is nearly empty
_LEAST_FILLED = 0.01
_NIL = ("-", "\N{EN DASH}", "\N{EM DASH}")
# Numbers stay text, as in every other format.
_DECODER = json.JSONDecoder(parse_float=lambda text: text + EXACT, parse_int=str, parse_constant=lambda _: None)


def is_json(content: bytes) -> bool:
    return bool(re.match(rb'[\xef\xbb\xbf\xfe\xff\s]*(\[\s*)?\{\s*("|\}\s*$)', content[:2000].replace(b"\0", b"")))


def with_whole_characters(text: str) -> str:
    """JSON can spell half of a character, which no message or table can hold."""
    escapes = r"(?i)\\(?:(\\|ud[89ab]\w\w\\ud[c-f]\w\w)|ud[89a-f]\w\w)"
    return re.sub(escapes, lambda found: found[0] if found[1] else "\N{REPLACEMENT CHARACTER}", text)


def read_json_stat(name: str, file: Decoded, chosen: str | None, counted: str) -> Cells:
    """The figures are in the column `counted`. `chosen` names a dataset, if there are several."""
    text = with_whole_characters(file.text)
    refuse_shape(name, text.count(","))
    if text.count("[") + text.count("{") > _MOST_NESTED:
        raise UserError(
            f"{name}: it has more than {_MOST_NESTED:,} lists and objects. Download it as JSON-stat or CSV."
        )
    try:
        cells = _cells(name, text, _dataset(name, _DECODER.decode(text), chosen), counted)
    except json.JSONDecodeError as error:
        raise UserError(f"{name}, line {error.lineno}: this JSON is damaged or cut short. Download it again.") from None
    except (AttributeError, LookupError, TypeError, ValueError, OverflowError, RecursionError):
        raise UserError(
            f"{name}: its `id`, `size`, `dimension`, `value` and `status` are not as JSON-stat prescribes. "
            "Download it again, or as CSV."
        ) from None
    return replace(cells, warnings=file.warnings)


def _dataset(name: str, document: Any, chosen: str | None) -> dict[str, Any]:
    """The document itself, or one of a bundle or a collection."""
    members = document if isinstance(document, dict) else {}
    if members.get("class") == "collection":
        members = {item.get("label", str(i)): item for i, item in enumerate(members["link"]["item"], start=1)}
    elif "dimension" in members:
        members = {chosen or "": members}
    datasets = {key: own for key, own in members.items() if isinstance(own, dict) and {"dimension", "value"} <= {*own}}
    if not datasets:
        raise UserError(f"{name}: this is JSON, but it has no JSON-stat dataset. Download it as JSON-stat or as CSV.")
    found = [own for key, own in datasets.items() if chosen is None or folded(key) == folded(chosen)]
    if len(found) != 1:
        hint = shortened(suggestion(chosen or "", datasets), 200)
        raise UserError(f"{name}: name one of its datasets with the option `sheet`. {hint}")
    return found[0]


def _cells(name: str, text: str, dataset: dict[str, Any], counted: str) -> Cells:
    dimensions, given = dataset["dimension"], dataset["value"]
    layout = dataset if "id" in dataset else dimensions  # version 1 has it among the dimensions
    ids, sizes = layout["id"], list(map(_whole, layout["size"]))
    refuse_dimensions(name, len(sizes))
    refuse_shape(name, size := math.prod(sizes), len(sizes))
    categories = [_categories(name, key, dimensions[key], count) for key, count in zip(ids, sizes, strict=True)]
    if isinstance(given, list) and len(given) != size:
        raise UserError(
            f"{name}: its dimensions call for {size:,} values, but it has {len(given):,}. Download it again."
        )
    if size - len(given) > _MOST_ABSENT and len(given) < _LEAST_FILLED * size:
        raise UserError(
            f"{name}: it has values for only {len(given):,} of its {size:,} cells. Download fewer categories, or CSV."
        )

    figures, status = _for_each_cell(given, size), _for_each_cell(dataset.get("status") or "", size)
    marks = [mark for mark in status.unique() if MISSING.fullmatch(folded(mark))]
    places, columns = np.arange(size), []
    powers = []
    for key, own, position in zip(ids, categories, np.unravel_index(places, sizes), strict=True):
        columns.append(pd.Series(pd.array(list(own), "str").take(position), name=key))
        if any((stated := _of_units(dimensions[key], "multiplier")).values()):
            powers.append(pd.Series(pd.array([stated.get(code, "") or "0" for code in own], "str").take(position)))
    figures = figures.mask((figures == "") & status.isin(marks), status)
    columns.append(figures.mask(figures.isin(_nil_marks(dataset)), "0").rename(counted))
    columns.append(("value[" + pd.Series(places).astype("str") + "]").rename("source_column"))
    if "status" in dataset and "status" not in map(folded, ids):
        columns.append(status.rename("status"))
    if powers and "unit_mult" not in map(folded, ids):
        columns.append(reduce(lambda first, other: first.mask(first == "0", other), powers).rename("UNIT_MULT"))
    table = pd.concat(columns, axis="columns").set_axis(_lines(text, given, size))

    synonyms = {folded(dimensions[key].get("label") or key): folded(key) for key in ids}
    for key in set((layout.get("role") or {}).get("time") or ()) & set(ids):
        synonyms["time_period"] = folded(key)
    return replace(
        with_header(name, table, "JSON-stat"),
        categories=dict(zip(map(folded, ids), categories, strict=True)),
        synonyms=synonyms,
        has_places=True,
        units={folded(key): _of_units(dimensions[key], "label", "base") for key in ids},
        children={folded(key): _children(dimensions[key]) for key in ids},
    )


def _categories(name: str, key: str, dimension: dict[str, Any], size: int) -> dict[str, Category]:
    """In the order of the values. Only a dimension of one category may go without an index."""
    category = dimension.get("category", {})
    labels = category.get("label") or {}
    index = category.get("index", list(labels) if size == 1 else [])
    places = {_whole(at): code for code, at in index.items()} if isinstance(index, dict) else dict(enumerate(index))
    if len(set(places.values())) != size or sorted(places) != list(range(size)):
        raise UserError(
            f'{name}: the dimension "{shortened(key)}" should have an index of {size:,} categories, and has not. '
            "Download it again, or as CSV."
        )
    return {code: Category(code.strip(), (labels.get(code) or "").strip()) for _, code in sorted(places.items())}


def _of_units(dimension: dict[str, Any], *names: str) -> dict[str, str]:
    """The first of these properties that each category's unit has. PxWeb calls a unit's label its `base`."""
    units = dimension.get("category", {}).get("unit")
    return {
        code: next((str(unit[name]).removesuffix(EXACT) for name in names if unit.get(name)), "")
        for code, unit in (units.items() if isinstance(units, dict) else ())
        if isinstance(unit, dict)
    }


def _children(dimension: dict[str, Any]) -> dict[str, list[str]]:
    given = dimension.get("category", {}).get("child")
    pairs = given.items() if isinstance(given, dict) else ()
    return {parent: list(map(str, own)) for parent, own in pairs if isinstance(own, list)}


def _nil_marks(dataset: dict[str, Any]) -> list[str]:
    """A dash is zero, as in PX, unless the file explains it as something else."""
    labels: Any = dataset
    for key in ("extension", "status", "label"):
        labels = labels.get(key) if isinstance(labels, dict) else None
    labels = labels if isinstance(labels, dict) else {}
    return [
        mark for mark in _NIL if re.search(r"(?i)\b(nil|[zc]ero|zéro|n[uo]ll?a?|0)\b", str(labels.get(mark, "nil")))
    ]


def _whole(number: str) -> int:
    return int(number.removesuffix(EXACT).removesuffix(".0"))


def _for_each_cell(given: Any, size: int) -> pd.Series:
    """From a list, from an object with the index as its key, or from one text for all. Null and absent are empty."""
    texts = np.full(size, None, dtype=object)
    if isinstance(given, dict):
        if (places := np.array(list(map(int, given)), dtype=int)).min(initial=0) < 0:
            raise IndexError
        texts[places] = list(given.values())
    else:
        texts[:] = given
    codes, distinct = pd.factorize(texts)
    return pd.Series(pd.array([*(as_exact(own.strip()) for own in distinct), ""], "str").take(codes))


def _lines(text: str, given: list[Any] | dict[str, Any], size: int) -> Index:
    """The line of each value. One that is absent has the line on which the values start."""
    starts = [found.end() for found in re.finditer(r'"value"\s*:\s*(?=[\[{])', text)]
    start = next((at for at in starts if len(starts) == 1 or _DECODER.raw_decode(text, at)[0] == given), 0)
    end = text.find("]" if isinstance(given, list) else "}", start)
    lines = np.full(size, text.count("\n", 0, start) + 1)
    written = np.frombuffer(re.sub(r"[ \t]+", "", text[start:end]).encode(), np.uint8)
    breaks, signs = np.flatnonzero(written == ord("\n")), np.flatnonzero(written != ord("\n"))
    firsts = signs[1:][np.isin(written[signs[:-1]], list(b"[{,"))]
    if len(firsts) == len(given):
        lines[slice(None) if isinstance(given, list) else list(map(int, given))] += np.searchsorted(breaks, firsts)
    return lines
