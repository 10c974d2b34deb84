"""Hand a rule's inputs, settings and outputs to the stage of the same name."""

import gc

gc.disable()  # the libraries make no garbage as they load, and looking for it takes much of a short job's time

from hhproj.stages.job import run_rule

gc.freeze()
gc.enable()
run_rule(snakemake)
