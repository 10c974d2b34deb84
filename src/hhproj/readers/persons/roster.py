"""A roster: persons by household, with links to their partner and parents."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pandas as pd

from hhproj.errors import UserError, shortened
from hhproj.model.adjustment import ALL_VIEWS, Kind
from hhproj.model.arrays import Index, Mask
from hhproj.model.dimensions import EVERY, BadPattern
from hhproj.model.families.links import NOBODY, Links
from hhproj.model.families.positions import (
    ADULT,
    COHABITING,
    DIVORCED,
    INSTITUTION,
    LODGING,
    MARRIED,
    OWN_HOME,
    SINGLE,
    UNIONS,
)
from hhproj.readers.notation.numbers import decimal_mark
from hhproj.readers.notation.vocabulary import MISSING
from hhproj.readers.persons.person_codes import plain_codes
from hhproj.readers.sheets.duplicates import refuse_duplicates
from hhproj.readers.sheets.options import open_sheet
from hhproj.readers.sheets.reading import Reading
from hhproj.readers.sheets.sheet import LINKS, SOURCE, Sheet, by_value
from hhproj.readers.sheets.tidy_rows import read_all
from hhproj.study.inputs import RosterInput
from hhproj.study.model import Model
from hhproj.text import folded

_KEYS = ["area", "household", "person"]
_UNSTATED = -1
_NOTICEABLE = 0.01  # of the persons
_MENDED = Kind("roster's links mended", ALL_VIEWS)
_WEIGHTLESS = Kind("roster's persons without a weight left out", ALL_VIEWS)
_PLACED = Kind("roster's persons placed by a rule", ALL_VIEWS)


def read_roster(reading: Reading, files: Sequence[RosterInput], model: Model) -> pd.DataFrame:
    """Rows of `roster`. Its links are sound, and the state follows from them as far as the model's roles go."""
    rows = refuse_duplicates(reading, read_all(files, lambda file: _read(reading, file, model)), _KEYS)
    rows = rows.sort_values(_KEYS, ignore_index=True)
    sexes = ("female", "male", "total") if "total" in model.sexes else model.sexes
    if not rows.loc[rows["sex"].isin(sexes), "weight"].any():
        raise UserError(
            f"{files[0].path}: it has nobody of the model's sexes with a weight above 0. Check those columns."
        )
    _count_weightless(reading, rows[rows["sex"].isin(sexes)])
    faults = _Faults(reading, rows)
    partner, mother, father = _sound_links(rows, faults)
    # A person who is in an institution is in no household with others.
    homes = [rows["area"], rows["household"], rows["person"].where(rows["in_institution"], "")]
    household, age = rows.groupby(homes, sort=False).ngroup().to_numpy().astype(np.intp), rows["age"].to_numpy()
    parents = [credible(own, age, partner) for own in (mother, father)]
    is_outside = rows["in_institution"].to_numpy()
    carers = _carers(household, age, partner, np.where(parents[0] >= 0, *parents), is_outside, faults)
    links = Links(household, age, partner, carers)

    stated, states = rows["union"].to_numpy(), rows["state"].to_numpy()
    if model.positions.has_families and rows["has_links"].any():
        is_apart = (partner < 0) & (stated >= MARRIED)
        what = "persons have a partner who is not in the household"
        faults.note(is_apart, "partner", what, "if married they count as divorced, and otherwise as single", False)
        is_unmarried = (stated != _UNSTATED) & (stated != MARRIED)
        is_wed = (partner >= 0) & (
            (stated == MARRIED) | (stated[partner] == MARRIED) | ~(is_unmarried | is_unmarried[partner])
        )
        what = "persons are not married, but their partner is"
        faults.note(is_wed & is_unmarried, "", what, "they count as married", False)
        union = np.select(
            [is_wed, partner >= 0, stated == MARRIED, is_apart],
            [MARRIED, COHABITING, DIVORCED, SINGLE],
            np.maximum(stated, SINGLE),
        )
        facts = links.facts(union, rows["variant"].to_numpy(), is_outside, model.positions.has_sharing)
        found = np.where(rows["has_links"], model.positions.states_of(facts), states)
        what = "persons have another state than their links give"
        faults.note((states >= 0) & (found != states), "state", what, "the links decide")
        states = found
        is_lodging = (facts.place == LODGING) & (model.positions.facts.place[states] == OWN_HOME)
        what = "adults live with others who are no close family"
        remedy = "no state has the role `lodging`, so they count as living alone"
        faults.note(is_lodging & rows["has_links"].to_numpy(), "", what, remedy, False)

    persons = np.array([*rows["person"], None], dtype=object)
    named = {"partner": partner, "mother": mother, "father": father, "carer": links.carer}
    return rows[[*_KEYS, "sex", "age", "weight", *SOURCE]].assign(
        state=np.array(model.states)[states], **{name: persons[own] for name, own in named.items()}, fault=faults.texts
    )


