"""Compiling the kernels, with a cache that knows that they call each other."""

import hashlib
from collections.abc import Callable
from importlib.resources import files
from typing import Any, TypeVar

from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])

# Numba looks only at a function's own file to see whether its cache is stale, so the others go into its name.
_FILES = [file for own in ("simulation", "families") for file in files(f"hhproj.model.{own}").iterdir()]
_SOURCES = sorted(
    file.read_bytes() for file in _FILES if file.name.endswith(("kernel.py", "records.py", "positions.py"))
)
_VERSION = hashlib.sha256(b"".join(_SOURCES)).hexdigest()[:8]


def compiled(function: Function) -> Function:
    """It may not make arrays. In return it does not count references to them, which would take most of its time."""
    function.__qualname__ += f"_{_VERSION}"
    made: Function = njit(cache=True, _nrt=False, error_model="numpy")(function)  # type: ignore[call-overload]
    return made
