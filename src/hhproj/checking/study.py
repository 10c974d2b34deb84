"""Every mistake in a study and its inputs that can be found without running it."""

from collections.abc import Sequence

import numpy as np

from hhproj.checking.areas import area_warnings
from hhproj.checking.data import check_data
from hhproj.errors import Problems
from hhproj.formulas.syntax import Equation, Expression, Statement, variables
from hhproj.model.life_tables.indicators import indicator_names
from hhproj.readers.sheets.reading import Reading
from hhproj.stages.assumptions.formula_files import NO_VITAL_EVENTS, relations_in, script_in, table_in
from hhproj.stages.assumptions.selections import Selector
from hhproj.stages.scenarios.link_areas import WHY_NO_PLAN
from hhproj.study.loader import StudyFile
from hhproj.study.scenarios import lineage
from hhproj.study.section import Key

_OF_ALL_CHILDREN = ("total_fertility_rate", "mean_number_of_children")


def check_study(file: StudyFile, found: Reading | None = None, areas: int | None = None) -> Reading:
    """Raises one `UserError` with all the problems. A caller who passes `found` has the rest even then.

    A caller who has checked the data files already passes the number of `areas` in them.
    """
    problems, found = Problems(), found or Reading(file.folder)
    if areas is None:
        areas = check_data(file, found, problems).areas
    if areas > 1 and file.study.has_projection:
        found.warnings += area_warnings(file, areas)
    if file.study.model.after_birth and file.study.model.sexes in (("female",), ("male",)):
        found.warnings.append(
            f"{file.outline.where('model', 'after_birth')}: a model of one sex has only the children of that sex, so "
            "only those move the mother. For true parities, take both sexes."
        )
    if file.study.backtest and (left_out := file.study.left_out_of_backtests):
        found.warnings.append(
            f"{file.outline.where('backtest')}: the rolling back-tests leave out what describes the real future: "
            f"{', '.join(left_out)}."
        )
    found.warnings += [
        f'{file.outline.where("scenarios", name)}: "{name}" need not have the planned households, because '
        f"{WHY_NO_PLAN}. For the plan's figures, read those of its base."
        for name in file.study.statics
        if any(link.planned_households for link in file.study.lineage(name).values())
    ]
    _check_formulas(file, found, problems)
    _check_selections(file, found, problems)
    problems.raise_any()
    return found


def _check_formulas(file: StudyFile, found: Reading, problems: Problems) -> None:
    study, space = file.study, file.study.model.space
    relations = study.consistency.relations if study.consistency else None
    targets = study.targets.path if study.targets else None
    for name, intervals in ((relations, len(study.years)), (targets, 1)):
        if name:
            with problems.gather():
                statements = relations_in(file.folder, name, space, intervals).statements
                found.warnings.extend(_idle(name, statements, intervals) + _impossible_events(statements))
                for place in () if study.has_vital_events else _with_vital_events(statements):
                    if name == targets:
                        problems.add(f"{place}: this target cannot be met, as {NO_VITAL_EVENTS}. Remove it.")
                    else:
                        found.warnings.append(f"{place}: this relation is left out, as {NO_VITAL_EVENTS}.")
    for scenario in study.scenarios.values():
        if scenario.script:
            with problems.gather():
                statements = script_in(file.folder, scenario.script, space, len(study.years)).statements
                found.warnings.extend(_idle(scenario.script, statements, len(study.years)))
                for place in () if study.has_vital_events else _with_vital_events(statements, "XB"):
                    problems.add(f"{place}: this cannot be applied, as {NO_VITAL_EVENTS}. Change the totals instead.")
    for name, table in study.report.tables.items():
        if table.flexible:
            with problems.gather():
                columns = table_in(file.folder, table.flexible, space)
                found.warnings.extend(_impossible_events([column.value for column in columns]))
                letters = {variable.letter for column in columns for variable in variables(column.value)}
                if letters & set("XBN") and not study.has_vital_events:
                    problems.add(f"{table.flexible}: this table cannot be made, as {NO_VITAL_EVENTS}. Remove those.")
                if study.last_year in table.years and letters - {"P"}:
                    problems.add(
                        f"{file.outline.where('report', 'tables', name, 'years')}: this table has flows, and no "
                        f"interval starts in {study.last_year}. The last starts in {study.years[-1]}."
                    )


