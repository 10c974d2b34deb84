"""The rows of SDMX-CSV are instructions, each of which acts on the rows above it (SDMX-CSV field guide, version 2)."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from hhproj.errors import UserError
from hhproj.model.arrays import Index, Mask
from hhproj.readers.formats.cells import Cells

_ACTION = r"(?i)(d|delete|r|replace|m|merge|a|append)(:.*)?"
_ATTRIBUTE = re.compile(r"(obs|conf|comment|note)(_.*)?|unit_mult|.*multiplier|decimals")
_DAY = r"[0-9]{4}-[0-9]{2}-[0-9]{2}"
_MOST_PARTIAL_KEYS = 100  # combinations of dimensions, each of which takes a pass over the file


def carry_out(name: str, cells: Cells, figures: str, action: str | None, components: Mapping[str, str]) -> Cells:
    """Leaves one row for each observation. `components` has the id of each dimension and attribute, by column."""
    table, warnings = cells.table, cells.warnings
    has_figure, actions = (table[figures] != "").to_numpy(), _actions(table, action)
    is_deletion, is_update = actions == "d", np.isin(actions, ["r", "m", "a"])
    if has_figure.all() and not (actions != "").any():
        return cells

    is_filled = (table[list(components)] != "") & (table[list(components)] != "~")
    always = is_filled[has_figure & ~is_deletion].all()
    leading, dimensions = _dimensions(table, figures, components, always, has_figure & ~is_deletion)
    attributes = [column for column in components if column not in dimensions]
    is_partial = ~is_filled[[column for column in leading if always[column]]].all(axis="columns").to_numpy()
    says_more = is_filled.drop(columns=leading).any(axis="columns").to_numpy()
    # A publisher may add columns of its own, such as the time of each change. Those are filled in every row.
    custom = [own for own in attributes if is_filled[own].all() and not _ATTRIBUTE.fullmatch(components[own])]
    is_named = is_filled[attributes].assign(**{own: table[own] == "-" for own in custom})
    has_attribute = is_named.any(axis="columns").to_numpy()
    sets_attributes = ~has_figure & np.where(is_deletion, has_attribute, is_partial & says_more)
    deletes = is_deletion & ~sets_attributes
    if not (deletes | sets_attributes | is_update).any():
        return cells

    keys = _Keys(name, table[dimensions], is_filled[dimensions].to_numpy(bool))
    rows, is_observation = np.arange(len(table)), ~(is_deletion | sets_attributes)
    is_deleted = is_observation & (keys.last_of(deletes) > rows)
    if is_deletion.any():
        line, count = table.index[is_deletion][0], is_deleted.sum()
        warnings += (f"{name}, line {line}: rows with ACTION D delete {count:,} of the figures above them.",)
    in_force = sets_attributes & (keys.last_of(deletes & ~has_figure) < rows)
    changed = {}
    for column in (column for column in attributes if is_filled[column][in_force].any()):
        last = keys.last_of(in_force & np.where(is_deletion, is_named[column], is_filled[column]))
        given = table[column].mask(is_deletion, "").array.take(last)
        is_set = (last > rows) | ((last >= 0) & ~is_filled[column].to_numpy())
        changed[column] = table[column].mask(is_set, pd.Series(given, table.index))
    table = table.assign(**changed)

    kept = is_observation & ~is_deleted
    if not kept.any():
        raise UserError(f"{name}: no figures are left after its rows with ACTION D. Download the data, not an update.")
    table = table[kept]
    if is_update[kept].any():
        table = _updated(table, keys.of(dimensions)[kept], actions[kept], figures, attributes)
    if updated := kept.sum() - len(table):
        warnings += (
            f"{name}: by their ACTION, {updated:,} of its rows update an earlier row with the same dimensions. "
            "If the file is no series of updates, a column may be lacking: download it again.",
        )
    counts = {"of attributes": sets_attributes.sum(), "of deletions": deletes.sum()}
    facts = [f"{count:,} row{'s' if count > 1 else ''} {what}" for what, count in counts.items() if count]
    return replace(cells, table=table, warnings=warnings, description=", ".join([cells.description, *facts]))


def _actions(table: pd.DataFrame, column: str | None) -> np.ndarray:
    """The first letter of each row's action. It is empty for a row that only informs."""
    if column is None:
        return np.full(len(table), "")
    codes, texts = pd.factorize(table[column])
    return np.array([text[0].lower() if re.fullmatch(_ACTION, text) else "" for text in texts])[codes]


