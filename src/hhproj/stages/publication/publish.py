"""The last rule: it makes the tables of this run the folder's results."""

from typing import Annotated

from hhproj.pipeline.job import Job, Tables
from hhproj.pipeline.settings import FromStudy
from hhproj.pipeline.stage import stage
from hhproj.readers.assumptions.formula_text import formula_text
from hhproj.store import publication
from hhproj.store.layout import STAMP
from hhproj.study.report import LongLabels


@stage()
def publish(
    job: Job,
    name: str,
    formulas: list[str],
    title: Annotated[str | None, FromStudy("report.title")],
    labels: Annotated[LongLabels, FromStudy("report.labels")],
    section_hashes: dict[str, str],
) -> Tables:
    """Put what all other rules have made in the place of the earlier results.

    The formula files are small, and are kept with the results: a later edition is compared by running them again.
    The title and the labels are kept in the provenance, for `hhproj export` after a run without a report, and so
    are the hashes of the study's sections, for `hhproj verify`.
    """
    assert job.provenance
    texts = {file: formula_text(job.folder, file) for file in formulas}
    publication.publish(job.results, job.study, job.inputs, texts, job.provenance)
    # The rule's output is not the manifest, which Snakemake would delete before it knows that the job succeeds.
    (job.results / STAMP).touch()
    return {}
