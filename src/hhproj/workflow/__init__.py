"""A study's rules under Snakemake: what the Snakefile calls, and what the user sees of a run."""

WORKER_MODULES = ("hhproj.stages.rules", "hhproj.pipeline.running", "duckdb", "hhproj.store.validation")
"""What nearly every job needs, and what is therefore loaded before the first."""
