"""The part of the check that looks up the places that scenarios name."""

import pandas as pd

from hhproj.errors import Problems, shortened, suggestion
from hhproj.stages.scenarios.scenario_moves import route_of
from hhproj.study.loader import StudyFile
from hhproj.text import folded

_NO_REGIONS = pd.DataFrame(columns=["area", "region"])


def check_places(file: StudyFile, areas: list[str], of_regions: pd.DataFrame | None, problems: Problems) -> None:
    study, rows = file.study, _NO_REGIONS if of_regions is None else of_regions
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
