"""The last rule: it makes the tables of this run the folder's results."""

from collections.abc import Sequence
from pathlib import Path

from hhproj.readers.formula_text import formula_text
from hhproj.store import publication
from hhproj.store.layout import STAMP
from hhproj.store.provenance import Provenance
from hhproj.study.folder import Folder


def publish(results: Path, study: Path, finished: Sequence[str], provenance: Provenance) -> None:
    """The formula files are small, and are kept with the results: a later edition is compared by running them again."""
    folder = Folder(study.parent)
    formulas = {name: formula_text(folder, name) for name in provenance.settings["formulas"]}
    publication.publish(results, study, finished, formulas, provenance)
    (results / STAMP).touch()