def _dimensions(
    table: pd.DataFrame, figures: str, components: Mapping[str, str], always: pd.Series, observed: Mask
) -> tuple[list[str], list[str]]:
    """Those before the figures, where they belong, and all.

    The file does not say which columns are dimensions. One after the figures may be, if it tells observations apart
    and is no time of change.
    """
    before = set(table.columns[: list(table.columns).index(figures)])
    possible = [column for column, key in components.items() if not _ATTRIBUTE.fullmatch(key)]
    leading = [column for column in possible if column in before]
    further = [own for own in possible if own not in before and always[own] and table[own][observed].nunique() > 1]
    further = [
        own for own in further if components[own] == "time_period" or not table[own][observed].str.match(_DAY).all()
    ]
    if leading and not table.loc[observed, leading].duplicated().any():
        further = [own for own in further if components[own] == "time_period"]
    return leading, [*leading, *further]


class _Keys:
    """Which rows a key stands for. An empty dimension stands for all its values."""

    def __init__(self, name: str, dimensions: pd.DataFrame, is_filled: Mask) -> None:
        self._name, self._is_filled = name, is_filled
        self._codes = pd.DataFrame(
            {column: _codes(dimensions[column], ":" in str(column)) for column in dimensions}, range(len(dimensions))
        )
        self._passes = 0

    def of(self, dimensions: list[str]) -> Index:
        """The same number for rows that agree in these."""
        if not dimensions:
            return np.zeros(len(self._codes), int)
        return np.asarray(self._codes.groupby(dimensions, sort=False).ngroup(), np.intp)

    def last_of(self, instructions: Mask) -> Index:
        """For each row, the position of the last of these rows whose key stands for it, or else -1."""
        found, positions = np.full(len(instructions), -1), np.flatnonzero(instructions)
        patterns, kinds = np.unique(self._is_filled[positions], axis=0, return_inverse=True)
        self._passes += len(patterns)
        if len(patterns) > _MOST_PARTIAL_KEYS or self._passes > 10 * _MOST_PARTIAL_KEYS:
            raise UserError(
                f"{self._name}: its deletions and attributes have too many kinds of partial keys. "
                "Download the data, not an update, and with the attributes beside the figures."
            )
        for kind, pattern in enumerate(patterns):
            keys, own = self.of(list(self._codes.columns[pattern])), positions[kinds.ravel() == kind]
            last = np.full(len(keys), -1)
            np.maximum.at(last, keys[own], own)
            found = np.maximum(found, last[keys])
        return found


def _codes(texts: pd.Series, has_labels: bool) -> Index:
    codes, values = pd.factorize(texts)
    return pd.factorize(values.str.replace(r"(?s): .*", "", regex=True))[0][codes] if has_labels else codes


def _updated(
    table: pd.DataFrame, keys: Index, actions: np.ndarray, figures: str, attributes: list[str]
) -> pd.DataFrame:
    """Replace starts anew. Merge and Append keep what they leave empty, and the line is that of the figure.

    Rows that only inform are not joined, nor are those of a history of versions: they are repeated rows.
    """
    if not pd.Index(keys).has_duplicates or "valid_from" in table:
        return table
    observations = [keys, pd.Series(actions == "").groupby(keys).cumsum().to_numpy()]
    versions = [*observations, pd.Series(actions == "r").groupby(keys).cumsum().to_numpy()]
    rows = table.reset_index(drop=True)
    given = rows[[figures, *attributes]]
    rows[given.columns] = given.mask(given == "").groupby(versions).ffill().fillna("")
    own_lines = pd.Series(table.index)
    lines = own_lines.where(given[figures] != "").groupby(versions).ffill().fillna(own_lines).astype(int)
    is_last = (rows.groupby(observations).cumcount(ascending=False) == 0).to_numpy()
    return rows.set_axis(lines.to_numpy())[is_last].sort_index()
