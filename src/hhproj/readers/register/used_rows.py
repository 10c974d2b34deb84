"""Which rows of stocks and flows a study uses. A fault in any other row is passed over, and not refused."""

import re
from collections.abc import Callable, Collection
from dataclasses import dataclass, field

import pandas as pd

from hhproj.errors import UserError, listed, shortened
from hhproj.model.space import StateSpace
from hhproj.readers.notation.vocabulary import SEXES, year_of
from hhproj.readers.sheets.duplicates import refuse_duplicates
from hhproj.readers.sheets.reading import Reading
from hhproj.readers.sheets.sheet import PART, Sheet, by_value, is_missing
from hhproj.text import folded


@dataclass
class UsedRows:
    """Of one input. The study cannot do without the `years`, and uses those `compared` if they have any figures.

    A year with a fault is left out of all the input's files, because its other rows would pass for the whole.
    """

    reading: Reading
    space: StateSpace
    years: Collection[int]
    compared: Collection[int] = ()
    faulty: set[int] = field(default_factory=set)
    problems: list[str] = field(default_factory=list)

    def watch(self, sheet: Sheet, later: pd.Series | int = 0) -> None:
        """From now on the sheet passes over faults in unused rows. A row counts for its year plus `later`."""
        cells = sheet.cells
        years = by_value(cells["year"], lambda text: (year_of(folded(text)) or (None,))[0], "float64") + later
        is_other_sex = by_value(cells["sex"], lambda text: SEXES.get(folded(text)) in self._other_sexes, "bool")
        used = {*self.years}
        if (is_compared := years.isin(set(self.compared) - used)).any():
            is_given = ~by_value(cells["count"][is_compared], is_missing, "bool")
            used |= set(years[is_compared][is_given].unique())

        def pass_over(rows: pd.Series, problem_in: Callable[[pd.Series], str]) -> None:
            if (own := rows & is_other_sex).any():
                problem = _without_advice(problem_in(own))
                self.reading.warnings.append(f"{problem} The model lacks this sex, so it is passed over.")
            if (own := rows & ~is_other_sex).any():
                self._leave_out(years[own], problem_in(own))

        sheet.unused, sheet.pass_over = (years.notna() & ~years.isin(used)) | is_other_sex, pass_over

    def sound(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Without the years that have a fault, and without a sex that the model lacks."""
        is_spare = rows["year"].isin(self.faulty) | rows["sex"].isin(self._other_sexes)
        if self.problems and is_spare.all():  # with nothing left, the faults are what the user must hear of
            raise UserError(*self.problems)
        return rows[~is_spare] if is_spare.any() else rows

    def without_duplicates(self, rows: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
        """As `refuse_duplicates`, but an unused year that has any is left out."""
        try:
            return refuse_duplicates(self.reading, rows, keys)
        except UserError:
            is_used = rows["year"].isin([*self.years, *self.compared])
            refuse_duplicates(self.reading, rows[is_used], keys)
        try:
            refuse_duplicates(self.reading, rows[~is_used], keys)
        except UserError as error:
            self._leave_out(rows.loc[rows.duplicated([*keys, PART]), "year"], str(error))
        return self.sound(rows).drop(columns=PART)

    def within(self, rows: pd.DataFrame, areas: Collection[str]) -> pd.DataFrame:
        """Without the unused years that have other areas, such as one that was abolished since."""
        is_used = rows["year"].isin([*self.years, *self.compared])
        strangers = rows[~is_used & ~rows["area"].isin(areas)]
        if strangers.empty or not is_used.any():
            return rows
        first = strangers.iloc[0]
        problem = f'area "{shortened(first.area)}" has no population in the years that the study uses.'
        self._leave_out(strangers["year"], f"{first.source_file}, line {first.source_line}: {problem}")
        return self.sound(rows)

    @property
    def _other_sexes(self) -> set[str]:
        return set() if self.space.sexes == ("total",) else {"female", "male"} - set(self.space.sexes)

    def _leave_out(self, years: pd.Series, problem: str) -> None:
        self.problems.append(problem)
        if new := set(map(int, years.unique())) - self.faulty:
            self.faulty |= new
            self.reading.warnings.append(
                f"{_without_advice(problem)} The rows of {listed(new)} are not needed, and are passed over."
            )


def _without_advice(problem: str) -> str:
    return first[0] if (first := re.match(r'.*?, line [0-9]+(?:"[^"]*"|[^"])*?\.(?= |$)', problem)) else problem
