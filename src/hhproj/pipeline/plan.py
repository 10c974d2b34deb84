"""From the rules of a study to its jobs, with the files that each reads and writes."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from hhproj.pipeline.batches import batches_for, chunk_size
from hhproj.pipeline.settings import StudySettings
from hhproj.pipeline.stage import EVERYTHING, Rule
from hhproj.store.catalogue import TABLES
from hhproj.store.layout import LOGS, WORK, file_name, is_table, table_file, table_of
from hhproj.store.provenance import Provenance
from hhproj.study.loader import StudyFile

_BASE_PERIOD = 10  # a stage of the base period has no intervals, but about as many arrays as so many would make


@dataclass(frozen=True)
class Task:
    """One job, complete, so that another process can run it. Its files are within the folder `results`.

    `outputs` has the stage's name for each table, and the path itself for any other file. A job that treats each area
    on its own has `chunk_size`.
    """

    study: Path
    results: Path
    provenance: Provenance
    wildcards: dict[str, str]
    reads: list[str]
    inputs: list[str]
    outputs: dict[str, str]
    log: str
    chunk_size: int | None


class Plan:
    """`tasks` are in an order in which they can run."""

    def __init__(self, file: StudyFile, results: Path, rules: Iterable[Rule], areas: int) -> None:
        self.file, self.results, self.rules = file, results, {rule.stage.name: rule for rule in rules}
        self._settings, study = StudySettings(file), file.study
        self._area_batches = batches_for(areas, study.model, len(study.years), study.areas.batch)
        self.tasks: list[Task] = []
        _refuse_wrong_reads(list(self.rules.values()))
        for rule in self.rules.values():
            self.tasks += list(self._tasks_of(rule))
        self._by_wildcards = {(task.provenance.rule, frozenset(task.wildcards.items())): task for task in self.tasks}

    def task(self, rule: str, wildcards: Mapping[str, str]) -> Task:
        return self._by_wildcards[rule, frozenset(wildcards.items())]

    def _tasks_of(self, rule: Rule) -> Iterator[Task]:
        study = self.file.study
        reads = list(TABLES) if rule.reads == EVERYTHING else ["areas", *rule.reads.split()]
        for scenario in [None] if rule.for_each is None else rule.for_each:
            provenance = self._settings.provenance(rule.stage, scenario)
            by_area = rule.stage.is_by_area(provenance.settings)
            sources = [
                (earlier, file)
                for earlier in self.tasks
                if scenario is None or earlier.provenance.scenario in (None, scenario)
                for file in earlier.outputs.values()
                if rule.reads == EVERYTHING or (is_table(file) and table_of(file) in reads)
            ]
            # The base period is small, and each of its tables stays one file that users can name as an input.
            is_of_scenarios = scenario is not None or any(earlier.provenance.scenario for earlier, _ in sources)
            batches = self._area_batches if by_area and is_of_scenarios else rule.batches
            for batch in range(batches):
                # A table that one job can make is one file, and has no batch in its name.
                wildcards = {"scenario": scenario and file_name(scenario), "batch": f"/{batch + 1}" * (batches > 1)}
                inputs = {
                    file: earlier.provenance.scenario
                    for earlier, file in sources
                    if not (by_area and earlier.chunk_size) or earlier.provenance.batch in ((0, 1), (batch, batches))
                }
                # A stage that reads all scenarios holds about half as much of each as the projection does.
                scenarios = len(set(inputs.values()) - {None}) // 2 or 1
                intervals = len(study.years) * scenarios if "years" in provenance.settings else _BASE_PERIOD
                yield Task(
                    self.file.path,
                    self.results,
                    replace(provenance, batch=(batch, batches)),
                    (given := {name: value for name, value in wildcards.items() if value}),
                    reads,
                    sorted(inputs),
                    outputs_of(rule, given),
                    log_of(rule, given),
                    chunk_size(study.model, intervals) if by_area else None,
                )


def _refuse_wrong_reads(rules: list[Rule]) -> None:
    """A table that no earlier rule writes is read as empty, which would hide a misspelling or a rule out of order."""
    writers: dict[str, int] = {}
    for position, rule in enumerate(rules):
        for table in rule.stage.writes:
            writers.setdefault(rule.renamed.get(table.name, table.name), position)
    for position, rule in enumerate(rules):
        for name in rule.reads.split() if rule.reads != EVERYTHING else ():
            if name not in TABLES:
                raise ValueError(f"The rule {rule.stage.name} reads {name}, which no stage declares.")
            if writers.get(name, -1) >= position:
                later = rules[writers[name]].stage.name
                raise ValueError(f"The rule {rule.stage.name} reads {name}, so it must come after {later}.")


def outputs_of(rule: Rule, wildcards: Mapping[str, str]) -> dict[str, str]:
    """A table that many rules add to has a file for each."""
    outputs = {}
    for table in rule.stage.writes:
        part = ".".join(filter(None, [rule.stage.name if table.is_collected else None, wildcards.get("scenario")]))
        file = table_file(rule.renamed.get(table.name, table.name), part or None)
        outputs[table.name] = f"{WORK}/{file.removesuffix('.parquet')}{wildcards.get('batch', '')}.parquet"
    return outputs | {file: file for file in rule.stage.files}


def log_of(rule: Rule, wildcards: Mapping[str, str]) -> str:
    name = "/".join(filter(None, [rule.stage.name, wildcards.get("scenario")]))
    return f"{LOGS}/{name}{wildcards.get('batch', '')}.log"
