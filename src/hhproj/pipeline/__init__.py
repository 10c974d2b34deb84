"""How a stage runs, with no demography in it: declarations, settings, workers, batches and locks."""
