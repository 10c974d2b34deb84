"""One input file under the columns of the default layout, and the conversion of its text to numbers and labels."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from hhproj.errors import Problems, UserError, listed, shortened, suggestion
from hhproj.model.space import StateSpace
from hhproj.readers.formats.cells import Category
from hhproj.readers.guessing.advice import Adviser
from hhproj.readers.notation.numbers import EXACT, Decimal, is_marked, values_of
from hhproj.readers.notation.vocabulary import (
    MISSING,
    OLDEST,
    SEXES,
    about_error,
    ages_of,
    is_date,
    is_error,
    is_total,
    misleading_sexes,
    year_of,
)
from hhproj.readers.sheets.reading import Reading
from hhproj.study.yaml_text import FILL_IN, as_option
from hhproj.text import folded, tidied

ONLY_AREA = "all"
SOURCE = ["source_file", "source_line", "source_column"]
PART = "source_part"  # tells apart the rows that the study wants added up
SHARE = "source_share"  # of its line's figure, for a row that is one of several that the line became
MULTIPLE = "source_multiple"  # by which the file says to multiply its line's figure, beyond `scale`
WHOLE = "whole"  # in the column PART, for an input that has no `add_up`

KEYS = (
    *("area", "year", "sex", "age", "state", "event", "origin", "destination", "triangle", "cohort", "scheme", "type"),
    *("register_state", "scenario", "target", "from_area", "to_area"),
)

PERSONAL = ("person", "weight", "born", "date", "end")
"""The further columns of records of persons."""
LINKS = ("partner", "mother", "father")

NEVER_IGNORED = ("scenario", "cohort", "area", "year", "state")
"""Columns that mean something in some inputs, so that a user may expect the same of the others."""

_VALUES_NAMED = 5


def by_value(texts: pd.Series, convert: Callable[[str], Any], dtype: str = "object") -> pd.Series:
    """Converts each distinct text once. Naming the `dtype` is much faster than converting to it afterwards."""
    codes, values = pd.factorize(texts)
    converted = pd.Series([*map(convert, values), None] if texts.hasnans else list(map(convert, values)), dtype=dtype)
    return pd.Series(converted.array.take(codes), texts.index, dtype, copy=False)


def is_missing(text: str) -> bool:
    """Whether this is a mark for a figure that is missing or suppressed."""
    return bool(MISSING.fullmatch(folded(text)))


def is_named_total(text: str) -> bool:
    """Where the values are free, one letter is too little to go by."""
    return len(text) > 1 and is_total(folded(text))


def scale_advice(least: float = 0) -> str:
    """Figures do not tell their unit, so every usual one is offered that is per `least` or more."""
    scales = {100: "0.01", 1000: "0.001", 100_000: "0.00001"}
    options = [f"{scale} if they are per {per:,}" for per, scale in scales.items() if per >= least]
    return f"Look up the unit of the figures, and give it as `scale`{': ' if options else ''}{', '.join(options)}."


def sexes_in(texts: pd.Series) -> pd.Series:
    """female, male or total, and NaN for any other text."""
    return by_value(texts, lambda text: "total" if is_total(folded(text)) else SEXES.get(folded(text)), "str")


def errors_in(texts: pd.Series) -> pd.Series:
    """Where the cells show a spreadsheet's error."""
    suspects = texts[texts.str.startswith("#") | texts.str.startswith("Err:")].unique()
    return texts.isin(list(filter(is_error, suspects)))


