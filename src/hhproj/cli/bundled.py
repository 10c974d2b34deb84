"""The workflow and the examples: inside the package when it is installed, or around it in a checkout."""

import shutil
from pathlib import Path

import yaml

from hhproj.errors import UserError, suggestion
from hhproj.study.schema import SCHEMA_FILE, json_schema

_PACKAGE = Path(__file__).parents[1]
ROOT = _PACKAGE / "bundled" if (_PACKAGE / "bundled").is_dir() else _PACKAGE.parents[1]


def copy_example(name: str | None, folder: Path) -> Path:
    """Copy an example, by default the default study, with its raw files. Gives the new study file."""
    examples = sorted(path.parent.name for path in ROOT.glob("config/*/study.yaml"))
    name = name or Path(yaml.safe_load((ROOT / "config/config.yaml").read_bytes())["study"]).parent.name
    if name not in examples:
        raise UserError(f'There is no example "{name}". {suggestion(name, examples)}')
    copies = {folder / path.name: path for path in (ROOT / "config" / name).iterdir()}
    copies |= {folder / "raw" / path.name: path for path in (ROOT / "resources/raw" / name).glob("*")}
    for copy in (*copies, folder / SCHEMA_FILE):
        if copy.exists():
            raise UserError(f"{copy} is already there. Choose an empty folder.")
    study = folder / "study.yaml"
    try:
        (folder / "raw").mkdir(parents=True, exist_ok=True)
        for copy, original in copies.items():
            shutil.copyfile(original, copy)
        text = study.read_text(encoding="utf-8").replace(f"../../resources/raw/{name}/", "raw/")
        study.write_text(f"# yaml-language-server: $schema={SCHEMA_FILE}\n{text}", encoding="utf-8")
        (folder / SCHEMA_FILE).write_text(json_schema(), encoding="utf-8")
    except OSError as error:
        raise UserError(f"{folder}: the example cannot be written here ({error.strerror}). Choose another.") from None
    return study
