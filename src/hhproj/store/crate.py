"""The run as a whole, as an RO-Crate 1.1: its files, and an action for each job that made some from others."""

import json
from collections.abc import Iterable, Mapping
from datetime import date
from pathlib import Path, PurePath
from typing import Any
from urllib.parse import quote

from hhproj.store.catalogue import CAVEATS
from hhproj.store.layout import CRATE, replacing
from hhproj.store.provenance import Provenance

Entity = dict[str, Any]

# Python's `mimetypes` would not do: its answers depend on the computer.
_MEDIA_TYPES = {
    ".csv": "text/csv",
    ".gz": "application/gzip",
    ".html": "text/html",
    ".json": "application/json",
    ".ods": "application/vnd.oasis.opendocument.spreadsheet",
    ".parquet": "application/vnd.apache.parquet",
    ".png": "image/png",
    ".svg": "image/svg+xml",
    ".tsv": "text/tab-separated-values",
    ".xls": "application/vnd.ms-excel",
    ".xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    ".yaml": "application/yaml",
    ".yml": "application/yaml",
    ".zip": "application/zip",
    **dict.fromkeys((".con", ".flx", ".md", ".px", ".scn", ".txt"), "text/plain"),
}


def write_crate(
    folder: Path,
    study: str,
    files: Mapping[str, str],
    made: Mapping[str, Provenance],
    sources: Iterable[Mapping[str, Any]],
    copies: Mapping[str, str],
) -> None:
    """`files` are in the folder, with their hashes. `copies` says where in it any of the study's own files are."""
    entities: dict[str, Entity] = {}

    def link(identifier: str, kind: str, **properties: Any) -> Entity:
        known = {key: value for key, value in properties.items() if isinstance(value, str | list | dict)}
        entities.setdefault(identifier, {"@id": identifier}).update({"@type": kind} | known)
        return {"@id": identifier}

    def file(path: str, name: str, digest: str, **properties: Any) -> Entity:
        identifier, kind = (quote(path), "File") if path in files else (f"#{quote(name, safe='')}", "CreativeWork")
        media_type = _MEDIA_TYPES.get(PurePath(name).suffix.lower(), "application/octet-stream")
        return link(identifier, kind, name=name, sha256=digest, encodingFormat=media_type, **properties)

    parts = [file(path, path, digest) for path, digest in files.items()]
    for source in sources:
        described = {"creditText": source["producer"], "license": source["licence"], "dateCreated": source["date"]}
        note = CAVEATS["synthetic"] if source["synthetic"] else None
        file(copies.get(source["file"], ""), source["file"], source["sha256"], description=note, **described)

    jobs: dict[str, list[str]] = {}
    for path, provenance in made.items():
        name = " ".join(filter(None, (provenance.rule, provenance.scenario)))
        name += f" batch {provenance.batch[0] + 1}" if provenance.batch[1] > 1 else ""
        jobs.setdefault(name, []).append(path)

    actions = []
    for name, paths in jobs.items():
        provenance = max((made[path] for path in paths), key=lambda its: len(its.tables))
        versions = ", ".join(f"{library} {version}" for library, version in provenance.libraries.items())
        code = link(
            f"#code-{provenance.code}",
            "SoftwareApplication",
            name="hhproj",
            url=f"urn:sha256:{provenance.code}",
            version=provenance.libraries["hhproj"],
            softwareRequirements=versions,
        )
        used = [file(table, table, digest) for table, digest in provenance.tables.items()]
        used += [file(copies.get(raw, ""), raw, digest) for raw, digest in provenance.files.items()]
        result = [{"@id": quote(path)} for path in paths if path in files]
        job = {"description": json.dumps(provenance.settings), "instrument": code, "object": used, "result": result}
        actions.append(link(f"#job-{quote(name, safe='')}", "CreateAction", name=name, **job))

    root = {
        "@id": "./",
        "@type": "Dataset",
        "name": study,
        "description": f"Projections of the study {study}, made with hhproj.",
        "datePublished": date.today().isoformat(),
        "license": "For the publisher to state; the licences of the inputs are given with each.",
        "hasPart": parts,
        "mentions": actions,
    }
    descriptor = {
        "@id": CRATE,
        "@type": "CreativeWork",
        "conformsTo": {"@id": "https://w3id.org/ro/crate/1.1"},
        "about": {"@id": "./"},
    }
    newer_terms = {term: f"http://schema.org/{term}" for term in ("creditText", "sha256")}
    context = ["https://w3id.org/ro/crate/1.1/context", newer_terms]
    with replacing(folder / CRATE) as unfinished:
        graph = ",\n".join(map(json.dumps, [descriptor, root, *entities.values()]))  # one entity to a line
        unfinished.write_text(f'{{"@context": {json.dumps(context)}, "@graph": [\n{graph}\n]}}\n', encoding="utf-8")
