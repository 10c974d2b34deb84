"""A folder of results, with the settings that its tables say they were made with."""

import json
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from hhproj.errors import UserError
from hhproj.store.layout import MANIFEST, PUBLISHED, backtest_folder, table_of
from hhproj.store.manifest import read_manifest
from hhproj.store.results import Results
from hhproj.study.model import Model

Keys = Mapping[str, Any]


def values_of(key: Any) -> tuple[Any, ...]:
    return key if isinstance(key, tuple) else (key.item() if hasattr(key, "item") else key,)


class Withheld(UserError):
    """A table is needed that a release leaves out."""

    def __init__(self, view: str) -> None:
        super().__init__(f"The table {view} is withheld from this release.")
        self.view = view


class Edition:
    def __init__(self, folder: Path) -> None:
        self.folder, self.results, self.manifest = folder, Results(folder), read_manifest(folder)
        for file, how in self.manifest.damaged(folder).items():
            if file in self.manifest.tables:
                raise UserError(f"{folder}: {file} {how}, so its figures cannot be trusted. See `hhproj verify`.")
        self.views = set(map(table_of, self.manifest.tables))
        own = [path for path in self.manifest.withheld if path.startswith(f"{PUBLISHED}/")]
        self.withheld = set(map(table_of, own)) - self.views
        self.provenance = self.results.sql("from provenance")
        self._backtests: dict[str, Edition] = {}
        self._rows: dict[str, pd.DataFrame] = {}

    def rows(self, view: str, keys: Keys | None = None, **more: Any) -> pd.DataFrame:
        """The rows with these keys. A tuple stands for any of its values."""
        if view in self.withheld:
            raise Withheld(view)
        wanted = {name: values_of(value) for name, value in {**(keys or {}), **more}.items()}
        conditions = [f'"{name}" in ({", ".join("?" * len(values))})' for name, values in wanted.items()]
        query = f"from {view} where " + " and ".join(["true", *conditions])
        if (name := f"{query} {wanted}") not in self._rows:
            self._rows[name] = self.results.sql(query, *(value for values in wanted.values() for value in values))
        return self._rows[name]

    def backtest(self, base_year: int) -> "Edition | None":
        """The tables of a rolling back-test, unless they are withheld or the edition is from before they were kept."""
        folder = backtest_folder(base_year)
        if folder not in self._backtests and f"{folder}/{MANIFEST}" in self.manifest.files:
            self._backtests[folder] = Edition(self.folder / folder)
        return self._backtests.get(folder)

    def settings_of(self, rule: str, scenario: str | None = None) -> dict[str, Any]:
        rows = self.provenance[self.provenance["rule"] == rule]
        rows = rows if scenario is None else rows[rows["scenario"] == scenario]
        return dict(json.loads(rows["settings"].iloc[0])) if len(rows) else {}

    def projection_of(self, scenario: str) -> dict[str, Any]:
        """The settings with which a scenario was projected. Earlier editions have one rule for both methods."""
        return self.settings_of("project_static", scenario) or self.settings_of("project", scenario)

    @cached_property
    def settings(self) -> dict[str, Any]:
        """Those that all scenarios share."""
        shared = self.provenance.loc[self.provenance["scenario"].isna(), "settings"].unique()
        return {name: value for text in shared for name, value in json.loads(text).items()}

    @property
    def has_survey(self) -> bool:
        return bool(self.settings.get("survey") or self.settings.get("histories"))

    @cached_property
    def scenarios(self) -> list[str]:
        return sorted(self.provenance["scenario"].dropna().unique())

    @cached_property
    def model(self) -> Model:
        return Model.model_validate(self.settings["model"])

    @cached_property
    def raw_files(self) -> dict[str, str]:
        """The hash of each file that the study names."""
        rows = self.rows("provenance_inputs", kind="raw")
        return dict(zip(rows["input"], rows["sha256"], strict=True))
