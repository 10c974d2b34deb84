"""Multistate household projections. What this module exports is the Python interface; all else is internal."""

from hhproj.cli.interface import Results, check, open, run
from hhproj.errors import UserError

__all__ = ["Results", "UserError", "check", "open", "run"]
