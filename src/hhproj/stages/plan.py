"""What the Snakefile needs to know of a study. It is loaded each time the rules are, so it must be quick."""

import hashlib
import json
import math
import re
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import Any

from pydantic_core import to_jsonable_python

from hhproj.errors import UserError, suggestion
from hhproj.stages import claim, outcome, reviewed
from hhproj.stages.batches import DRAWS_IN_A_BATCH, batches_for
from hhproj.stages.code import code_hash, libraries
from hhproj.store.catalogue import REGISTER_TABLES
from hhproj.store.layout import MANIFEST, WORK, file_name, sha256, table_file
from hhproj.study.loader import StudyFile, load_study
from hhproj.study.scenarios import lineage
from hhproj.study.study import Imposed


class Plan:
    def __init__(self, file: StudyFile, out: Path | None) -> None:
        self.file, self.study = file, file.study
        self.out = (out or Path("results", file_name(self.study.name))).resolve()
        self.scenarios = {file_name(name): name for name in self.study.scenarios}
        self._hashes: dict[str, str] = {}
        self._lock: object = None

    @classmethod
    def from_config(cls, config: dict[str, Any], is_main_process: bool) -> "Plan":
        """Leaves the study's path in the config, where jobs find it and where moving it reruns nothing."""
        with outcome.exit_on_mistake():
            for key in config.keys() - {"study", "out", "study_file"}:
                raise UserError(f'"{key}" is not a key of --config. {suggestion(key, ("study", "out"))}')
            plan = cls(load_study(Path(str(config["study"]))), Path(str(config["out"])) if config.get("out") else None)
            if is_main_process:
                claim.refuse_foreign(plan.out)
                plan._lock = claim.lock(plan.out)
                claim.tidy(plan.out)
        config["study_file"] = str(plan.file.path)
        return plan

    @staticmethod
    def tables(*names: str, part: str | None = None, by: str | None = None) -> dict[str, str]:
        """The files of some tables, for a rule's input or output. `by` is the wildcard for a batch."""
        ending = f"{{{by}}}.parquet" if by else ".parquet"
        return {name: f"{WORK}/{table_file(name, part).removesuffix('.parquet')}{ending}" for name in names}

    def from_register(self, name: str) -> str:
        """With a survey, the register's tables are not yet those of the model, and have names of their own."""
        return REGISTER_TABLES[name] if self.study.inputs.survey else name

    @cached_property
    def batches(self) -> int:
        """Of areas. Only the data say how many those are."""
        return batches_for(self._data.areas, self.study.model, len(self.study.years), self.study.areas.batch)

    @property
    def has_backtest(self) -> bool:
        return self._data.has_backtest

    def expand(self, files: Iterable[str], wildcards: Sequence[str] = ("scenario", "batch", "draws")) -> list[str]:
        """The files for every value of these wildcards."""
        found = set()
        for file in files:
            names = [name for name in wildcards if f"{{{name}" in file]
            values = self._values | (
                {"scenario": list(map(file_name, self.study.drawn_scenarios))} if "{draws" in file else {}
            )
            for chosen in product(*(values[name] for name in names)):
                filled = dict(zip(names, chosen, strict=True))
                found.add(re.sub(r"\{(\w+)[^}]*\}", lambda match: filled.get(match[1], f"{{{match[1]}}}"), file))  # noqa: B023
        return sorted(found)

    @cached_property
    def _values(self) -> dict[str, list[str]]:
        """A table that one job can make is one file, and has no batch in its name."""
        draws = math.ceil(self.study.uncertainty.draws / DRAWS_IN_A_BATCH) if self.study.uncertainty else 1
        counts = {"batch": self.batches, "draws": draws}
        suffixes = {name: [f"/{i + 1}" for i in range(count)] if count > 1 else [""] for name, count in counts.items()}
        return {"scenario": list(self.scenarios), **suffixes}

    def job(self, rule: str, *settings: str) -> Callable[[Mapping[str, str]], dict[str, Any]]:
        """A rule's parameter. Snakemake reruns the rule when it changes."""

        def order(wildcards: Mapping[str, str]) -> dict[str, Any]:
            found = self.order(rule, settings, self.scenarios.get(wildcards.get("scenario", "")))
            for name in {"batch", "draws"} & set(wildcards.keys()):
                found["batch"] = [self._values[name].index(wildcards[name]), len(self._values[name])]
            return found

        return order

    def order(self, rule: str, settings: Iterable[str], scenario: str | None) -> dict[str, Any]:
        """The settings named, and the hashes of the files that they name and of the code."""
        known = self.settings(scenario)
        return {
            "rule": rule,
            "scenario": scenario,
            "settings": {name: to_jsonable_python(known[name][0]) for name in settings},
            "files": {file: self._hash(file) for name in settings for file in known[name][1]},
            "code": code_hash(rule),
            "libraries": libraries(),
        }

    def settings(self, scenario: str | None = None) -> dict[str, tuple[object, list[str]]]:
        """Each setting that a stage can ask for, with the files that it names."""
        named = self.file.files

        def files(*start: str) -> list[str]:
            return [file for keys, file in named if keys[: len(start)] == start]

        known = {key: (value, files(key)) for key, value in self.study}
        known |= {key: (value, files("inputs", key)) for key, value in self.study.inputs}
        known["formulas"] = (
            list(dict.fromkeys(file for keys, file in self.study.files() if keys[0] != "inputs")),
            [file for keys, file in named if keys[0] != "inputs"],
        )
        known["years"] = (self.study.years, [])
        known["register"] = (self.study.register_model, [])
        known["groups"] = (self.study.groups, [])
        known["has_survey"] = (bool(self.study.inputs.survey), [])
        if self.study.consistency and not self.study.has_vital_events:
            known["consistency"] = (
                Imposed(**dict(self.study.consistency), has_vital_events=False),
                files("consistency"),
            )
        known["calibration"] = known["consistency"]  # a scenario may switch `consistency` off, but not for calibration
        known["targets"] = (self.study.targets and self.study.targets.path, files("targets"))
        known["targets_scope"] = (self.study.targets and self.study.targets.scope, [])
        known["borrow"] = (self.study.areas.borrow, [])
        known["outside_households"] = (self.study.report.outside_households, [])
        known["rounding"] = (self.study.report.rounding, [])
        known["scenario_names"] = (list(self.study.scenarios), [])
        known["statics"] = (self.study.statics, [])
        known["bases"] = ({name: own.base for name, own in self.study.scenarios.items()}, [])
        known["pools"] = (self.study.pools, [])
        known["overrides"] = (self.study.estimation.overrides, [])
        if scenario is not None:
            chain = lineage(self.study.scenarios, scenario)
            if [True, *(link.consistency for link in chain.values() if link.consistency is not None)][-1] is False:
                known["consistency"] = (None, [])
            known["scenario"] = (scenario, [])
            known["aligned_as"] = (self.study.aligned_as(scenario), [])
            known["static"] = (self.study.statics.get(scenario), [])
            known["lineage"] = (chain, [file for name in chain for file in files("scenarios", name)])
        return known

    def start(self) -> None:
        """Find every mistake that can be found before the first job."""
        from hhproj.stages.review import review

        outcome.forget_failures(self.out)
        try:
            warnings = [
                *self._data.warnings,
                *review(self.file, areas=self._data.areas if self._data.is_sound else None).warnings,
            ]
        except UserError as error:
            sys.exit(outcome.record_failure(self.out, f"{WORK}/review.log", error))
        for warning in warnings:
            print(f"Warning: {warning}", file=sys.stderr)

    def succeed(self) -> None:
        if (self.out / MANIFEST).exists():
            print(f"\n{outcome.summary(self.out)}\n", file=sys.stderr)

    def fail(self) -> None:
        message, status = outcome.failures(self.out)
        if message:
            print(f"\n{message}", file=sys.stderr)
            sys.exit(status)

    @cached_property
    def _data(self) -> reviewed.Data:
        names = ("model", "register", "inputs", "observed", "years", "bases", "statics", "costs", "report")
        key = hashlib.sha256(json.dumps(self.order("review_data", names, None)).encode()).hexdigest()
        return reviewed.data_of(self.file, self.out, key)

    def _hash(self, file: str) -> str:
        if file not in self._hashes:
            try:
                self._hashes[file] = sha256(self.file.folder / file)
            except OSError:  # the review before the first job says what is wrong with it
                return "unreadable"
        return self._hashes[file]