def positions_of(rows: pd.DataFrame, link: str) -> Index:
    """The row of each person's partner or parent in the household, or `NOBODY`."""
    wanted = pd.MultiIndex.from_frame(rows[["area", "household", link]].fillna({link: ""}))
    return np.asarray(pd.MultiIndex.from_frame(rows[_KEYS]).get_indexer(wanted))


def credible(parent: Index, age: Index, partner: Index) -> Index:
    """Without the links to a parent who cannot be one."""
    return np.where((age[parent] > age) & (parent != partner), parent, NOBODY)


def links_of(rows: pd.DataFrame) -> Links:
    """Of rows of `roster`."""
    household = rows.groupby(["area", "household"], sort=False).ngroup().to_numpy().astype(np.intp)
    return Links(household, rows["age"].to_numpy(), positions_of(rows, "partner"), positions_of(rows, "carer"))


def as_stocks(rows: pd.DataFrame, model: Model, year: int) -> pd.DataFrame:
    """Rows of `yearly_population`: one for each person, and one without persons for each age that nobody has."""
    persons = rows[["area", "sex", "age", "state", *SOURCE]].assign(count=rows["weight"])
    persons = persons.assign(sex="total") if model.sexes == ("total",) else persons[persons["sex"].isin(model.sexes)]
    ages = range(max(model.open_age + model.interval, rows["age"].max()) + 1)
    cells = pd.MultiIndex.from_product([rows["area"].unique(), model.sexes, ages], names=["area", "sex", "age"])
    empty = cells.difference(pd.MultiIndex.from_frame(persons[["area", "sex", "age"]])).to_frame(index=False)
    nobody = empty.assign(
        state=model.states[0], count=0.0, source_file=rows["source_file"].iloc[0], source_line=1, source_column=""
    )
    return pd.concat([persons, nobody], ignore_index=True).assign(year=year)


def _count_weightless(reading: Reading, rows: pd.DataFrame) -> None:
    """Many surveys weigh only those whom they interview, and so no children."""
    is_weightless = rows["weight"] == 0
    if not is_weightless.any():
        return
    first, youngest = rows[is_weightless].sort_values(SOURCE[:2]).iloc[0], rows["age"][~is_weightless].min()
    children = f", among them all those under {youngest}" if rows["age"].min() < youngest else ""
    why = (
        f"{first.source_file}: {is_weightless.sum():,} of {len(rows):,} persons have no weight{children}, the first on "
        f"line {first.source_line}; they are left out of the population"
    )
    reading.settle(_WEIGHTLESS, why, "If they belong to it, take a weight that all have, such as the household's.")


