"""The Python interface. It loads the rest of hhproj only when it is used, so that `import hhproj` is quick."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from hhproj.errors import UserError
from hhproj.store import results

if TYPE_CHECKING:
    from hhproj.cli.explaining import ExplainedFigure

PathLike = str | os.PathLike[str]


class Results(results.Results):
    """The tables of a finished run. Opening them locks nothing; after a new run, queries see its tables."""

    def explain(self, view: str, /, *, depth: int = 1, **keys: object) -> "ExplainedFigure":
        """Show where a figure came from, as `hhproj explain` does: `results.explain("households", year=2036)`.

        Keys that are left out are summed over, and so is a list or a range of values. `column` chooses among the
        figures of a row, and `depth` says how many steps to follow the largest terms.
        """
        from hhproj.audit.explain import explain
        from hhproj.cli.explaining import ExplainedFigure
        from hhproj.store.edition import Edition

        assignments = []
        for key, given in keys.items():
            values = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
            if not values:
                raise UserError(f"{key} has no values. Give one or more, or leave it out to sum over all.")
            # A row of pandas turns whole numbers into floats.
            assignments += [f"{key}={f'{own:g}' if isinstance(own, float) else own}" for own in values]
        edition = Edition(self._folder)
        with edition.results:
            figure = explain(edition, view, assignments, depth)
            return ExplainedFigure(figure, len(edition.rows("areas")) > 1, results.notices(self))


def open(folder: PathLike) -> Results:
    """Open the results of a run: `hhproj.open("results/greenland").sql("from population")`."""
    return Results(folder)


def run(study: PathLike, out: PathLike | None = None, *, cores: int | str = "all", report: bool = True) -> Results:
    """Run a study as `hhproj run` does, and open its results.

    A mistake in the study or its files raises `UserError`, and any other failure `RuntimeError`.
    """
    from hhproj.cli.running import checked_folder, run_apart
    from hhproj.pipeline.failures import failures, forget_failures
    from hhproj.pipeline.locking import lock

    folder = checked_folder(Path(study), None if out is None else Path(out), str(cores))
    with lock(folder):
        forget_failures(folder)
    shown: list[str] = []

    def show(line: str) -> None:
        shown.append(line)
        print(line, end="", flush=True)

    if status := run_apart(Path(study), folder, str(cores), report, show):
        message = failures(folder)[0] or "".join(shown[-5:]).strip()
        raise UserError(message) if status == 2 else RuntimeError(message or "The run was ended from outside.")
    return Results(folder)


def check(study: PathLike) -> list[str]:
    """Check a study and its files as `hhproj check` does, and give the warnings. Mistakes raise one `UserError`."""
    from hhproj.checking.study import check_study
    from hhproj.cli.trial import try_scenarios
    from hhproj.readers.sheets.reading import Reading
    from hhproj.study.loader import load_study

    file = load_study(Path(study))
    found = Reading(file.folder)
    try:
        check_study(file, found)
        try_scenarios(file, found)
    finally:
        warnings = list(dict.fromkeys(found.warnings))
        print(*found.understood, *(f"Warning: {text}" for text in warnings), sep="\n", flush=True)
    print("No problems found.")
    return warnings
