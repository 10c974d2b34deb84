"""The errors that users see: a message that says where, what, and what to do."""

import difflib
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

MOST_PROBLEMS_SHOWN = 30


class UserError(Exception):
    """One or more mistakes in the user's files or arguments. Commands print it and exit with status 2."""

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = tuple(dict.fromkeys(problems))

    def __str__(self) -> str:
        hidden = len(self.problems) - MOST_PROBLEMS_SHOWN
        return "\n".join([*self.problems[:MOST_PROBLEMS_SHOWN], *([f"... and {hidden} more"] if hidden > 0 else [])])


class CheckFailed(Exception):
    """A result breaks a rule that must always hold. Commands print it and exit with status 1."""


class Problems:
    """Gathers mistakes, so that the user hears of all of them at once."""

    def __init__(self) -> None:
        self._found: list[str] = []

    def __bool__(self) -> bool:
        return bool(self._found)

    def add(self, problem: str) -> None:
        self._found.append(problem)

    @contextmanager
    def gather(self) -> Iterator[None]:
        """Note a `UserError` raised in the block, and go on after the block."""
        try:
            yield
        except UserError as error:
            self._found.extend(error.problems)

    def raise_any(self) -> None:
        if self._found:
            raise UserError(*self._found)


@contextmanager
def exit_on_mistake() -> Iterator[None]:
    try:
        yield
    except UserError as error:
        print(error, file=sys.stderr)
        sys.exit(2)


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A sentence that names the nearest valid word, or all of them if none is near."""
    by_folded = {choice.casefold(): choice for choice in choices}
    if nearest := difflib.get_close_matches(word.casefold(), by_folded, n=1):
        return f'Did you mean "{by_folded[nearest[0]]}"?'
    return f"Use one of: {', '.join(by_folded.values())}." if by_folded else "There are none."


def shortened(text: str, length: int = 60) -> str:
    """The user's text on one line, cut to a length that fits in a message."""
    line = " ".join(text.split())
    return line if len(line) <= length else f"{line[: length - 3]}..."


def listed(values: Iterable[Any]) -> str:
    """The distinct values in order, cut to a length that fits in a message."""
    return shortened(", ".join(map(str, sorted(set(values)))), 80)