def _read(reading: Reading, file: RosterInput, model: Model) -> pd.DataFrame:
    space = model.space
    sheet = open_sheet(reading, file, space, ("person",), has_figures=False)
    sheet.require("household", "person", "age", *([] if space.sexes == ("total",) else ["sex"]))
    cells = sheet.cells
    for column in ("household", "person"):
        sheet.complain(cells[column] == "", column, f"is empty. If it is the one above it, add `fill_down: {column}`.")
    for column in filter(sheet.has, ("household", "person", *LINKS)):
        sheet.refuse_errors(column)
    sheet.decimal = file.decimal or (decimal_mark(cells["weight"]) if sheet.has("weight") else None)
    weights = (sheet.numbers("weight") if sheet.has("weight") else pd.Series(1.0, cells.index)) * file.scale
    sheet.complain(weights < 0, "weight", "is negative.")
    _warn_of_columns(sheet, model)
    nobody = {"", *plain_codes(pd.Series(file.nobody, dtype="str"))}

    def link(text: str) -> str:
        return "" if text in nobody or MISSING.fullmatch(folded(text)) else text

    columns = {
        "area": sheet.areas(),
        **{column: plain_codes(cells[column]) for column in ("household", "person")},
        "sex": sheet.sexes(space) if sheet.has("sex") else pd.Series("total", cells.index, "str"),
        "age": sheet.single_ages(space.open_age),
        "weight": weights,
        **{
            own: by_value(plain_codes(cells[own]), link, "str") if sheet.has(own) else pd.Series("", cells.index, "str")
            for own in LINKS
        },
    }
    advice = "is among the codes for `nobody`, so no link could name this person. Take the code off that list."
    sheet.complain(columns["person"].isin(nobody - {""}), "person", advice)
    return sheet.finish(columns | _stated(sheet, model))


def _warn_of_columns(sheet: Sheet, model: Model) -> None:
    found = []
    if not sheet.has("weight"):
        for name in filter(sheet.has, ("weights", "count", "value", "wt", "wgt")):
            found.append(f"every person counts once. If the column {name} has weights, add columns: {{weight: {name}}}")
    if sheet.has("mother") != sheet.has("father") and model.positions.facts.parents.any():
        lacking = "father" if sheet.has("mother") else "mother"
        found.append(f"it has no column {lacking}, so the children of a lone {lacking} have no parent. Add it")
    sheet.reading.warnings += [f"{sheet.name}: {text}." for text in found]


def _stated(sheet: Sheet, model: Model) -> dict[str, pd.Series]:
    """What the columns `state`, `marital_status` and those of the dimensions say of each person."""
    facts, known = model.positions.facts, model.combinations
    has_links = any(map(sheet.has, LINKS)) and model.positions.has_families
    if has_links and facts.has_partner.any():
        sheet.require("partner")
    if has_links and facts.parents.any() and not sheet.has("father"):
        sheet.require("mother")
    if not has_links and len(model.states) > 1 and not sheet.has("state"):
        advice = "Add the columns partner, mother and father" if model.positions.has_families else "Add `model.roles`"
        raise UserError(f"{sheet.name}: nothing tells the persons' states. {advice}, or give the column state.")
    sheet.optional("state")
    texts = sheet.cells["state"]
    named: dict[str, Mask] = {}
    for text in texts.unique():
        with suppress(BadPattern):
            named[text] = known.pattern(text or EVERY).matches
    sheet.labels("state", model.states, "a state of this model", ~texts.isin(list(named)))

    def agreed(values: Index) -> pd.Series:
        found = {
            text: own[0] if len(own := np.unique(values[states])) == 1 else _UNSTATED for text, states in named.items()
        }
        return by_value(texts, lambda text: found.get(text, 0), "int64")

    states, variants, unions = agreed(np.arange(len(model.states))), agreed(facts.variant), agreed(facts.union)
    free = [
        name
        for axis, name in enumerate(known.names)
        if len({*zip(facts.variant, known.codes[:, axis], strict=True)}) == facts.variant.max() + 1
    ]
    needed = ", ".join(free if has_links else known.names) or "state"
    advice = f"does not say enough. Give every person's {needed}, in columns of those names."
    sheet.complain((variants if has_links else states) < 0, "state", advice)
    if sheet.has("marital status") and not sheet.has("marital_status"):
        sheet.cells["marital_status"] = sheet.cells["marital status"]
    if sheet.has("marital_status"):
        is_given = sheet.cells["marital_status"] != ""
        labels = sheet.labels("marital_status", UNIONS, "a marital status that hhproj knows", is_given)
        unions = labels.map({name: code for code, name in enumerate(UNIONS)}).fillna(unions).astype("int64")
    if has_links and len(set(facts.union) - {SINGLE}) > 1 and (unions == _UNSTATED).all():
        sheet.reading.warnings.append(
            f"{sheet.name}: it does not say who is married, widowed or divorced, so all couples count as married and "
            "everyone else as single. Add the column marital_status."
        )
    return {
        "state": states,
        "variant": variants,
        "union": unions,
        "in_institution": agreed((facts.place == INSTITUTION).astype(np.intp)) == 1,
        "has_links": pd.Series(has_links, texts.index),
    }


