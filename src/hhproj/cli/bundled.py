"""Copying an example, or writing another first study, into a user's folder."""

import os
import re
import shutil
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

import yaml

from hhproj.errors import UserError, suggestion
from hhproj.study.schema import SCHEMA_FILE, json_schema
from hhproj.workflow import ROOT

STUDY = "study.yaml"

_RAW, _BESIDE = r"\.\./\.\./resources/raw/(\w+)/", r"\.\./(\w+)/(\w+\.con)"


def copy_example(name: str | None, folder: Path) -> Path:
    """Copy an example, by default the default study, with its raw files. Gives the new study file."""
    examples = sorted(path.parent.name for path in ROOT.glob("config/*/study.yaml"))
    name = name or Path(yaml.safe_load((ROOT / "config/config.yaml").read_bytes())["study"]).parent.name
    if name not in examples:
        raise UserError(f'There is no example "{name}". {suggestion(name, examples)}')
    copies = {folder / path.name: path for path in (ROOT / "config" / name).iterdir()}
    text = copies.pop(folder / STUDY).read_text(encoding="utf-8")
    # An example may build on the files of another.
    for own in (name, *re.findall(_RAW, text)):
        copies |= {folder / "raw" / path.name: path for path in (ROOT / "resources/raw" / own).glob("*")}
    text = re.sub(_RAW, "raw/", text)
    copies |= {folder / file: ROOT / "config" / own / file for own, file in re.findall(_BESIDE, text)}
    text = re.sub(_BESIDE, r"\2", text)
    return write_study(folder, text, copies, has_raw_folder=True)


def write_study(folder: Path, text: str, copies: Mapping[Path, Path], has_raw_folder: bool = False) -> Path:
    """With its schema for editors, and a copy of each original. Nothing is overwritten."""
    study, schema = folder / STUDY, folder / SCHEMA_FILE
    is_ours = False  # as when a first draft was deleted
    with suppress(OSError, ValueError):
        is_ours = schema.is_file() and schema.read_text(encoding="utf-8") == json_schema()
    for path in (study, *copies) if is_ours else (study, *copies, schema):
        if os.path.lexists(path):
            raise UserError(f"{path} is already there. Choose an empty folder.")
    try:
        (folder / "raw" if has_raw_folder else folder).mkdir(parents=True, exist_ok=True)
        for copy, original in copies.items():
            shutil.copyfile(original, copy)
        study.write_text(f"# yaml-language-server: $schema={SCHEMA_FILE}\n{text}", encoding="utf-8")
        schema.write_text(json_schema(), encoding="utf-8")
    except OSError as error:
        raise UserError(f"{folder}: the study cannot be written here ({error.strerror}). Choose another.") from None
    return study
