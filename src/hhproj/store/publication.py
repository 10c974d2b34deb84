"""Putting the finished tables of a run in the place of the earlier ones."""

import json
import os
import shutil
from collections.abc import Sequence
from pathlib import Path, PurePath

from hhproj.store.catalogue import TABLES
from hhproj.store.layout import DATABASE, FORMAT, MANIFEST, PUBLISHED, WORK, replacing, sha256, table_file, table_of
from hhproj.store.parquet import write_table
from hhproj.store.views import write_database


def publish(folder: Path, study: str, finished: Sequence[str]) -> None:
    """`finished` are paths in `.work`. Tables that the study no longer has are removed; other files stay."""
    (folder / MANIFEST).unlink(missing_ok=True)
    finished = list(finished)
    for name in TABLES.keys() - set(map(table_of, finished)):  # so that every study has every view
        finished.append(f"{WORK}/{table_file(name)}")
        write_table(name, None, folder / finished[-1])
    published = {PurePath(PUBLISHED, *PurePath(file).parts[1:]).as_posix(): file for file in sorted(finished)}
    for target, source in published.items():
        with replacing(folder / target) as unfinished:
            try:
                os.link(folder / source, unfinished)
            except OSError:
                shutil.copyfile(folder / source, unfinished)

    current = {folder / file for pair in published.items() for file in pair}
    for place in (WORK, PUBLISHED):
        for path in sorted((folder / place).rglob("*.parquet")):
            if path not in current and table_of(str(path.relative_to(folder))) in TABLES:
                path.unlink()

    with replacing(folder / DATABASE) as unfinished:
        write_database(unfinished, folder, published)
    manifest = {"format": FORMAT, "study": study, "files": {file: sha256(folder / file) for file in published}}
    with replacing(folder / MANIFEST) as unfinished:
        unfinished.write_text(json.dumps(manifest, indent=2) + "\n", encoding="utf-8")
