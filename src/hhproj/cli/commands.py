"""The commands. Exit status: 0 on success, 2 for a mistake in the user's files or arguments, 1 otherwise."""

import io
import shlex
import sys
from importlib.metadata import version
from pathlib import Path
from typing import Annotated

import typer

from hhproj.cli import interface
from hhproj.errors import UserError, exit_on_mistake
from hhproj.store.manifest import read_manifest
from hhproj.store.results import Results, notices
from hhproj.workflow import provide_caches, warm_workers

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)

StudyArgument = Annotated[Path, typer.Argument(help="The study file.", metavar="STUDY")]
ResultsArgument = Annotated[Path, typer.Argument(help="A folder of results, or a release.", metavar="DIR")]


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a label that the terminal cannot show is no reason to stop
    with exit_on_mistake():
        app()


def _print_version(asked: bool) -> None:
    if asked:
        print(f"hhproj {version('hhproj')}")
        raise typer.Exit


@app.callback()
def hhproj(
    _: Annotated[bool, typer.Option("--version", callback=_print_version, help="Show the version.")] = False,
) -> None:
    """Multistate household projections."""


@app.command()
def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR")],
    example: Annotated[str | None, typer.Option(help="Which example to copy.", metavar="NAME")] = None,
    files: Annotated[
        list[Path] | None, typer.Option("--from", help="Draft a study for your own files.", metavar="FILE...")
    ] = None,
    more: Annotated[list[Path] | None, typer.Argument(hidden=True, metavar="FILE...")] = None,
) -> None:
    """Write a study to start from, as DIR/study.yaml: an example with its files, or a draft for your own."""
    from hhproj.cli.bundled import copy_example

    if more and not files:
        raise UserError(f"Give one folder. To draft a study for files, put --from before {more[0]}.")
    if files and example:
        raise UserError("Give --example or --from, not both.")
    if files:
        from hhproj.cli.draft import write_draft

        print(write_draft(folder, [*files, *(more or [])]))
        return
    study = copy_example(example, folder)
    if any((folder / "raw").iterdir()):
        print(f"Wrote an example with synthetic data. Run it with: hhproj run {shlex.quote(str(study))}")
    else:
        print(f"Wrote an example without its data. Download them as the top of {study} says.")


@app.command()
def check(study: StudyArgument) -> None:
    """Report every problem in a study and its inputs, and what its scenarios amount to. It writes no results."""
    interface.check(study)


@app.command()
def schema() -> None:
    """Print the JSON schema of the study file, for an editor."""
    from hhproj.study.schema import json_schema

    print(json_schema())


@app.command()
def run(
    study: StudyArgument,
    snakemake: Annotated[list[str] | None, typer.Argument(help="Passed on, after --.", metavar="SNAKEMAKE")] = None,
    out: Annotated[Path | None, typer.Option(help="Where results go; results/NAME by default.", metavar="DIR")] = None,
    cores: Annotated[str, typer.Option(help="How many cores to use.", metavar="N")] = "all",
    report: Annotated[bool, typer.Option(help="--no-report is quicker, for trying assumptions.")] = True,
) -> None:
    """Run a study, redoing only what has changed."""
    provide_caches()
    warm_workers(report)
    from hhproj.cli.running import run_here

    run_here(study, out, cores, report, snakemake or [])


@app.command()
def sql(
    folder: ResultsArgument,
    query: Annotated[str, typer.Argument(help='SQL, such as "show tables".', metavar="QUERY")],
    csv: Annotated[bool, typer.Option("--csv", help="Print all rows as CSV, with all their digits.")] = False,
) -> None:
    """Query the results of a run."""
    from hhproj.cli.printing import as_table, print_csv

    with Results(folder) as results:
        notes, rows = notices(results), results.sql(query)
    if csv:
        print_csv(rows)
    else:
        print(as_table(rows))
    for notice in notes:
        print(notice, file=sys.stderr)


