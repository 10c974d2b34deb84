"""The part of the check that reads regions and boundaries, and looks up the places that scenarios name."""

import pandas as pd

from hhproj.errors import Problems, shortened, suggestion
from hhproj.readers.geography.boundaries import read_boundaries
from hhproj.readers.geography.regions import read_regions
from hhproj.readers.sheets.sheet import Reading
from hhproj.stages.scenarios.scenario_moves import route_of
from hhproj.study.loader import StudyFile
from hhproj.text import folded

_NO_REGIONS = pd.DataFrame(columns=["area", "region"])


def check_places(file: StudyFile, found: Reading, areas: list[str], problems: Problems) -> None:
    study, inputs = file.study, file.study.inputs
    with problems.gather():
        if inputs.boundaries:
            read_boundaries(found, inputs.boundaries, areas)
    with problems.gather():
        rows = read_regions(found, inputs.regions, study.model.space, areas) if inputs.regions else _NO_REGIONS
        regions = list(rows["region"].unique())
        for keys, name in study.named_places:
            is_plan = keys[2] == "planned_households"
            if is_plan and folded(name) in map(folded, regions):
                problems.add(f'{file.outline.where(*keys)}: "{name}" is a region. Give a plan for each of its areas.')
            elif folded(name) not in map(folded, known := areas if is_plan else [*areas, *regions]):
                what = "an area of the population" if is_plan or not regions else "an area or a region"
                problems.add(
                    f'{file.outline.where(*keys)}: "{name}" is not {what}. {shortened(suggestion(name, known), 160)}'
                )
        places = set(map(folded, [*areas, *regions]))
        for name, scenario in study.scenarios.items():
            for position, change in enumerate(scenario.moves):
                origins, destinations = route_of(change, areas, rows)
                is_empty = origins.sum() * destinations.sum() == (origins & destinations).sum()
                if is_empty and places >= set(map(folded, (*change.from_area, *change.to_area))):
                    problems.add(
                        f"{file.outline.where('scenarios', name, 'moves', position)}: this selects no move between two "
                        "areas. Name other places, or none to change all moves."
                    )
