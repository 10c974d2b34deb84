"""Groups of life courses: by optimal matching, by a tree of rules, and along the axes of a correspondence analysis."""

from itertools import pairwise

import numpy as np
import pandas as pd

from hhproj.model.adjustment import ALL_VIEWS, Kind
from hhproj.model.arrays import Array, Index, ratio
from hhproj.model.persons.courses import FEWEST_PERSONS, Courses, constant_costs, transition_costs
from hhproj.model.persons.groups import MOST_IN_A_MATRIX, Groups, find_groups
from hhproj.model.persons.milestones import Node, correspondence, divisive_tree
from hhproj.pipeline.job import Job, Tables
from hhproj.pipeline.stage import stage
from hhproj.stages.persons.spells import Lives, commonest_states, in_words, lives_in
from hhproj.store.catalogue import ADJUSTMENTS, FLAG, MAYBE_WHOLE, NUMBER, SHARE, SIZE, TEXT, WHOLE, table
from hhproj.store.grid import Grid, adjustment_rows
from hhproj.study.life_courses import LifeCourses
from hhproj.study.model import Model

_BANDS = 100
_AXES = 2

_SAMPLED = Kind("typical courses found from a sample", ALL_VIEWS)
_FEWER_GROUPS = Kind("fewer groups found", ALL_VIEWS)
_NOT_SHOWN = Kind("small groups not shown", ALL_VIEWS)


@stage(
    table("course_groups", "source person", distance=SIZE, group=WHOLE, is_typical=FLAG, node=WHOLE),
    table("course_costs", "source origin destination", value=SIZE),
    table("course_group_sizes", "source group", share=SHARE, persons=WHOLE, mean_distance=SIZE, course=TEXT),
    table("course_group_states", "source group age state", share=SHARE),
    table("course_index", "source band age", group=WHOLE, state=TEXT, share=SHARE),
    table(
        "course_tree",
        "source node",
        share=SHARE,
        persons=WHOLE,
        explained=SHARE,
        parent=MAYBE_WHOLE,
        rule=TEXT,
        is_leaf=FLAG,
    ),
    table("course_axes", "source axis", share=SHARE),
    table("course_coordinates", "source axis state age", value=NUMBER),
    ADJUSTMENTS,
)
def group_courses(job: Job, model: Model, life_courses: LifeCourses) -> Tables:
    """Group the courses that are not censored, in two ways, and find the axes along which they differ most."""
    first, last = life_courses.ages
    grid, tables = Grid(model.space, (), single_ages=tuple(range(first, last + 1))), dict[str, list[pd.DataFrame]]()
    for lives in lives_in(job, model.states, life_courses):
        is_used = lives.courses.is_known[:, -1] & (lives.courses.weights > 0)
        if not is_used.any():
            continue
        courses, ends = lives.courses[is_used], [pd.DataFrame({end: model.states}) for end in ("origin", "destination")]
        costs = transition_costs(lives.courses) if life_courses.costs == "transitions" else constant_costs(courses.size)
        groups, tree = (
            find_groups(courses, costs, life_courses.groups),
            divisive_tree(courses, life_courses.groups, FEWEST_PERSONS),
        )
        made = {
            "course_groups": _persons(lives, np.where(is_used, np.cumsum(is_used) - 1, -1), groups, tree),
            "course_costs": grid.rows(ends, value=costs),
            "course_tree": _tree(grid, courses, tree),
            **_axes(grid, courses),
            **_summaries(grid, courses, groups),
        }
        for name, rows in made.items():
            tables.setdefault(name, []).append(rows.assign(source=lives.source))
        reasons = {}
        if len(courses.weights) > MOST_IN_A_MATRIX:
            why = f"there are over {MOST_IN_A_MATRIX:,} distinct courses; they were then improved against all"
            reasons[_SAMPLED] = why
        if len(groups.typical) < life_courses.groups:
            reasons[_FEWER_GROUPS] = "there are fewer distinct courses than groups"
        if len(made["course_group_sizes"]) < len(groups.typical):
            reasons[_NOT_SHOWN] = f"they have fewer than {FEWEST_PERSONS} persons, and are in course_groups only"
        cell = pd.DataFrame({"area": ["all"], "source": lives.source})
        tables.setdefault("adjustments", []).extend(adjustment_rows(kind, why, cell) for kind, why in reasons.items())
    return dict(tables)


