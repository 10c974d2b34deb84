"""Prints the household example beside the projections of Van Imhoff and Keilman (1991): make compare

book.csv has their figures, with each year moved on by one: their 31 December 2050 is our 1 January 2051.
"""

import sys
from collections.abc import Callable
from contextlib import redirect_stdout
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd
import yaml

import hhproj
from hhproj.cli.bundled import copy_example

HERE = Path(__file__).parent

TITLES = {
    "9.1": "life-table indicators in 2025, or 2010 for life expectancy (the first three rows are inputs)",
    "10.1": "the realistic scenario, thousands",
    "10.2": "all scenarios, thousands",
    "10.3": "the constant scenario in 2036 under three models, thousands",
    "11.7": "old-age pensions (AOW) in the realistic scenario, 1986 = 100",
    "11.8": "old-age pensions in all scenarios, 1986 = 100",
    "11.11": "expenditure by four methods in the realistic scenario, 1986 = 100",
}
VARIANTS = {
    "exponential": lambda study: study,
    "no consistency": lambda study: study | {"scenarios": {"constant": {"consistency": False}}, "report": {}},
    "linear": lambda study: (
        study | {"scenarios": {"constant": {}}, "report": {}, "model": study["model"] | {"method": "linear"}}
    ),
}


def figures(folder: Path, run: Callable[[Path], hhproj.Results]) -> pd.DataFrame:
    """The book's figures, with ours in the column `ours`."""
    ours = []
    for name, vary in VARIANTS.items():
        study = copy_example("households", folder / name)
        study.write_text(yaml.safe_dump(vary(yaml.safe_load(study.read_text())), sort_keys=False))
        rows = run(study).sql((HERE / "ours.sql").read_text().replace("VARIANT", name))
        ours.append(rows if name == "exponential" else rows[rows["table"] == "10.3"])
    book = pd.read_csv(HERE / "book.csv", dtype=str)
    return book.merge(pd.concat(ours).rename(columns={"value": "ours"}), how="left", validate="1:1")


def as_markdown(found: pd.DataFrame) -> str:
    lines = ["Each cell is **hhproj on synthetic data** / the book."]
    for table, rows in found.groupby("table", sort=False):
        number, _, part = table.partition(" ")
        lines += ["", f"### Table {number}{f' ({part})' if part else ''}: {TITLES[number]}", ""]
        lines += [f"| | {' | '.join(rows['column'].unique())} |", "| --- |" + " ---: |" * rows["column"].nunique()]
        for label, cells in rows.groupby("row", sort=False):
            digits = max(len(value.partition(".")[2]) for value in cells["value"])
            pairs = (
                f"{ours:.{digits}f} / {float(theirs):.{digits}f}"
                for ours, theirs in zip(cells["ours"], cells["value"], strict=True)
            )
            lines.append(f"| {label} | {' | '.join(pairs)} |")
    return "\n".join(lines)


def run_workflow(study: Path) -> hhproj.Results:
    with redirect_stdout(sys.stderr):
        return hhproj.run(study, study.parent / "results", report=False)


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        print(as_markdown(figures(Path(scratch), run_workflow)))
