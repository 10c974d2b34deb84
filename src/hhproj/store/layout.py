"""Where things are in a folder of results.

Jobs write to `.work`. Only when all checks have passed are the tables linked into `tables`, so a run that fails leaves
the earlier results as they were. The manifest is written last: a folder without one is not whole.

Each base year of a rolling back-test has a folder of the same form within it, which is published together with it.
"""

import hashlib
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePath

WORK = ".work"
PUBLISHED = "tables"
MANIFEST = "manifest.json"
DATABASE = "results.duckdb"
DATABASE_LOG = f"{DATABASE}.wal"
CRATE = "ro-crate-metadata.json"
PAGE = "report.html"
WORKBOOK = "tables.xlsx"
EXHIBITS = "report"
STAMP = f"{WORK}/published"
DRAFT = f"{WORK}/draft"
CHART_CACHE = f"{WORK}/chart_cache"
LOGS = "logs"
BACKTESTS = "rolling_backtests"

FORMAT = 1
"""Of tables, their metadata and the manifest. Adding a table or a column is no new format."""


def results_folder(study: str, chosen: Path | None) -> Path:
    return (chosen or Path("results", file_name(study))).resolve()


def backtest_folder(base_year: int | str) -> str:
    return f"{BACKTESTS}/{base_year}"


def backtest_folders(folder: Path) -> list[Path]:
    return sorted(path for path in folder.glob(backtest_folder("*")) if path.name.isdigit() and path.is_dir())


def split_backtest(file: str) -> tuple[str, str]:
    """The folder of the back-test that a file belongs to, if any and with its slash, and the path within that."""
    inner = re.sub(f"^{backtest_folder('[0-9]+')}/", "", file)
    return file.removesuffix(inner), inner


def table_file(name: str) -> str:
    """A table is one file, or a folder with a file for each job that adds to it."""
    return f"{name}.parquet"


def edition_file(edition: str) -> str:
    """The file by whose name a database knows its own tables from those of another edition."""
    return f"{PUBLISHED}/edition-{edition}.txt"


def table_of(file: str) -> str:
    """The name of the table that a file in `.work` or `tables` belongs to."""
    return PurePath(split_backtest(file)[1]).parts[1].removesuffix(".parquet")


def is_table(file: str) -> bool:
    return file.endswith(".parquet")


def published_path(file: str) -> str:
    """Where a file in `.work` goes: a table into `tables`, and anything else into the folder itself."""
    backtest, inner = split_backtest(file)
    name = inner.partition("/")[2]
    return f"{backtest}{PUBLISHED}/{name}" if is_table(file) else name


def work_path(file: str) -> str:
    backtest, inner = split_backtest(file)
    return f"{backtest}{WORK}/{inner.removeprefix(f'{PUBLISHED}/')}"


def file_name(label: str) -> str:
    """A name that is safe on any file system, and differs for different labels."""
    is_device_on_windows = re.fullmatch(r"con|prn|aux|nul|(com|lpt)[0-9]", label)
    if re.fullmatch(r"[a-z0-9][a-z0-9_-]{0,59}", label) and not is_device_on_windows:
        return label
    plain = re.sub(r"[^a-z0-9]+", "_", label.lower()).strip("_")[:40]
    return f"{plain or 'x'}-{hashlib.sha256(label.encode()).hexdigest()[:8]}"


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A path to write to, which takes the place of `path` in one step if the block succeeds."""
    path.parent.mkdir(parents=True, exist_ok=True)
    unfinished = path.with_name(f".{path.name}.unfinished{os.getpid()}")
    unfinished.unlink(missing_ok=True)
    try:
        yield unfinished
        unfinished.replace(path)
    finally:
        unfinished.unlink(missing_ok=True)