def _persons(lives: Lives, places: Index, groups: Groups, tree: list[Node]) -> pd.DataFrame:
    """`places` has each course's position among those that were grouped, or -1."""
    is_grouped = (places[lives.owners] >= 0) & (lives.weights > 0)
    own, leaves = places[lives.owners][is_grouped], np.zeros(len(groups.members), dtype=np.intp)
    for number, node in enumerate(tree, start=1):
        leaves[node.members] = number
    is_typical = np.isin(own, groups.typical) & ~pd.Series(own).duplicated().to_numpy()
    figures = {"group": groups.members[own] + 1, "distance": groups.distances[own], "node": leaves[own]}
    return pd.DataFrame({"person": lives.persons[is_grouped], **figures, "is_typical": is_typical})


def _summaries(grid: Grid, courses: Courses, groups: Groups) -> dict[str, pd.DataFrame]:
    """A typical course that too few share is shown as the commonest state at each age."""
    states, first_age, whole = grid.space.states, grid.single_ages[0], courses.weights.sum()
    sizes, by_age, bands = [], [], list[pd.DataFrame]()
    for group, typical in enumerate(groups.typical):
        chosen = np.flatnonzero(groups.members == group)
        own = courses[chosen]
        if own.persons.sum() < FEWEST_PERSONS:
            continue
        is_shared = courses.persons[typical] >= FEWEST_PERSONS
        words = in_words(courses.states[typical] if is_shared else commonest_states(own), states, first_age)
        share, mean = min(own.weights.sum() / whole, 1.0), np.average(groups.distances[chosen], weights=own.weights)
        sizes.append(
            {
                "group": group + 1,
                "share": share,
                "persons": own.persons.sum(),
                "mean_distance": mean,
                "course": words if is_shared else f"mostly {words}",
            }
        )
        weights = own.by_age(own.weights)
        by_age.append(
            grid.rows(("age", "state"), share=ratio(weights, weights.sum(axis=1, keepdims=True))).assign(
                group=group + 1
            )
        )
        for part in _in_bands(own, max(round(_BANDS * share), 1)):
            codes = commonest_states(part)
            rows = grid.labels("age").assign(state=np.array(states)[np.maximum(codes, 0)])[codes >= 0]
            bands.append(rows.assign(band=len(bands) + 1, group=group + 1, share=min(part.weights.sum() / whole, 1.0)))
    found = {"course_group_states": by_age, "course_index": bands}
    return {"course_group_sizes": pd.DataFrame(sizes)} | {
        name: pd.concat(parts) for name, parts in found.items() if parts
    }


def _in_bands(courses: Courses, count: int) -> list[Courses]:
    """Sorted from the first age on, in bands of about equal numbers of persons, and never too few."""
    courses = courses[np.lexsort(courses.states.T[::-1])]
    ends = np.cumsum(courses.persons)
    edges = np.linspace(0, ends[-1], min(count, int(ends[-1] // FEWEST_PERSONS)) + 1).round()
    bands = []
    for low, high in pairwise(edges):
        within: Array = np.minimum(ends, high) - np.maximum(ends - courses.persons, low)
        own = courses[within > 0]
        bands.append(Courses(own.states, own.weights * within[within > 0] / own.persons, within[within > 0], own.size))
    return bands


def _tree(grid: Grid, courses: Courses, nodes: list[Node]) -> pd.DataFrame:
    rules, rows, parents = list[list[str]](), [], {node.parent for node in nodes}
    for number, node in enumerate(nodes):
        state, age = divmod(node.indicator, len(grid.single_ages))
        own = f"{'ever' if node.answer else 'never'} {grid.space.states[state]} by {grid.single_ages[age]}"
        rules.append([*rules[node.parent], own] if number else [])
        rows.append(
            {
                "node": number + 1,
                "parent": node.parent + 1 if number else None,
                "rule": " and ".join(rules[-1]) or "everyone",
                "share": min(courses.weights[node.members].sum() / courses.weights.sum(), 1.0),
                "persons": courses.persons[node.members].sum(),
                "explained": min(node.explained, 1.0),
                "is_leaf": number not in parents,
            }
        )
    return pd.DataFrame(rows)


def _axes(grid: Grid, courses: Courses) -> dict[str, pd.DataFrame]:
    is_used, shares, coordinates = correspondence(courses, _AXES, FEWEST_PERSONS)
    axes = pd.DataFrame({"axis": np.arange(len(shares)) + 1})
    indicators = grid.labels("state").merge(grid.labels("age"), how="cross")[is_used]
    return {
        "course_axes": axes.assign(share=np.minimum(shares, 1.0)),
        "course_coordinates": indicators.merge(axes, how="cross").assign(value=coordinates.ravel()),
    }
