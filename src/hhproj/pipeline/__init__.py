"""How a stage runs, with no demography in it: declarations, the plan of jobs, workers, batches and locks."""
