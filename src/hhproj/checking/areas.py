"""Warnings for a study of several areas: figures that look like the whole country's, and would hold for each area."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from hhproj.errors import UserError
from hhproj.formulas.relations import RelationFile
from hhproj.formulas.scripts import Script
from hhproj.model.arrays import Array, Mask
from hhproj.model.consistency.relations import Constants, Outlook
from hhproj.model.space import StateSpace
from hhproj.stages.assumptions.formula_files import relations_in, script_in
from hhproj.study.loader import StudyFile


def area_warnings(file: StudyFile, areas: int) -> Iterator[str]:
    study, space, each = file.study, file.study.model.space, f"each of the {areas:,} areas"
    choice = "Write `scope: total` if {} for their sum, or `scope: each_area` if this is what you mean."
    if study.targets and not study.targets.scope:
        yield (
            f"{file.outline.where('targets')}: {each} is brought to the targets in {study.targets.path} on its own. "
            f"{choice.format('they are')} For example: `targets: {{path: {study.targets.path}, scope: total}}`."
        )
    for name, scenario in study.scenarios.items():
        for position, goal in enumerate(scenario.goals):
            if not goal.scope:
                yield (
                    f"{file.outline.where('scenarios', name, 'goals', position)}: {each} is brought to a "
                    f"{goal.indicator} of {goal.value:g}, so that they no longer differ. {choice.format('the goal is')}"
                )

    places: list[str] = []
    with suppress(UserError):  # the rest of the check says what is wrong with a file
        if study.consistency:
            places += _relations_with_counts(
                relations_in(file.folder, study.consistency.relations, space, len(study.years))
            )
        for script in dict.fromkeys(filter(None, (scenario.script for scenario in study.scenarios.values()))):
            places += _entries_with_counts(script_in(file.folder, script, space, len(study.years)), len(study.years))
    for place in dict.fromkeys(places):
        yield (
            f"{place}: this has a fixed number of persons, and {each} gets all of it. If the number is for their sum, "
            "write a factor or a share of the population in its place."
        )


def _single_and_double(space: StateSpace) -> Outlook:
    """Two areas, one twice the other. A formula holds a count if its result for the second is not twice the first's."""
    random, cells = np.random.default_rng(0), (len(space.sexes), len(space.ages))
    sizes = (len(space.states), len(space.states), len(space.events))
    return Outlook(*(np.multiply.outer([1.0, 2.0], random.uniform(0.5, 1, (*cells, size))) for size in sizes))


def _is_fixed(values: Array) -> Mask:
    return np.asarray(~np.isclose(values[1], 2 * values[0], rtol=1e-9, atol=1e-12))


def _relations_with_counts(file: RelationFile) -> Iterator[str]:
    outlook = _single_and_double(file.space)
    constants: Constants = {}
    for interval in range(1, file.intervals + 1) if file.has_relations else ():
        relations = file(interval, outlook, constants)
        # A relation means the same when both sides are multiplied by a number, such as the population.
        asked = relations.constants / np.maximum(np.abs(relations.coefficients).max(axis=(-2, -1)), 1e-300)
        for row in np.flatnonzero(_is_fixed(asked)):
            yield f"{relations.origins[row].file}, line {relations.origins[row].line}"


def _entries_with_counts(script: Script, intervals: int) -> Iterator[str]:
    space, outlook = script.space, _single_and_double(script.space)
    rates = np.where(space.is_entry, outlook.events, outlook.events[0] / 1000)
    for new, _, set_by in script.run(np.stack([rates] * intervals), "variable", [outlook] * intervals):
        for position in np.unique(set_by[0][_is_fixed(new) & space.is_entry]):
            place = script.statements[position].place
            yield f"{place.file}, line {place.line}"