@dataclass
class Sheet:
    """`cells` holds text, and the `SOURCE` columns. A conversion notes what it cannot convert and goes on.

    `headings` has the file's own name for a column. `measures` are the columns of figures, the first of which has its
    place in `source_column`, and the last of which is multiplied by `scale`. `synonyms` has other names for columns,
    which count only when a column of that name is asked for and is not there. A problem in the rows `unused` goes
    to `pass_over`, with a way to describe it, and stops nothing. `unread` has the columns of `NEVER_IGNORED`
    that no conversion has asked for yet, and `chosen` those that `where` selects on.
    """

    reading: Reading
    name: str
    cells: pd.DataFrame
    headings: dict[str, str]
    description: str
    measures: tuple[str, ...]
    decimal: Decimal | None = None
    scale: float = 1
    problems: Problems = field(default_factory=Problems)
    synonyms: dict[str, str] = field(default_factory=dict)
    categories: dict[str, dict[str, Category]] = field(default_factory=dict)
    reasons: dict[str, str] = field(default_factory=dict)  # why a text is no state, where more can be said
    unread: dict[str, pd.Series] = field(default_factory=dict)
    chosen: Collection[str] = ()
    unused: pd.Series | None = None
    pass_over: Callable[[pd.Series, Callable[[pd.Series], str]], None] | None = None

    def has(self, column: str) -> bool:
        """Whether it is there, if need be under a synonym. From then on it is there under this name too."""
        if column not in self.cells and (theirs := self.synonyms.get(column, "")) in self.cells:
            self.copy_columns({column: theirs})
        return column in self.cells

    def optional(self, *columns: str) -> None:
        """Add those of these columns that the file lacks, with empty cells."""
        for column in columns:
            if not self.has(column):
                self.cells[column] = pd.Series("", self.cells.index, "str")

    def copy_columns(self, names: Mapping[str, str]) -> None:
        """By our name, and the file's."""
        for ours, texts in {ours: self.cells[theirs] for ours, theirs in names.items()}.items():
            self.cells[ours] = texts
        self.headings |= {ours: self.headings.get(theirs, theirs) for ours, theirs in names.items()}
        self.categories |= {ours: self.categories.get(theirs, {}) for ours, theirs in names.items()}

    def column(self, given: str) -> str:
        """One that the study names: by its name, or else by its number."""
        if self.has(folded(given)):
            return folded(given)
        if given.isascii() and given.isdigit() and 0 < int(given[:9]) <= len(self.headings):
            name = list(self.headings)[int(given[:9]) - 1]
            if name in self.cells:
                return name
        hint = shortened(suggestion(given, self.headings.values()), 200)
        raise UserError(f'{self.name}: the study names the column "{given}", but the file has none. {hint}')

    def spellings(self, column: str, text: str) -> list[str]:
        """Folded: the text itself, and the code and the label of its category. The age or year 20.0 is also 20."""
        whole = [text.removesuffix(".0")] if column in ("age", "year") and text.endswith(".0") else []
        return [folded(own) for own in (text, *whole, *filter(None, self.categories.get(column, {}).get(text, ())))]

    def mark_as_read(self, *columns: str) -> None:
        self.unread = {name: texts for name, texts in self.unread.items() if name not in columns}

    def require(self, *columns: str) -> None:
        self.mark_as_read(*columns)
        if missing := [column for column in columns if not self.has(column)]:
            raise UserError(
                f"{self.name}: there is no column {', '.join(missing)}. "
                f"The file has: {shortened(', '.join(dict.fromkeys(self.headings.values())), 160)}. "
                f"{self.reading.advisers[self.name].on_missing(missing)}"
            )

    @property
    def adviser(self) -> Adviser:
        return self.reading.advisers[self.name]

    def leave_out(self, rows: pd.Series, column: str, problem: str) -> None:
        """Complain, with the option that skips each value."""
        self.complain(rows, column, lambda text: f"{problem} Leave it out with {self.adviser.skipping(column, text)}.")

    def complain(self, rows: pd.Series, column: str, message: str | Callable[[str], str]) -> None:
        """Note a problem once for each wrong value, at its first line."""
        if not rows.any():
            return
        if self.unused is not None and self.pass_over and (idle := rows & self.unused).any():
            self.pass_over(idle, lambda own: next(self._problems_in(own, column, message), self.name))
            rows = rows & ~idle
        for problem in self._problems_in(rows, column, message):
            self.problems.add(problem)

    def _problems_in(self, rows: pd.Series, column: str, message: str | Callable[[str], str]) -> Iterator[str]:
        groups = self.cells[rows].groupby(column, sort=False)
        for position, (value, same) in enumerate(groups, start=1):
            last = position == _VALUES_NAMED
            more = (int(groups.size().iloc[position - 1 :].sum()) if last else len(same)) - 1
            first = same.iloc[0]
            theirs = first["source_column"] if column == self.measures[0] else self.headings.get(column, column)
            place = f", column {shortened(theirs)}" if folded(theirs) != column else ""
            wrong = about_error if is_error(str(value)) else message
            yield (
                f"{self.name}, line {first['source_line']}{place}: {column} "
                f'"{shortened(str(value).removesuffix(EXACT))}" '
                f"{wrong if isinstance(wrong, str) else wrong(str(value))}"
                + (f" ({more} more row{'s' if more > 1 else ''} like it)" if more else "")
            )
            if last:
                break

    def numbers(self, column: str) -> pd.Series:
        """Zero where there was a problem."""
        texts = self.cells[column]
        values = values_of(texts, self.decimal or "point")

        def what_is_wrong(text: str) -> str:
            if is_missing(text):
                option = f'recode: {{{column}: {{"{text}": 0}}}}'
                return f"is missing or suppressed. Fill it in; if it means zero, add {option}."
            if values_of(pd.Series([text], dtype="str"), "point" if self.decimal == "comma" else "comma").notna().all():
                return (
                    f"has another decimal mark than the rest of the file, which has a {self.decimal}. Make them alike."
                )
            return "is not a number. Write digits only, without a unit or a flag."

        self.complain(values.isna(), column, what_is_wrong)
        if self.decimal is None:
            advice = (
                "is ambiguous: the mark may be for decimals or for thousands. Add `decimal: point` or `decimal: comma`."
            )
            self.complain(values.notna() & is_marked(texts), column, advice)
        values *= self._factors if column == self.measures[-1] else 1
        self.complain(values.abs() > 1e15, column, "is too large to be right.")
        return values.where(values.abs() <= 1e15, 0.0)

    @property
    def _factors(self) -> pd.Series | float:
        return self.scale * self.cells.get(MULTIPLE, 1) * self.cells.get(SHARE, 1)

    def years(self, column: str = "year", among: pd.Series | bool = True) -> tuple[pd.Series, pd.Series]:
        """The year, and which end of it if the file gives a date."""
        self.mark_as_read(column)
        years, days = self._pairs(column, lambda text: year_of(folded(text)) or (-1, ""))
        self._unknown((years < 0) & among, column, lambda text: self.adviser.on_year(column, text))
        return years.clip(lower=0).astype("int64"), days

    def ages(self, youngest: int = 0) -> tuple[pd.Series, pd.Series]:
        """The first and the last age of each row's group."""

        def what_is_wrong(text: str) -> str:
            if is_date(folded(text)):
                return "looks like an age group that Excel turned into a date. Format the column as text and retype it."
            return (
                f"is not an age from {youngest} to {OLDEST}. Write it like 20, 20-24 or 100+, or `recode` it. "
                f"To leave these rows out, add {self.adviser.skipping('age', text)}."
            )

        first, last = self._pairs("age", lambda text: ages_of(folded(text)) or (-2, -2))
        self._unknown(wrong := first < youngest, "age", what_is_wrong)
        return first.mask(wrong, 0).astype("int64"), last.mask(wrong, 0).astype("int64")

    def single_ages(self, open_from: int) -> pd.Series:
        """Groups from `open_from` count as their first age. So does a lower one that is open, with a warning."""
        first, last = self.ages()
        starts = np.unique(first)
        covers_others = np.searchsorted(starts, last, "right") - np.searchsorted(starts, first) > 1
        is_group = (first < last) & (((last < OLDEST) & (first < open_from)) | covers_others)
        self.complain(is_group, "age", "is a group of ages. This input needs single years of age.")
        if (last == OLDEST).any() and (age := first.max()) < open_from:
            self.reading.warnings.append(
                f"{self.name}: all of {age}+ count as aged {age}. Give single ages up to {open_from}+."
            )
        return first

    def labels(self, column: str, known: Sequence[str], what: str, among: pd.Series | bool = True) -> pd.Series:
        """Labels as the study writes them, whatever their case in the file."""
        self.require(column)
        spellings = {folded(label): label for label in known}
        values = by_value(self.cells[column], lambda text: spellings.get(folded(text)), "str")
        self._unknown(
            values.isna() & among,
            column,
            lambda value: self.reasons.get(value) or f"is not {what}. {suggestion(value, known)}",
        )
        return values

    def sexes(self, space: StateSpace, optional: pd.Series | bool = False) -> pd.Series:
        """female, male or total. Where the sex is `optional`, an empty cell is total."""
        self.require("sex")
        values = sexes_in(self.cells["sex"]).mask((self.cells["sex"] == "") & optional, "total")
        known = ("female", "male", "total") if space.sexes == ("total",) else ("female", "male")
        wrong = ~values.isin(known) & ~((values == "total") & optional)

        def what_is_wrong(text: str) -> str:
            codes = sorted(self.cells.loc[values.isna(), "sex"].unique())
            advice = f"Or `recode` it, or leave these rows out with {self.adviser.skipping('sex', text)}."
            pair = list(misleading_sexes(self.cells["sex"].unique()))
            if len(codes) == 2 and not values.isin(["female", "male"]).any():
                pair = codes
            if pair:
                option = as_option("recode", {"sex": dict.fromkeys(pair, FILL_IN)})
                return f"is not a sex of this model. Look up which is which, and add {option} with female and male."
            return f"is not a sex of this model. {suggestion(text, known)} {advice}"

        self._unknown(wrong, "sex", what_is_wrong)
        return values

    def refuse_sexes(self, sexes: pd.Series, space: StateSpace) -> None:
        """Figures that cannot be added up must not be by sex if the model has no sexes."""
        if space.sexes == ("total",):
            advice = "is not in this model, which has no sexes. Write total."
            self.complain(sexes.isin(["female", "male"]), "sex", advice)

    def areas(self) -> pd.Series:
        self.mark_as_read("area")
        if "area" not in self.cells:
            return pd.Series(ONLY_AREA, index=self.cells.index, dtype="str")
        self.refuse_totals("area")
        self.refuse_errors("area")
        self._unknown(self.cells["area"] == "", "area", lambda _: "")
        spelling = self.reading.areas.setdefault
        return by_value(self.cells["area"], lambda text: spelling(folded(text), tidied(text)), "str")

    def forget_only_area(self) -> None:
        """The results of a study without areas have the area `all`. As an input, they hold for every area."""
        if "area" in self.cells and (self.cells["area"] == ONLY_AREA).all():
            self.cells = self.cells.drop(columns="area")

    def refuse_totals(self, column: str) -> None:
        """In a column whose values are free."""
        distinct = self.cells[column].unique()
        places = self.reading.areas.keys() - {ONLY_AREA} if column == "area" else ()
        totals = [text for text in distinct if is_named_total(text) and folded(text) not in places]
        if 0 < len(totals) < len(distinct):
            self._unknown(self.cells[column].isin(totals), column, lambda _: "")

    def refuse_errors(self, column: str) -> None:
        """In a column whose values are free, a spreadsheet's error would pass for a label."""
        self.complain(errors_in(self.cells[column]), column, about_error)

    def finish(self, columns: Mapping[str, pd.Series]) -> pd.DataFrame:
        rows = pd.DataFrame(columns).join(self.cells[[*SOURCE, PART]])
        facts = [self.description, *([f"decimal {self.decimal}"] if self.decimal else []), f"{len(rows):,} figures"]
        if self.scale != 1 and MULTIPLE not in self.cells:
            facts.append(f"{self.measures[-1]} multiplied by {self.scale:,.15g}")
        facts += self._say_what_is_unread()
        if not self.problems:
            if "year" in rows and rows["year"].any():
                ends = dict.fromkeys(f"{year:g}" for year in (rows["year"].min(), rows["year"].max()))
                facts.append(f"year {'-'.join(ends)}")
            facts += [f"{areas:,} areas"] if (areas := rows["area"].nunique()) > 1 else []
            facts += [f"total {rows['count'].sum():,.0f}"] if "count" in rows else []
        self.reading.understood.append(f"{self.name}: {'; '.join(facts)}")
        self.problems.raise_any()
        return rows

    def _say_what_is_unread(self) -> list[str]:
        """A warning, since such a column may be a mere remark. It is an error if it sets the scenarios apart."""
        facts = []
        for key, texts in self.unread.items():
            values = [text for text in texts.unique() if text]
            if all(is_named_total(text) for text in values):
                continue
            heading = shortened(self.headings.get(key, key))
            facts.append(f"column {heading} not read")
            start = f'{self.name}: the column "{heading}" ({listed(values)}) is not read, as this input is not by {key}'
            if key == "scenario" and self._sets_scenarios_apart(texts):
                self.problems.add(
                    f"{start}, so each scenario would also get the rows of the others. Keep one with `where`, and "
                    "make a study of its own for each of the others."
                )
            elif len(values) > 1:
                self.reading.warnings.append(
                    f"{start}. All its rows are used together. Keep one {key} with `where`, or else rename the column."
                )
            elif key not in (*self.chosen, "year"):
                option = as_option("where", {key: values[0].removesuffix(EXACT)})
                self.reading.warnings.append(f"{start}. Its rows hold for every {key}. To confirm that, add {option}.")
        return facts

    def _sets_scenarios_apart(self, texts: pd.Series) -> bool:
        """A scheme for each scenario is a way to compare them, and no mistake."""
        names = by_value(texts, folded, "str")
        ours = names[names.isin(list(map(folded, self.reading.scenarios)))]
        if "scheme" in self.cells and "scenario" in self.cells:
            names = by_value(self.cells["scenario"], folded, "str")
            return bool((names[names.isin(ours)].groupby(self.cells["scheme"]).nunique() > 1).any())
        return ours.nunique() > 1

    def _pairs(self, column: str, convert: Callable[[str], tuple[Any, Any]]) -> tuple[pd.Series, pd.Series]:
        codes, values = pd.factorize(self.cells[column])
        pairs = pd.DataFrame(list(map(tuple, map(convert, values)))).take(codes).set_axis(self.cells.index)
        return pairs[0], pairs[1]

    def _unknown(self, rows: pd.Series, column: str, message: Callable[[str], str]) -> None:
        """Totals and empty cells have their own advice."""
        if not rows.any():
            return

        def explained(text: str) -> str:
            if is_total(folded(text)) and (self.cells[column] == text).all():
                return "is a total, and there are no parts beside it. Give a file that has them."
            if is_total(folded(text)):
                advice = f"Leave it out with {self.adviser.skipping(column, text)}, and give the parts."
                if column == "area":
                    advice += " If it is a place of that name, `recode` it."
                return f"is a total, which would count twice beside its parts. {advice}"
            if not text:
                return f"is empty. If it is the one above it, add {self.adviser.filling(column)}."
            return message(text)

        empty = self.cells[rows & (self.cells[column] == "")].drop(columns=[*SOURCE, PART, MULTIPLE], errors="ignore")
        totals = pd.Series(False, rows.index)
        for texts in (empty[name] for name in empty if len(empty) and self.cells[name].nunique() > 1):
            totals[texts.index[by_value(texts, is_named_total, "bool")]] = True
        self.leave_out(totals, column, "is empty in a row of totals, which would count twice.")
        self.complain(rows & ~totals, column, explained)
