# Defaults for `snakemake` in this folder; `hhproj run` passes the same.
rerun-incomplete: true  # an interrupted job is simply done again
scheduler: greedy  # the default scheduler starts a solver between jobs
