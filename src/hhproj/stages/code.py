"""The identity of the code behind a stage. Snakemake sees no change in imported code, so this is a rule's parameter."""

import hashlib
import re
from functools import cache
from importlib.metadata import version
from pathlib import Path

_PACKAGE = Path(__file__).parents[1]
_LIBRARIES = (
    "hhproj duckdb jinja2 lark matplotlib numpy olefile pandas pandera pyarrow pydantic python-calamine pyyaml scipy "
    "xlsxwriter"
)


@cache
def libraries() -> dict[str, str]:
    return {name: version(name) for name in _LIBRARIES.split()}


@cache
def code_hash(stage: str) -> str:
    """Of the stage's module, and of all that it imports or names, however indirectly."""
    found = [_PACKAGE / "stages" / f"{stage}.py"]
    for path in found:
        found += [other for other in _used_by(path) if other not in found]
    digest = hashlib.sha256()
    for name in sorted(path.relative_to(_PACKAGE).as_posix() for path in found):
        digest.update(f"{name}\n{_text(_PACKAGE / name)}".encode())
    return digest.hexdigest()


@cache
def _text(path: Path) -> str:
    return path.read_text(encoding="utf-8")


@cache
def _used_by(path: Path) -> list[Path]:
    """Modules by their imports, and files of SQL, grammar or layout by a string that holds their name."""
    if path.suffix != ".py":
        return []
    used = []
    for package, names in re.findall(r"^\s*from hhproj([\w.]*) import (\([^)]*\)|.*)", _text(path), re.MULTILINE):
        place = _PACKAGE.joinpath(*package.split("."))
        used += [place.with_suffix(".py"), *(place / f"{name}.py" for name in re.findall(r"\w+", names))]
    strings = set(re.findall(r'"([\w.]+)"', _text(path)))
    data = [other for other in _data_files(path.parent) if {other.name, other.stem} & strings]
    return list(dict.fromkeys([module for module in used if module.is_file()] + data))


@cache
def _data_files(package: Path) -> list[Path]:
    return sorted(path for path in package.rglob("*.*") if path.suffix not in (".py", ".pyc"))
