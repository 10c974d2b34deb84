"""Importing this declares every stage, and with them every table."""

from importlib import import_module
from pathlib import Path

# Only the modules that have a stage: some of the others load Numba, which is slow.
for path in sorted(Path(__file__).parent.glob("*/*.py")):
    if "@stage(" in path.read_text(encoding="utf-8"):
        import_module(f"{__package__}.{path.parent.name}.{path.stem}")
