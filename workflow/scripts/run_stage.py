"""Hand a rule's inputs, settings and outputs to the stage of the same name."""

from hhproj.stages.job import run_rule

run_rule(snakemake)
