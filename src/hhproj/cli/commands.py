"""The commands. Exit status: 0 on success, 2 for a mistake in the user's files or arguments, 1 otherwise."""

import sys
from importlib.metadata import version
from pathlib import Path
from typing import Annotated

import typer

from hhproj.stages.outcome import exit_on_mistake, synthetic_notice
from hhproj.store.results import Results

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)

StudyArgument = Annotated[Path, typer.Argument(help="The study file.", metavar="STUDY")]


def main() -> None:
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
) -> None:
    """Write a study to start from: DIR/study.yaml and its files."""
    from hhproj.cli.bundled import copy_example

    print(f"Wrote an example with synthetic data. Run it with: hhproj run {copy_example(example, folder)}")


@app.command()
def check(study: StudyArgument) -> None:
    """Report every problem in a study and its inputs, without running it."""
    from hhproj.stages.review import review
    from hhproj.study.loader import load_study

    found = review(load_study(study))
    print(*found.understood, *(f"Warning: {warning}" for warning in found.warnings), "No problems found.", sep="\n")


@app.command()
def run(
    study: StudyArgument,
    snakemake: Annotated[list[str] | None, typer.Argument(help="Passed on, after --.", metavar="SNAKEMAKE")] = None,
    out: Annotated[Path | None, typer.Option(help="Where results go; results/NAME by default.", metavar="DIR")] = None,
    cores: Annotated[str, typer.Option(help="How many cores to use.", metavar="N")] = "all",
) -> None:
    """Run a study, redoing only what has changed."""
    from hhproj.cli.running import run_study

    raise typer.Exit(run_study(study, out, cores, snakemake or []))


@app.command()
def sql(
    folder: Annotated[Path, typer.Argument(help="A folder of results.", metavar="DIR")],
    query: Annotated[str, typer.Argument(help='SQL, such as "show tables".', metavar="QUERY")],
    csv: Annotated[bool, typer.Option("--csv", help="Print all rows as CSV, with all their digits.")] = False,
) -> None:
    """Query the results of a run."""
    from hhproj.cli.printing import as_table

    with Results(folder) as results:
        notice, rows = synthetic_notice(results), results.sql(query)
    if csv:
        rows.to_csv(sys.stdout, index=False, lineterminator="\n")
    else:
        print(as_table(rows))
    if notice:
        print(notice, file=sys.stderr)