@app.command()
def explain(
    folder: ResultsArgument,
    view: Annotated[str, typer.Argument(metavar="VIEW")],
    keys: Annotated[
        list[str] | None, typer.Argument(help="Keys left out are summed over.", metavar="KEY=VALUE...")
    ] = None,
    depth: Annotated[int, typer.Option(min=1, max=50, help="How many steps to follow the largest terms.")] = 1,
    json: Annotated[bool, typer.Option("--json", help="Print JSON, with every term.")] = False,
) -> None:
    """Show where a figure came from, with the actual numbers."""
    from hhproj.audit import explain as audit
    from hhproj.cli.explaining import as_json, as_text
    from hhproj.store.edition import Edition

    edition = Edition(folder)
    figure = audit.explain(edition, view, keys or [], depth)
    print(as_json(figure) if json else as_text(figure, with_areas=len(edition.rows("areas")) > 1))
    for notice in notices(edition.results):
        print(notice, file=sys.stderr)


@app.command()
def export(
    folder: ResultsArgument,
    view: Annotated[str, typer.Argument(metavar="VIEW")],
    file: Annotated[Path, typer.Argument(help="Ends in .px, .json, .csv, .xlsx or .parquet.", metavar="FILE")],
    keys: Annotated[list[str] | None, typer.Argument(help="Only these rows.", metavar="KEY=VALUE...")] = None,
) -> None:
    """Write a view with its labels: as PX or JSON-stat for a statistics bank, or as CSV, Excel or Parquet."""
    from hhproj.audit import export as audit
    from hhproj.store.edition import Edition

    edition = Edition(folder)
    notes = audit.export(edition, view, file, keys or [])
    print(f"Wrote {file}.")
    for note in (*notes, *notices(edition.results)):
        print(note, file=sys.stderr)


@app.command()
def verify(
    folder: ResultsArgument,
    recompute: Annotated[
        bool, typer.Option("--recompute", help="Also run again in a scratch folder, and compare.")
    ] = False,
) -> None:
    """Check that results are whole, unaltered and up to date. Exits with status 1 if they are not."""
    from hhproj.audit import verify as audit
    from hhproj.cli.running import run_apart

    def again(study: Path, out: Path) -> int:
        lines: list[str] = []
        if status := run_apart(
            study, out, "all", with_report=bool(read_manifest(folder).report_files), show=lines.append
        ):
            print(*lines, sep="", end="", file=sys.stderr)
        return status

    found = audit.verify(folder, again if recompute else None)
    print(*found.notes, *found.problems, "NOT verified." if found.problems else "Verified.", sep="\n")
    raise typer.Exit(1 if found.problems else 0)


@app.command()
def release(
    folder: ResultsArgument,
    destination: Annotated[Path, typer.Argument(help="A folder that does not exist yet.", metavar="DESTINATION")],
    withhold: Annotated[
        list[str] | None, typer.Option(help="Leave out a confidential input, such as survey, or all.", metavar="INPUT")
    ] = None,
) -> None:
    """Freeze an edition: the study, its inputs, the results and the versions of all packages."""
    from hhproj.audit import release as audit

    for warning in audit.release(folder, destination, withhold or ()):
        print(f"Warning: {warning}", file=sys.stderr)
    print(f"Released to {destination}. Check it, wherever it is copied to, with `hhproj verify`.")


@app.command()
def diff(
    old: Annotated[Path, typer.Argument(metavar="OLD")],
    new: Annotated[Path, typer.Argument(metavar="NEW")],
    csv: Annotated[bool, typer.Option("--csv", help="Print only the figures, as CSV.")] = False,
) -> None:
    """Say what changed between two editions, and split each revision by cause."""
    from hhproj.audit import diff as audit
    from hhproj.cli.printing import as_table, print_csv
    from hhproj.store.edition import Edition

    editions = Edition(old), Edition(new)
    found = audit.diff(*editions)
    if csv:
        print_csv(found.figures)
    else:
        print(
            *([f"Changed: {change}" for change in found.changes] or ["No input, setting or code has changed."]),
            sep="\n",
        )
        if len(found.figures):
            print(f"\nOn 1 January {found.figures['year'].iloc[0]}:")
            print(as_table(found.figures.drop(columns="year").round()))
    for note in dict.fromkeys([*found.notes, *(notice for edition in editions for notice in notices(edition.results))]):
        print(note, file=sys.stderr)
