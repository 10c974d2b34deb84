"""What the life courses look like: states by age, time in each state, the commonest courses, and patterns."""

import numpy as np
import pandas as pd

from hhproj.model.adjustment import ALL_VIEWS, Kind
from hhproj.model.arrays import ratio
from hhproj.model.persons.courses import FEWEST_PERSONS, GONE, Courses, has_occurred
from hhproj.pipeline.job import Job, Tables
from hhproj.pipeline.stage import stage
from hhproj.stages.persons.spells import in_words, lives_in
from hhproj.store.catalogue import ADJUSTMENTS, SHARE, SIZE, TEXT, WHOLE, table
from hhproj.store.grid import Grid, adjustment_rows
from hhproj.study.life_courses import LifeCourses
from hhproj.study.model import Model

_MOST_COMMON = 20
_CENSORED = Kind("censored courses left out", ALL_VIEWS)


@stage(
    table("course_counts", "source kind", persons=WHOLE, share=SHARE),
    table("course_states", "source age state", share=SHARE, persons=WHOLE),
    table("course_times", "source state", years=SIZE, share_ever=SHARE),
    table("common_courses", "source rank", course=TEXT, share=SHARE, persons=WHOLE),
    table("course_patterns", "source pattern age", share=SHARE, known=WHOLE),
    ADJUSTMENTS,
)
def describe_courses(job: Job, model: Model, life_courses: LifeCourses) -> Tables:
    """Count the states by age, the years in each, the commonest courses, and those that have a pattern."""
    first, last = life_courses.ages
    grid, tables = Grid(model.space, (), single_ages=tuple(range(first, last + 1))), dict[str, list[pd.DataFrame]]()
    for lives in lives_in(job, model.states, life_courses):
        courses = lives.courses[lives.courses.weights > 0]
        made = {"course_counts": _counts(courses), "course_states": _states(grid, courses)}
        patterns = []
        for name, steps in life_courses.steps(model.combinations).items():
            known = courses.weights @ courses.is_known
            shares = np.minimum(ratio(courses.weights @ (has_occurred(courses, steps) & courses.is_known), known), 1.0)
            patterns.append(
                grid.rows(("age",), known > 0, share=shares, known=courses.persons @ courses.is_known).assign(
                    pattern=name
                )
            )
        made |= {"course_patterns": pd.concat(patterns)} if patterns else {}
        if len((whole := courses[courses.is_known[:, -1]]).weights):
            made |= {"course_times": _times(grid, whole), "common_courses": _commonest(whole, model.states, first)}
        for name, rows in made.items():
            tables.setdefault(name, []).append(rows.assign(source=lives.source))
        if censored := courses.persons.sum() - whole.persons.sum():
            why = (
                f"{censored:,.0f} persons were not seen at every age from {first} to {last}; they count for states "
                "by age and for patterns only"
            )
            cell = pd.DataFrame({"area": ["all"], "source": lives.source})
            tables.setdefault("adjustments", []).append(adjustment_rows(_CENSORED, why, cell))
    return dict(tables)


def _counts(courses: Courses) -> pd.DataFrame:
    is_known, is_short = courses.is_known[:, -1], courses.states[:, -1] == GONE
    kinds = {"complete": is_known & ~is_short, "short": is_known & is_short, "censored": ~is_known}
    shares = [min(courses.weights[own].sum() / courses.weights.sum(), 1.0) for own in kinds.values()]
    return pd.DataFrame(
        {"kind": list(kinds), "persons": [courses.persons[own].sum() for own in kinds.values()], "share": shares}
    )


def _states(grid: Grid, courses: Courses) -> pd.DataFrame:
    weights = courses.by_age(courses.weights)
    seen = np.broadcast_to(weights.sum(axis=1, keepdims=True), weights.shape)
    return grid.rows(("age", "state"), seen > 0, share=ratio(weights, seen), persons=courses.by_age(courses.persons))


def _times(grid: Grid, whole: Courses) -> pd.DataFrame:
    shares = whole.weights / whole.weights.sum()
    ever = np.array([min(shares @ (whole.states == state).any(axis=1), 1.0) for state in range(whole.size)])
    return grid.labels("state").assign(years=whole.by_age(shares).sum(axis=0), share_ever=ever)


def _commonest(whole: Courses, states: tuple[str, ...], first_age: int) -> pd.DataFrame:
    shares = whole.weights / whole.weights.sum()
    order = np.argsort(-shares.round(12), kind="stable")
    shown = order[whole.persons[order] >= FEWEST_PERSONS][:_MOST_COMMON]
    texts = [in_words(course, states, first_age) for course in whole.states[shown]]
    return pd.DataFrame(
        {"rank": np.arange(len(shown)) + 1, "course": texts, "share": shares[shown], "persons": whole.persons[shown]}
    )
