"""The part of the check that reads regions and boundaries, and looks up the places that scenarios name."""

from hhproj.errors import Problems, shortened, suggestion
from hhproj.readers.boundaries import read_boundaries
from hhproj.readers.regions import read_regions
from hhproj.readers.sheet import Reading
from hhproj.study.loader import StudyFile
from hhproj.text import folded


def check_places(file: StudyFile, found: Reading, areas: list[str], problems: Problems) -> None:
    study, inputs = file.study, file.study.inputs
    with problems.gather():
        if inputs.boundaries:
            read_boundaries(found, inputs.boundaries, areas)
    with problems.gather():
        rows = read_regions(found, inputs.regions, study.model.space, areas) if inputs.regions else None
        regions = [] if rows is None else list(rows["region"].unique())
        for keys, name in study.named_places:
            is_plan = keys[2] == "planned_households"
            if folded(name) not in map(folded, known := areas if is_plan else [*areas, *regions]):
                what = "an area of the population" if is_plan or not regions else "an area or a region"
                problems.add(
                    f'{file.outline.where(*keys)}: "{name}" is not {what}. {shortened(suggestion(name, known), 160)}'
                )
