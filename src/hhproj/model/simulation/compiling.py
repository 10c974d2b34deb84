"""Compiling the kernels, with a cache that knows that they call each other."""

import hashlib
from collections.abc import Callable
from importlib.resources import files
from typing import Any, TypeVar

from numba import njit
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

# Numba looks only at a function's own file to see whether its cache is stale, so the others go into its name.
_FILES = [file for own in ("simulation", "families") for file in files(f"hhproj.model.{own}").iterdir()]
_SOURCES = sorted(
    file.read_bytes() for file in _FILES if file.name.endswith(("kernel.py", "records.py", "positions.py"))
)
_VERSION = hashlib.sha256(b"".join(_SOURCES)).hexdigest()[:8]

# No function may make arrays. In return none counts references to them, which would take most of its time.
_OPTIONS = {"_nrt": False, "error_model": "numpy"}


def compiled(function: Function) -> Function:
    """For a function that only kernels call. It is compiled as a part of them, which is much quicker."""
    made: Function = register_jitable(**_OPTIONS)(function)
    return made


def kernel(function: Function) -> Function:
    """For a function that Python calls."""
    function.__qualname__ += f"_{_VERSION}"
    made: Function = njit(cache=True, no_cfunc_wrapper=True, **_OPTIONS)(function)  # type: ignore[call-overload]
    return made
