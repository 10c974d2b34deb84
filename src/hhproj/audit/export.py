"""A view of finished results as a file for others."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import product
from pathlib import Path

import pandas as pd

from hhproj.audit.explain import chosen_keys, figures_of, is_additive
from hhproj.errors import UserError, shortened, suggestion
from hhproj.report.exports.flat import write_csv, write_parquet, write_xlsx
from hhproj.report.exports.json_stat import write_json_stat
from hhproj.report.exports.labelled_view import LabelledView, Measure
from hhproj.report.exports.px import write_px
from hhproj.report.labels import Labels, as_words, plain
from hhproj.store.catalogue import TABLES
from hhproj.store.edition import Edition
from hhproj.store.layout import EXHIBITS, MANIFEST, PUBLISHED, WORK, WORKBOOK, replacing, sha256
from hhproj.store.manifest import manifest_if_any
from hhproj.store.results import caveats
from hhproj.study.report import LongLabels

_WRITERS: dict[str, Callable[[LabelledView, Path], None]] = {
    ".px": write_px,
    ".json": write_json_stat,
    ".csv": write_csv,
    ".xlsx": write_xlsx,
    ".parquet": write_parquet,
}
_CUBES = (".px", ".json")
_PERSONS = ("persons", "recipients", "survivors", "working_age", "at_start", "at_end", "moved_in", "moved_out")


def export(edition: Edition, view: str, path: Path, assignments: Sequence[str] = ()) -> list[str]:
    """`assignments` choose rows, as for `explain`. The file appears whole or not at all. Gives notes for the user."""
    if (ending := path.suffix.lower()) not in _WRITERS:
        raise UserError(f"{path}: its ending must say the format. Use one of: {', '.join(_WRITERS)}.")
    if view not in TABLES:
        raise UserError(f'"{shortened(view)}" is not a view. {suggestion(view, sorted(edition.views))}')
    if view not in edition.views:
        raise UserError(f"{view} is not in these results; a release may withhold it.")
    labelled = labelled_view(edition, view, assignments)
    try:
        _refuse_place(edition, path)
        with replacing(path) as unfinished:
            _WRITERS[ending](labelled, unfinished)
    except OSError as error:
        reason = error.strerror or error
        raise UserError(f"{path} cannot be written ({reason}). Close it if it is open, or choose another.") from None

    kept = {*labelled.keys, *(measure.name for measure in labelled.measures)}
    left_out = [name for name in map(str, labelled.rows) if name not in kept and ending in _CUBES]
    notes = [f"This format holds only figures, so it lacks: {', '.join(left_out)}."] if left_out else []
    if f"rounded_{view}" in edition.views and len(edition.results.sql(f"from rounded_{view} limit 1")):
        notes.append(f"These figures are not rounded. Those of the report are in the view rounded_{view}.")
    if not {"labels", "report"} & edition.settings.keys():
        notes.append("These results hold no labels, so codes stand in their place. Run the study again to add them.")
    return notes


def labelled_view(edition: Edition, view: str, assignments: Sequence[str]) -> LabelledView:
    chosen = chosen_keys(edition, view, assignments)
    column = chosen.pop("column", None)
    rows = edition.rows(view, chosen)
    keys, figures = ([name for name in names if name in rows] for names in (TABLES[view].keys, figures_of(view)))
    if column:
        rows, figures = rows.drop(columns=[name for name in figures if name != column], errors="ignore"), [column]
        if column not in rows:
            raise UserError(f"{view} has no column {column} in these results. Run the study again.")

    # An input as it was read keeps its own ages, and what it leaves out is not known to be zero.
    is_input, model = "source_line" in rows, edition.model
    ages = edition.results.sql(f"select distinct age from {view}")["age"] if "age" in keys else None
    has_age_groups = ages is not None and not is_input and bool(ages.isin(model.space.ages).all())
    slices = [key for key in ("scenario", "year") if key in keys]
    computed = edition.results.sql(f"select distinct {', '.join(slices)} from {view}") if slices else pd.DataFrame([[]])

    report = edition.settings.get("report") or edition.settings  # a run without a report stores these two as well
    scenarios = edition.settings.get("scenario_names") or edition.scenarios
    schemes = edition.results.sql("select distinct scheme from costs order by 1")["scheme"].tolist()
    labels = Labels(model, scenarios, schemes, LongLabels.model_validate(report.get("labels", {})), "")
    notes = [f"The view {view} of the study {plain(edition.manifest.study)}, made with hhproj."]
    warnings = caveats(edition.results)
    if "year" in keys and not is_input:
        day = "1 July" if "mid-year" in warnings else "1 January"
        notes.append(f"Stocks are on {day}. Flows are for the {model.interval}-year interval that starts then.")
    if has_age_groups:
        notes.append("Ages are those at the start of the interval.")
    return LabelledView(
        name=view,
        title=f"{plain(report.get('title') or edition.manifest.study)}: {as_words(view)}",
        rows=rows,
        keys=keys,
        measures=[Measure(name, _unit(view, name), is_additive(view, name)) for name in figures],
        computed=None if is_input or view == "draws" else computed,
        labels=labels,
        has_age_groups=has_age_groups,
        credit=_credit(edition),
        caveats=warnings,
        notes=notes,
    )


def _unit(view: str, column: str) -> str:
    if column in _PERSONS:
        return "persons"
    if column != "count":
        return column.replace("_", " ")
    units = {"household": "households", "events": "events", "rates": "events", "person_years": "person-years"}
    return next((unit for word, unit in units.items() if word in view), "persons")


def _credit(edition: Edition) -> str:
    query = "select distinct concat_ws(', ', producer, licence, date) as credit from sources order by 1"
    credits = list(filter(None, map(plain, edition.results.sql(query)["credit"])))
    return f"Based on data from: {'; '.join(credits)}" if credits else ""


def _refuse_place(edition: Edition, path: Path) -> None:
    """Results, of this study or another, and the study's own files stay as they are."""
    place = path.parent.resolve() / path.name
    for folder in place.parents:
        if not (folder / MANIFEST).is_file() or not (manifest := manifest_if_any(folder)):
            continue
        is_taken = place.relative_to(folder).parts[0].lower() in (PUBLISHED, EXHIBITS, WORK, WORKBOOK)
        if manifest.is_release or is_taken or place.exists():
            raise UserError(f"{path} would change the results in {folder}. Choose a place outside that folder.")
    if place.is_file() and _is_input(edition, place):
        raise UserError(f"{path} is an input of the study, or a copy of one. Choose another name.")


def _is_input(edition: Edition, place: Path) -> bool:
    """A release does not know where the originals are: they show by their content, or by a study file above them."""
    names = {Path(path).name for path in edition.manifest.study_paths} | {"study.yaml"}
    studies = [edition.manifest.study_file(edition.folder), *(own / name for own in place.parents for name in names)]
    for study, name in product(filter(None, studies), edition.raw_files):
        with suppress(OSError):
            if study.is_file() and place.samefile(study.parent / name):
                return True
    return sha256(place) in edition.raw_files.values()
