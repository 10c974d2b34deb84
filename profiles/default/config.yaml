# Snakemake's defaults for this workflow, whether it is started by `snakemake` or by `hhproj run`.
rerun-incomplete: true  # an interrupted job is simply done again
rerun-triggers: [mtime, params, input]  # not `code`, which goes by a script's date: a hash of the code is a parameter
scheduler: greedy  # the default scheduler starts a solver between jobs
force-use-threads: true  # a rule only hands its job to a warm worker, and needs no Snakemake process of its own
nolock: true  # hhproj locks the folder of results itself, with a lock that a killed run does not leave behind
quiet: [host]
