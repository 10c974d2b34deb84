"""Which areas make up each region."""

from collections.abc import Sequence
from graphlib import CycleError, TopologicalSorter

import pandas as pd

from hhproj.errors import UserError, listed, shortened, suggestion
from hhproj.model.space import StateSpace
from hhproj.readers.sheets.options import open_sheet
from hhproj.readers.sheets.reading import Reading
from hhproj.readers.sheets.sheet import ONLY_AREA, by_value
from hhproj.readers.sheets.tidy_rows import read_all, refuse_any
from hhproj.study.inputs import Input
from hhproj.text import folded, tidied


def read_regions(reading: Reading, files: Sequence[Input], space: StateSpace, areas: Sequence[str]) -> pd.DataFrame:
    """Rows of `regions`: each area with every region that it lies in, also by way of others."""
    spellings = {folded(area): area for area in areas}

    def read(file: Input) -> pd.DataFrame:
        sheet = open_sheet(reading, file, space, ("region",), has_figures=False)
        sheet.require("area", "region")
        sheet.refuse_errors("region")
        sheet.complain(sheet.cells["area"] == "", "area", "is empty. Give each row an area, or a smaller region.")
        spelled = {
            key: by_value(sheet.cells[key], lambda text: spellings.setdefault(folded(text), tidied(text)), "str")
            for key in ("region", "area")
        }
        sheet.complain(
            spelled["region"].map(folded) == ONLY_AREA, "region", "stands for all areas in the results. `recode` it."
        )
        advice = "is also an area of the population. If it is their sum, `skip` it there. If not, `recode` this name."
        sheet.complain(spelled["region"].isin(areas), "region", advice)
        return sheet.finish(spelled)

    rows = read_all(files, read)
    regions = set(rows["region"]) - {""}
    if len(strangers := rows[~rows["area"].isin([*areas, *regions])]):
        name = strangers["area"].iloc[0]
        advice = f"{shortened(suggestion(name, [*areas, *sorted(regions)]), 120)} Or leave it out with `skip`."
        refuse_any(strangers, f'"{shortened(name)}" is neither an area of the population nor a region. {advice}')
    rows = rows[rows["region"] != ""]  # the largest region may be listed as part of none
    parts = {str(region): list(own) for region, own in rows.groupby("region")["area"]}
    members = {area: {area} for area in areas}
    try:
        for region in (name for name in TopologicalSorter(parts).static_order() if name in parts):
            members[region] = set().union(*(members[part] for part in parts[region]))
    except CycleError as error:
        circle = error.args[1]
        links = rows.merge(pd.DataFrame({"area": circle[:-1], "region": circle[1:]}))
        last = links.sort_values("source_line").iloc[-1]
        raise UserError(
            f"{last.source_file}, line {last.source_line}: these regions make a cycle, as each is a part of the next: "
            f"{shortened(' -> '.join(circle), 200)}. Remove one of their rows."
        ) from None
    if left := set(areas).difference(rows["area"]):
        reading.warnings.append(f"{files[0].path}: these areas are in no region: {listed(left)}.")
    return pd.DataFrame([(area, region) for region in parts for area in members[region]], columns=["area", "region"])
