"""One input file under the columns of the default layout, and the conversion of its text to numbers and labels."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from hhproj.errors import Problems, UserError, shortened, suggestion
from hhproj.model.space import StateSpace
from hhproj.readers.delimited import read_cells
from hhproj.study.folder import Folder
from hhproj.study.inputs import Input

ONLY_AREA = "all"
SOURCE = ["source_file", "source_line", "source_column"]

_VALUES_NAMED = 5
_NUMBER = r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?"
_SEXES = {"female": "female", "f": "female", "male": "male", "m": "male", "total": "total", "t": "total"}


@dataclass
class Sheet:
    """`cells` holds text, and the `SOURCE` columns. A conversion notes what it cannot convert and goes on."""

    name: str
    cells: pd.DataFrame
    separator: str
    problems: Problems = field(default_factory=Problems)

    def require(self, *columns: str) -> None:
        present = [column for column in self.cells if column not in SOURCE]
        if missing := [column for column in columns if column not in present]:
            raise UserError(
                f"{self.name}: there is no column {', '.join(missing)}. "
                f"The file has: {shortened(', '.join(map(str, present)), 120)}. "
                f"Rename it, or add to this input in the study: columns: {{{missing[0]}: its name in the file}}."
            )

    def complain(self, rows: pd.Series, column: str, message: str | Callable[[str], str]) -> None:
        """Note a problem once for each wrong value, at its first line."""
        wrong = self.cells[rows]
        groups = wrong.groupby(column, sort=False)
        for position, (value, same) in enumerate(groups, start=1):
            last = position == _VALUES_NAMED
            more = (int(groups.size().iloc[position - 1 :].sum()) if last else len(same)) - 1
            first = same.iloc[0]
            place = f", column {first.source_column}" if column == "count" and first.source_column != column else ""
            self.problems.add(
                f'{self.name}, line {first.source_line}{place}: {column} "{shortened(str(value))}" '
                f"{message if isinstance(message, str) else message(str(value))}"
                + (f" ({more} more row{'s' * (more > 1)} like it)" if more else "")
            )
            if last:
                break

    def numbers(self, column: str) -> pd.Series:
        text = self.cells[column]
        valid = text.str.fullmatch(_NUMBER)
        values = text.where(valid, "0").astype("float64")
        self.complain(~valid, column, "is not a number. Write digits, with a point for decimals; write 0 for none.")
        grouped = text.str.fullmatch(r"-?[1-9][0-9]{0,2}\.[0-9]{3}")
        if self.separator != "," and (grouped | text.str.fullmatch(r"-?[0-9]{1,3}")).all():
            self.complain(grouped, column, "may have a point for thousands. Remove the points, or write four decimals.")
        self.complain(values.abs() > 1e15, column, "is too large to be right.")
        return values

    def whole_numbers(self, column: str, lowest: int, highest: int, among: pd.Series | bool = True) -> pd.Series:
        """An age may end in a plus."""
        text = self.cells[column].str.removesuffix("+") if column == "age" else self.cells[column]
        valid = text.str.fullmatch(r"-?[0-9]{1,6}(\.0*)?")
        values = text.where(valid, "0").astype("float64").astype("int64")
        wrong = ~(valid & values.between(lowest, highest))
        self.complain(wrong & among, column, f"is not a whole number from {lowest} to {highest}.")
        return values

    def labels(self, column: str, known: Sequence[str], what: str, among: pd.Series | bool = True) -> pd.Series:
        """Labels as the study writes them, whatever their case in the file."""
        values = self._translate(column, {label.casefold(): label for label in known})
        self.complain(values.isna() & among, column, lambda value: f"is not {what}. {suggestion(value, known)}")
        return values

    def sexes(self, space: StateSpace, optional: pd.Series | bool = False) -> pd.Series:
        """female, male or total. Where the sex is `optional`, an empty cell is total."""
        values = self._translate("sex", _SEXES).mask((self.cells["sex"] == "") & optional, "total")
        known = ("female", "male", "total") if space.sexes == ("total",) else ("female", "male")
        wrong = ~values.isin(known) & ~((values == "total") & optional)
        self.complain(wrong, "sex", lambda value: f"is not a sex of this model. {suggestion(value, known)}")
        return values

    def areas(self) -> pd.Series:
        if "area" not in self.cells:
            return pd.Series(ONLY_AREA, index=self.cells.index, dtype="str")
        self.complain(self.cells["area"] == "", "area", "is empty. Give every row its area.")
        return self.cells["area"]

    def finish(self, columns: Mapping[str, pd.Series]) -> pd.DataFrame:
        self.problems.raise_any()
        return pd.DataFrame(columns).join(self.cells[SOURCE])

    def _translate(self, column: str, known: Mapping[str, str]) -> pd.Series:
        self.require(column)
        text = self.cells[column]
        return text.map({value: known.get(value.casefold(), np.nan) for value in text.unique()}).astype("str")


def open_sheet(folder: Folder, file: Input, counted: str = "count") -> Sheet:
    """Read a file and apply its options, in this order: columns, constants, where, recode."""
    raw, separator = read_cells(folder / file.path, file.path, file.header)
    cells = raw.assign(
        **{ours.casefold(): raw[column_of(raw, theirs, file.path)] for ours, theirs in file.columns.items()}
    ).assign(**{ours.casefold(): pd.Series(value, raw.index, "str") for ours, value in file.constants.items()})
    for column, wanted in file.where.items():
        cells = cells[cells[column_of(cells, column, file.path)].str.casefold().isin([v.casefold() for v in wanted])]
        if cells.empty:
            raise UserError(f"{file.path}: no row has {column} {' or '.join(wanted)}. Check `where` in the study.")
    for column, codes in file.recode.items():
        text = cells[name := column_of(cells, column, file.path)]
        cells[name] = (
            text.str.casefold().map({old.casefold(): new for old, new in codes.items()}).fillna(text).astype("str")
        )
    cells = cells.assign(
        source_file=file.path, source_line=cells.index, source_column=file.columns.get(counted, counted)
    )
    return Sheet(file.path, cells.reset_index(drop=True), separator)


def column_of(cells: pd.DataFrame, column: str, file: str) -> str:
    if column.casefold() not in cells:
        hint = suggestion(column, (str(name) for name in cells if name not in SOURCE))
        raise UserError(f'{file}: the study names the column "{column}", but the file has none. {shortened(hint, 200)}')
    return column.casefold()


def refuse_duplicates(rows: pd.DataFrame, keys: list[str]) -> None:
    repeated = rows.duplicated(keys)
    if repeated.any():
        again = rows[repeated].iloc[0]
        first = rows[(rows[keys] == again[keys]).all(axis="columns")].iloc[0]
        more = int(repeated.sum()) - 1
        raise UserError(
            f"{again.source_file}, line {again.source_line}: this row has the same {', '.join(keys[:-1])} and "
            f"{keys[-1]} as {first.source_file}, line {first.source_line}. Remove one, add them up, or select with "
            f"`where`; a column of regions must be called area.{f' ({more} more rows like it)' if more else ''}"
        )