def _check_selections(file: StudyFile, found: Reading, problems: Problems) -> None:
    study, space = file.study, file.study.model.space

    def at(*keys: Key) -> Selector:
        return Selector(space, file.outline.where(*keys), study.has_vital_events or not study.has_projection)

    taken = set(indicator_names(space, []))
    for name, texts in study.experiences.items():
        with problems.gather():
            at("experiences", name).experience(texts)
            if taken & {name, f"mean_age_{name}"}:
                raise at("experiences", name).error(f'"{name}" is already an indicator. Choose another name.')
        taken |= {name, f"mean_age_{name}"}

    for position, override in enumerate(study.estimation.overrides):
        with problems.gather():
            at("estimation", "overrides", position).overridden(override)

    with problems.gather():
        if study.areas.borrow:
            at("areas", "borrow").borrowed(study.areas.borrow)
    for name, walk in study.uncertainty.walks.items() if study.uncertainty else ():
        with problems.gather():
            at("uncertainty", "walks", name).walked(name, walk)

    smoothed = np.zeros((len(space.sexes), len(space.events)), dtype=bool)
    for position, choice in enumerate(study.smoothing):
        with problems.gather():
            cells, _ = at("smoothing", position).smoothed(choice)
            if (cells & smoothed).any():
                raise at("smoothing", position).error("some of these rates are already smoothed above. Name each once.")
            smoothed |= cells

    for name, scenario in study.scenarios.items():
        merged = {
            label: change for link in lineage(study.scenarios, name).values() for label, change in link.changes.items()
        }
        for label in scenario.changes:
            with problems.gather():
                selector = at("scenarios", name, "changes", label)
                selection, _ = selector.change(merged[label], study.years)
                widowhood = study.model.followed_widowhood
                if widowhood and not (selection.cells & ~widowhood.is_widowing).any():
                    found.warnings.append(
                        f"{selector.where}: this change has no effect, as these moves follow the deaths alone. Change "
                        "the deaths instead, or remove `model.widowhood`."
                    )
        for position, move in enumerate(scenario.moves):
            with problems.gather():
                at("scenarios", name, "moves", position).move_change(move, study.years)
        seen = set()
        for position, stated in enumerate(scenario.goals):
            with problems.gather():
                selector = at("scenarios", name, "goals", position)
                goal = selector.goal(stated, study.years, list(study.experiences))
                if (goal.indicator, goal.sex, goal.by) in seen:
                    raise selector.error("there is already a goal for this indicator, sex and interval. Remove one.")
                if space.sexes in (("female",), ("male",)) and goal.indicator in _OF_ALL_CHILDREN:
                    found.warnings.append(
                        f"{selector.where}: in a model of one sex, fertility counts the children of that sex alone. "
                        f"If {goal.value:g} counts all children, give about half of it."
                    )
                seen.add((goal.indicator, goal.sex, goal.by))


def _idle(file: str, statements: list[Statement], intervals: int) -> list[str]:
    equations = [statement for statement in statements if isinstance(statement, Equation)]
    never = [equation.place for equation in equations if equation.intervals and equation.intervals.start > intervals]
    if not equations:
        return [f"{file}: it has no relations or assignments, so it changes nothing."]
    return [
        f"{place}: this never applies, as the file is used up to interval {intervals} only."
        for place in dict.fromkeys(never)
    ]


def _with_vital_events(statements: list[Statement], letters: str = "XBN") -> list[str]:
    return list(
        dict.fromkeys(
            str(statement.place)
            for statement in statements
            if isinstance(statement, Equation) and any(v.letter in letters for v in variables(statement))
        )
    )


def _impossible_events(statements: Sequence[Statement | Expression]) -> list[str]:
    return [
        f"{variable.place}: the model does not allow {variable.text}, so it counts as zero."
        for statement in statements
        for variable in variables(statement)
        if not variable.cells.any()
    ]