class _Faults:
    """Tells of each kind once, and keeps the first of each person."""

    def __init__(self, reading: Reading, rows: pd.DataFrame) -> None:
        self._reading, self._rows = reading, rows
        self.texts = np.full(len(rows), None, dtype=object)

    def note(self, where: Mask, link: str, what: str, remedy: str, is_fault: bool = True) -> None:
        if not where.any():
            return
        first = self._rows[where].sort_values(SOURCE[:2]).iloc[0]
        why = f"{first.source_file}: {where.sum():,} {what}, the first on line {first.source_line}; {remedy}"
        if is_fault:
            self._reading.settle(_MENDED, why, "The view `roster` marks them all in its column fault.")
            self.texts[where & pd.isna(self.texts)] = f"{link}: {what.partition(' ')[2]}"
        else:
            self._reading.settle(_PLACED, why)
            if where.mean() > _NOTICEABLE:
                self._reading.warnings.append(f"{why}.")


def _sound_links(rows: pd.DataFrame, faults: _Faults) -> list[Index]:
    everyone, age, found = np.arange(len(rows)), rows["age"].to_numpy(), list[Index]()
    is_outside = rows["in_institution"].to_numpy()
    for link in LINKS:
        other, left_out = positions_of(rows, link), "the link is left out"
        is_absent = (other < 0) & (rows[link] != "").to_numpy()
        codes = rows.loc[is_absent, link].value_counts()
        hint = [
            f' (if "{shortened(str(code))}" stands for nobody, list it under `nobody`)'
            for code in codes.index[codes > 10][:1]
        ]
        faults.note(is_absent, link, f"persons name a {link} who is not in their household", left_out + "".join(hint))
        faults.note(other == everyone, link, f"persons name themselves as their {link}", left_out)
        other[(other == everyone) | is_outside | is_outside[other]] = NOBODY
        if link == "partner":
            is_one_sided = (other >= 0) & (other[other] != everyone)
            faults.note(is_one_sided, link, "persons name a partner who does not name them", left_out)
            other[is_one_sided] = NOBODY
        else:
            what = f"persons name a {link} who is their partner, or not older"
            remedy = "the link counts for the generations in roster_households, and for nothing else"
            faults.note(credible(other, age, found[0]) != other, link, what, remedy)
        found.append(other)
    return found


def _carers(household: Index, age: Index, partner: Index, parent: Index, is_outside: Mask, faults: _Faults) -> Index:
    """The mother, or else the father. A child who has neither lives with the head, as in the chapter's note 1."""
    everyone = np.arange(len(age))
    is_second = (partner >= 0) & (parent >= 0) & (parent[partner] >= 0) & (partner < everyone)
    what = "couples live with parents of both partners"
    faults.note(is_second, "", what, "they count as living with those of one", False)
    links = Links(household, age, partner, np.where(is_second, NOBODY, parent))
    elder = links.elder
    for _ in range(int(np.bincount(household).max()).bit_length()):  # each round goes twice as many generations up
        elder = np.where(elder >= 0, elder[elder], NOBODY)
    is_circular = np.isin(everyone, [elder, np.where(elder >= 0, partner[elder], NOBODY)]) & (links.carer >= 0)
    what = "persons name a parent who lives as their child, or as their partner's"
    faults.note(is_circular, "parent", what, "the link does not make the person a child")
    links = Links(household, age, partner, np.where(is_circular, NOBODY, links.carer))
    head = links.heads[household]
    is_fostered = links.is_unattached & (age < ADULT) & (head != everyone) & ~is_outside
    what = f"children under {ADULT} live without a parent"
    faults.note(is_fostered, "", what, "they count as children of the household's head", False)
    return np.where(is_fostered, head, links.carer)
