"""The last part of `hhproj check`: the scenarios are projected in a temporary folder, and summed up as after a run."""

from pathlib import Path
from tempfile import TemporaryDirectory

from hhproj.cli.running import run_apart
from hhproj.errors import UserError
from hhproj.pipeline.batches import batches_for
from hhproj.pipeline.failures import failures
from hhproj.readers.sheets.reading import Reading
from hhproj.stages.simulation.size import refuse_unfit_size
from hhproj.store.grid import Grid
from hhproj.store.results import Results
from hhproj.study.loader import StudyFile
from hhproj.study.study import Study
from hhproj.workflow import TRIAL
from hhproj.workflow.summary import indicator_lines, warning_lines

_MOST_BYTES = 10_000_000  # in the study's files, which a trial reads again


def try_scenarios(file: StudyFile, found: Reading) -> None:
    """Add what they amount to, and the run's warnings. A mistake that only projecting shows raises `UserError`."""
    study = file.study
    if not study.has_projection:
        return
    areas = max(len(found.areas), 1)
    size = sum((file.folder / name).stat().st_size for name in {name for _, name in file.files})
    if size > _MOST_BYTES or batches_for(areas, study.model, len(study.years) * len(study.scenarios), None) > 1:
        found.understood.append("The study is too large to try its scenarios here. A run tests their results.")
        return
    with TemporaryDirectory(prefix="hhproj-") as scratch:
        folder = Path(scratch, "results").resolve()
        if status := run_apart(file.path, folder, "all", False, lambda _: None, {TRIAL: "1"}):
            message = failures(folder)[0]
            if status == 2 and message:
                raise UserError(message)
            found.warnings.append("the scenarios could not be tried. Run the study to see why.")
            return
        with Results(folder) as results:
            found.understood += indicator_lines(results, study)
            said = " ".join(found.warnings).casefold()
            found.warnings += [
                line for line in warning_lines(results) if line.partition(": ")[2].casefold() not in said
            ]
            _check_size_of_simulation(results, study)


def _check_size_of_simulation(results: Results, study: Study) -> None:
    if not study.simulation:
        return
    space, base = study.model.space, results.sql("from base_population")["count"].sum()
    query = "select event, origin, destination, greatest(count, 0) as count from events where scenario = ?"
    for name in study.simulated_scenarios:
        events = Grid(space, ()).array(results.sql(query, name), ("event",))
        refuse_unfit_size(space, base, events, study.simulation.persons, name)
