"""A job that fails leaves its message in a file, for whoever started the run. It may have run on another computer."""

import shutil
import traceback
from pathlib import Path

from hhproj.errors import CheckFailed, UserError
from hhproj.store.layout import WORK, file_name

_FAILURES = Path(WORK, "failures")


def record_failure(results: Path, log: str, error: BaseException) -> str:
    """Keep the message and its exit status, and give the message. Only an unexpected error logs its traceback."""
    status, message, detail = 2 if isinstance(error, UserError) else 1, str(error), str(error)
    if not isinstance(error, UserError | CheckFailed | OSError):
        message = f"A job failed, through a fault in hhproj. The details are in {results / log}"
        detail = "".join(traceback.format_exception(error))
    for path, text in ((results / _FAILURES / f"{file_name(log)}.{status}", message), (results / log, detail)):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8")
    return message


def forget_failures(results: Path) -> None:
    shutil.rmtree(results / _FAILURES, ignore_errors=True)


def failures(results: Path) -> tuple[str, int]:
    """The messages of the last run's failures, and its exit status."""
    found = sorted((results / _FAILURES).glob("*"))
    messages = dict.fromkeys(path.read_text(encoding="utf-8") for path in found)
    return "\n".join(messages), 2 if found and all(path.suffix == ".2" for path in found) else 1
