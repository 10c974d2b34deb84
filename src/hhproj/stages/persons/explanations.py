"""How the figures on life courses came about. No explanation names a person, except that of a person's own row."""

from hhproj.stages.explaining import always, by_name
from hhproj.stages.persons.list_spells import OBSERVED
from hhproj.store.derivation import Cell, Derivation, Explanation, Term, records, stored


def course_times(cell: Cell) -> Derivation:
    what = "the birthdays that a person spends in this state" if cell.column == "years" else "having ever been in it"
    return Derivation(f"the weighted mean of {what}, over the courses in `spells` that are not censored")


def course_groups(cell: Cell) -> Derivation:
    inputs = [stored(f"{row['state']} from age", "spells", row, "first_age") for row in records(cell.rows("spells"))]
    formula = (
        "the cheapest insertions, deletions (1 each) and substitutions (course_costs) that give the typical course"
    )
    return Derivation(formula, inputs=inputs, is_series=True)


def spells(cell: Cell) -> Derivation:
    if cell.row["source"] != OBSERVED or not cell.edition.settings.get("histories"):
        keys = {"scenario": cell.row["source"], "person": int(cell.row["person"])}
        life = cell.part("the simulated person", "simulated_persons", "weight", **keys)
        return Derivation("from this person's simulated spells, by the ages on 1 January", inputs=[life])
    records_ = records(cell.rows("histories", "step"))
    inputs = [stored(f"{row['state']} at age, line {row['source_line']}", "histories", row, "age") for row in records_]
    return Derivation("from this person's records", inputs=inputs, is_series=True)


def course_group_sizes(cell: Cell) -> Derivation:
    what = "distance to its typical course" if cell.column == "mean_distance" else "share of the grouped courses"
    return Derivation(f"the group's weighted {what}, from course_groups")


def course_tree(cell: Cell) -> Derivation:
    if cell.column == "explained":
        return Derivation("the fall in Gini's index at the split that made this node / the index of everyone")
    children = records(cell.edition.rows(cell.view, source=cell.row["source"], parent=cell.row["node"]))
    terms = [Term([stored(row["rule"], cell.view, row, "share")]) for row in children]
    return Derivation(f"the weighted share of the courses with: {cell.row['rule']}", terms)


EXPLANATIONS: dict[str, Explanation] = {
    **by_name(course_times, course_groups, spells, course_group_sizes, course_tree),
    "course_counts": always("the weighted share of all persons in `spells`"),
    "course_states": always("the weight of those in this state / that of all who are there and seen at this age"),
    "course_group_states": always("the weight of the group's members in this state / that of all who are there"),
    "common_courses": always("the weight of those with this course / that of all whose course is not censored"),
    "course_patterns": always("the weight of those who have had the pattern by this age / that of all known up to it"),
    "course_costs": always("2, or with `costs: transitions`, 2 less the yearly probabilities of a change each way"),
    "course_index": always("the weighted share of this band of like courses"),
    "course_axes": always("this axis's share of the inertia of the indicators: has been in a state by an age"),
    "course_coordinates": always("the principal coordinate of those who have been in this state by this age"),
}
