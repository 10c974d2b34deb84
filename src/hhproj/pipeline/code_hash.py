"""The identity of the code behind a stage. Snakemake sees no change in imported code, so this is a rule's parameter."""

import hashlib
from functools import cache
from importlib.metadata import version
from pathlib import Path

import grimp

_SOURCE = Path(__file__).parents[2]
_LIBRARIES = (
    "hhproj duckdb jinja2 lark matplotlib numba numpy olefile pandas pandera pillow pyarrow pydantic pyreadstat "
    "python-calamine pyyaml scipy shapely xlsxwriter"
)


@cache
def libraries() -> dict[str, str]:
    return {name: version(name) for name in _LIBRARIES.split()}


@cache
def code_hash(module: str) -> str:
    """Hash a module with all the files that it uses."""
    digest = hashlib.sha256()
    for path in files_used_by(module):
        digest.update(f"{path.relative_to(_SOURCE).as_posix()}\n{_text(path)}".encode())
    return digest.hexdigest()


def files_used_by(module: str) -> list[Path]:
    """The modules that it imports, however indirectly, and the files of SQL, grammar or layout that those name."""
    modules = {module, *_imports().find_upstream_modules(module)}
    return sorted({path for name in modules for path in _files_of(name)}, key=Path.as_posix)


@cache
def _imports() -> grimp.ImportGraph:
    return grimp.build_graph("hhproj", cache_dir=None)


@cache
def _files_of(module: str) -> list[Path]:
    place = _SOURCE.joinpath(*module.split("."))
    path = place / "__init__.py" if place.is_dir() else place.with_suffix(".py")
    named = (file for file in _data_files(path.parent) if any(f'"{n}"' in _text(path) for n in (file.name, file.stem)))
    return [path, *named]


@cache
def _data_files(package: Path) -> list[Path]:
    return [path for path in package.rglob("*.*") if path.suffix not in (".py", ".pyc")]


@cache
def _text(path: Path) -> str:
    return path.read_text(encoding="utf-8")
