"""How a run ended, in words for its user. A job that fails leaves its message in a file for whoever started the run."""

import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from hhproj.errors import UserError
from hhproj.store.catalogue import INFERRED
from hhproj.store.layout import PAGE, WORK, WORKBOOK, file_name
from hhproj.store.results import Results

_FAILURES = Path(WORK, "failures")
_HEADLINE = {
    "population": ("Population", ",.0f"),
    "households": ("Households", ",.0f"),
    "mean_size": ("Mean size", ".2f"),
}


@contextmanager
def exit_on_mistake() -> Iterator[None]:
    try:
        yield
    except UserError as error:
        print(error, file=sys.stderr)
        sys.exit(2)


def record_failure(results: Path, log: str, error: Exception) -> int:
    """Keep the message of an expected failure, and give its exit status."""
    status = 2 if isinstance(error, UserError) else 1
    print(error, file=sys.stderr)
    (results / _FAILURES).mkdir(parents=True, exist_ok=True)
    for path in (results / _FAILURES / f"{file_name(log)}.{status}", results / log):
        path.write_text(str(error), encoding="utf-8")
    return status


def forget_failures(results: Path) -> None:
    shutil.rmtree(results / _FAILURES, ignore_errors=True)


def failures(results: Path) -> tuple[str, int]:
    """The messages of the last run's failures, and its exit status."""
    found = sorted((results / _FAILURES).glob("*"))
    messages = dict.fromkeys(path.read_text(encoding="utf-8") for path in found)
    return "\n".join(messages), 2 if found and all(path.suffix == ".2" for path in found) else 1


def summary(folder: Path) -> str:
    with Results(folder) as results:
        rows = results.sql(results.sql("select query from report_queries where name = 'headline'")["query"].iloc[0])
        adjustments = results.sql("select count(*) as n from adjustments")["n"].sum()
        notes, implausible = notices(results), _warnings(results)
    names = [f"{year} {name}" for year, name in zip(rows["year"], rows["scenario"].fillna(""), strict=True)]
    lines = [name.ljust(max(map(len, names))) for name in ["", *names]]
    for column, (heading, form) in _HEADLINE.items():
        if column in rows:
            cells = [heading, *(format(value, form) for value in rows[column])]
            lines = [f"{line}  {cell:>14}" for line, cell in zip(lines, cells, strict=True)]
    verdict = "All checks passed" + ", but some results are implausible" * bool(implausible)
    lines += ["", f"{verdict}. Rows in the view `adjustments`: {adjustments}.", *notes, *implausible]
    return "\n".join([*lines, f"Results: {folder}", f"Report: {folder / PAGE}", f"Workbook: {folder / WORKBOOK}"])


def _warnings(results: Results) -> list[str]:
    """One of each kind, which speaks for the others."""
    lines = []
    for _, rows in results.sql("from warnings order by all").groupby("what"):
        first = rows.iloc[0]
        place = f'scenario "{first["scenario"]}"' + f', area "{first["area"]}"' * (first["area"] != "all")
        more = f" The view `warnings` has {len(rows) - 1:,} more like it." * (len(rows) > 1)
        lines.append(f"Warning: {place}: {first['message']}{more}")
    return lines


def notices(results: Results) -> list[str]:
    """What must be said wherever these figures show."""
    names = results.sql("select distinct input from sources where synthetic order by 1")["input"]
    found = [f"These figures come from synthetic data ({', '.join(names)}), not from observations."] * bool(len(names))
    is_inferred = len(results.sql("select 1 from adjustments where what = ? limit 1", INFERRED))
    return found + ["The rates behind these figures are inferred from stocks, not observed."] * is_inferred
